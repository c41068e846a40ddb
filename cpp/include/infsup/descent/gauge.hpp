#pragma once

#include "infsup/descent/probe.hpp"
#include "infsup/oracles/calibration.hpp"

namespace infsup {

/// The scales and the noise at one position, for a first-order run that takes finite differences. Rounded values stand
/// still over the usual difference, and a slope of zero would pass for an optimum.
class Gauge {
public:
    static bool needed(const Problem& problem) { return std::ranges::any_of(problem.terms, differenced); }

    Gauge(const Problem& problem, const Position& at, std::uint64_t seed) {
        Calibration calibration(problem, at, scales_);
        calibration.measure_magnitudes();
        calibration.tune_lengths(false);
        Draws own(seed);
        calibration.measure_noise(own.random, false);
        for (Index j = 0; j < problem.size(); ++j) {
            const TermScale& scale = scales_.terms[j];
            const bool noisy = (scale.noise - harmless * scale.magnitude.at_least(scale.variation)).max() > 0;
            if (noisy && differenced(problem.terms[j])) precision_ = std::max(precision_, scale.precision());
        }
    }

    [[nodiscard]] const Vector& lengths() const { return scales_.lengths; }
    [[nodiscard]] bool rough() const { return precision_ > 0; }

    /// Widens the run's differences to suit the noise, and withdraws what its cuts seemed to show.
    void allow_for_noise(DescentState& state) const {
        if (!rough()) return;
        state.lengths = state.lengths.at_least(std::sqrt(precision_) / Probe::difference_share * scales_.lengths);
        state.rough = true;
        state.bound = -infinity;
        state.infeasible = false;
    }

private:
    /// Relative noise that leaves the slopes some digits. A sum with very many kinks looks about this noisy.
    static constexpr double harmless = 1e-10;

    static bool differenced(const Term& term) { return !term.gradient && !term.partial; }

    Scales scales_;
    double precision_ = 0;
};

}  // namespace infsup
