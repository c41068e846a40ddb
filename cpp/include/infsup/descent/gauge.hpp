#pragma once

#include "infsup/descent/probe.hpp"
#include "infsup/oracles/calibration.hpp"
#include "infsup/oracles/plateau.hpp"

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
        if (differenced(problem.terms[0]) && on_a_staircase(problem, at)) precision_ = staircase_precision;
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

    /// The coarsest that noise is ever taken to be.
    static constexpr double staircase_precision = 1e-4;

    /// Whether the objective is constant here and then jumps, within a length either way.
    [[nodiscard]] bool on_a_staircase(const Problem& problem, const Position& at) const {
        const Site& site = at.sites[0];
        return std::ranges::any_of(std::array{1.0, -1.0}, [&](double sign) {
            const Vector line = sign * scales_.lengths.times(generic_direction(at.x.size()));
            const auto size_at = [&](double share) {
                const Vector x = clamped(*problem.bounds, at.x + (share * line));
                return finite_part(problem.terms[0].values_at_each(x, site.points) - site.values).max_abs();
            };
            return first_jump(size_at, harmless * scales_.terms[0].magnitude[0]).has_value();
        });
    }

    static bool differenced(const Term& term) { return !term.gradient && !term.partial; }

    Scales scales_;
    double precision_ = 0;
};

}  // namespace infsup
