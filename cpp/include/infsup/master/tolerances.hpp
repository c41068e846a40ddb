#pragma once

#include "infsup/master/state.hpp"

namespace infsup {

/// What `tol` and the functions' own errors come to at the centre.
class Tolerances {
public:
    /// Near a zero optimum, the objective's scale is this share of its variation.
    static constexpr double floor_share = 1e-4;

    Tolerances(const MasterState& state, const Bundle& bundle, double tol)
        : state_(state), known_(state.known), bundle_(bundle), tol_(tol) {}

    /// What `tol` promises.
    [[nodiscard]] Margins promise() const {
        // Scales that were measured close up can put `tol` below the rounding errors.
        const bool excused = tol_ > 0 && (known_.scales.close_up || !state_.frame.empty()) && constraints_only_round();
        return {tol_ * std::max(std::abs(known_.value()), floor_share * known_.variation()),
                std::max(tol_ * violation_scale(), excused ? 16 * errors().violation : 0.0)};
    }

    /// What the steps aim at: far below the tolerance, and blind to a constant added to the objective.
    [[nodiscard]] Margins aim() const {
        const double scale = known_.variation() > 0 ? std::clamp(std::abs(known_.value()),
                                                                 floor_share * known_.variation(), known_.variation())
                                                    : std::abs(known_.value());
        const Margins error = errors();
        return {std::max(1e-3 * tol_ * scale, 4 * (error.value + (state_.course.penalty * error.violation))),
                std::max(1e-3 * tol_ * violation_scale(), 4 * error.violation)};
    }

    /// How much worse a final search may find one term, in that term's units.
    [[nodiscard]] double margin(Index j) const {
        return 100 * (j == 0 ? aim().value : aim().violation / known_.scales.terms[j].weight[0]);
    }

    [[nodiscard]] Margins errors() const {
        Margins error{std::max(known_.scales.terms[0].noise[0], epsilon * std::abs(known_.value())), 0};
        error.value =
            std::max(error.value, std::min(known_.scales.terms[0].error(0), epsilon * 10 * known_.variation()));
        for (Index j = 1; j < count(known_.scales.terms); ++j) {
            const TermScale& scale = known_.scales.terms[j];
            for (Index e = 0; e < scale.weight.size(); ++e)
                error.violation =
                    std::max(error.violation, scale.weight[e] * std::max(scale.noise[e], epsilon * scale.variation[e]));
        }
        return error;
    }

    /// Noise beyond the tolerance forbids success, unless it is only the rounding of numbers as large as the first
    /// ones.
    [[nodiscard]] bool too_noisy() const {
        const double noise = known_.scales.terms[0].noise[0];
        return (4 * noise > promise().value &&
                std::max(noise, state_.frame.empty() ? 0.0 : state_.gap / 100) > 1e-14 * state_.first_magnitudes[0]) ||
               errors().violation > promise().violation;
    }

private:
    [[nodiscard]] bool constraints_only_round() const {
        for (Index j = 1; j < count(known_.scales.terms); ++j)
            if (known_.scales.terms[j].noise.max() > 1e-12 * state_.first_magnitudes[j]) return false;
        return true;
    }

    [[nodiscard]] double violation_scale() const { return state_.users_units ? bundle_.violation(known_.center) : 1.0; }

    const MasterState& state_;
    const Knowledge& known_;
    const Bundle& bundle_;
    double tol_;
};

}  // namespace infsup
