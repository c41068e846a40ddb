#pragma once

#include "infsup/master/state.hpp"

namespace infsup {

/// What `tol` and the functions' own errors come to at the centre.
class Tolerances {
public:
    /// The aim is this share of the tolerance, and up to `negligible` aims are a gain that does not matter.
    static constexpr double aim_share = 1e-3, negligible = 100;

    Tolerances(const MasterState& state, const LocalOracle& oracle, double tol)
        : state_(state), oracle_(oracle), scales_(oracle.scales()), tol_(tol) {}

    [[nodiscard]] double tol() const { return tol_; }
    [[nodiscard]] Margins errors() const { return oracle_.errors(state_.center); }

    /// What `tol` promises.
    [[nodiscard]] Margins promise() const {
        const bool excused = tol_ > 0 && state_.oracle.frame.local() && constraints_only_round();
        return {tol_ * std::max(size(), floor_share * scales_.variation()),
                std::max(tol_ * violation_scale(), excused ? 16 * errors().violation : 0.0)};
    }

    /// What the steps aim at: far below the tolerance, and blind to a constant added to the objective.
    [[nodiscard]] Margins aim() const {
        const double variation = scales_.variation();
        const double scale =
            variation > 0 ? std::clamp(size(), floor_share * variation, scales_.crowding() * variation) : size();
        const Margins error = errors();
        return {std::max({aim_share * tol_ * scale, 4 * (error.value + (state_.control.penalty * error.violation)),
                          at_rounding_level() ? oracle_.zero_to_rounding(state_.center) : 0.0}),
                std::max(aim_share * tol_ * violation_scale(), 4 * error.violation)};
    }

    /// Whether the objective is zero to rounding, and a step has already been tried at that level.
    [[nodiscard]] bool at_rounding_level() const {
        // Most values are far above any rounding, which spares the sum.
        if (!(size() < std::sqrt(epsilon) * state_.oracle.first_magnitudes[0]) || tol_ == 0) return false;
        const double level = oracle_.zero_to_rounding(state_.center);
        return size() < level && state_.control.last_prediction < 2 * level;
    }

    /// The widest gap that may be called converged. No penalty enters it, since one may have grown without reason.
    [[nodiscard]] double widest_gap() const {
        const Margins error = errors();
        const double priced = state_.oracle.frame.local() ? 4 * state_.control.multiplier_sum * error.violation : 0.0;
        const double rounding = std::max(4 * (error.value + priced), oracle_.zero_to_rounding(state_.center));
        return std::max(tol_ * std::max(size(), scales_.variation()), 2 * negligible * rounding);
    }

    /// Noise beyond the tolerance forbids success, unless it is only the rounding of numbers as large as the first
    /// ones.
    [[nodiscard]] bool too_noisy() const {
        const double noise = scales_.terms[0].noise[0];
        const double doubt = std::max(noise, state_.oracle.frame.empty() ? 0.0 : state_.gap / 100);
        return (4 * noise > promise().value && doubt > 1e-14 * state_.oracle.first_magnitudes[0]) ||
               errors().violation > promise().violation;
    }

private:
    [[nodiscard]] double size() const { return std::abs(state_.center.value()); }

    [[nodiscard]] bool constraints_only_round() const {
        for (Index j = 1; j < count(scales_.terms); ++j)
            if (scales_.terms[j].noise.max() > 1e-12 * state_.oracle.first_magnitudes[j]) return false;
        return true;
    }

    [[nodiscard]] double violation_scale() const {
        return state_.oracle.users_units ? scales_.violation(state_.center) : 1.0;
    }

    const MasterState& state_;
    const LocalOracle& oracle_;
    const Scales& scales_;
    double tol_;
};

}  // namespace infsup
