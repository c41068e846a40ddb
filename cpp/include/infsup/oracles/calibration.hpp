#pragma once

#include "infsup/oracles/roughness.hpp"

namespace infsup {

/// Measures the scales by probing the kept scenarios around one position.
class Calibration {
public:
    Calibration(const Problem& problem, const Position& at, Scales& scales)
        : problem_(problem), at_(at), scales_(scales) {}

    /// Each length is tuned until moving by it changes some term by a fair share of that term's magnitude.
    void measure() {
        const Vector sizes = at_.x.abs();
        if (scales_.lengths.size() == 0) {
            const Vector widths = problem_.bounds->upper() - problem_.bounds->lower();
            scales_.lengths = sizes.map([](double size) { return size > 0 ? size : 1.0; });
            for (Index i = 0; i < widths.size(); ++i)
                if (widths[i] > 0) scales_.lengths[i] = std::min(scales_.lengths[i], widths[i]);
            scales_.shortest = 1e-14 * scales_.lengths;
            scales_.terms.resize(problem_.size());
        }
        measure_magnitudes();
        std::vector<Trial> trials(sizes.size());
        Indices open = first_indices(sizes.size());
        for (int round = 0; round < 12 && !open.empty(); ++round) {
            probe(open, trials);
            std::erase_if(open, [&](Index i) { return round == 11 || !retune(i, trials[i]); });
        }
        for (Index j = 0; j < problem_.size(); ++j) {
            TermScale& term = scales_.terms[j];
            for (const Trial& trial : trials)
                if (trial.changes[j].all_finite()) term.variation = term.variation.at_least(trial.changes[j]);
            Vector unit = term.variation;
            for (Index e = 0; e < unit.size(); ++e)
                if (unit[e] == 0) unit[e] = term.magnitude[e];
            term.weight = unit.map([j](double size) { return j > 0 && size > 1e-290 ? 1 / size : 1.0; });
        }
        scales_.measured = scales_.lengths;
        scales_.shares = scales_.lengths.over(sizes.at_least(scales_.lengths));
    }

    /// Returns whether a term is noisier than was thought.
    bool measure_noise(Random& random) {
        bool noisier = false;
        for (Index j = 0; j < problem_.size(); ++j) {
            TermScale& term = scales_.terms[j];
            const auto surprising = [&](const Vector& noise) {
                return (noise - 8 * term.noise.at_least(epsilon * term.magnitude)).max() > 0;
            };
            Roughness roughness(problem_.terms[j], *problem_.bounds, at_.x, at_.sites[j], scales_.lengths,
                                term.variation.any());
            int rough_lines = 0;
            while (rough_lines < 3 && surprising(largest_by_entry(j, roughness.look(random)))) ++rough_lines;
            if (rough_lines < 3) continue;
            const Vector noise = largest_by_entry(j, roughness.typical(random));
            if (!surprising(noise)) continue;
            term.noise = term.noise.at_least(noise);
            noisier = true;
        }
        return noisier;
    }

    /// How much the last digits of the user's variables change a term.
    [[nodiscard]] Vector rounding(Index j) const {
        Term plain = problem_.terms[j];
        const Vector x = plain.decision(at_.x);
        Vector nudged = x + 16 * epsilon * x.times(ripple(x.size()));
        if (plain.framed())
            nudged.clamp(plain.frame->lower, plain.frame->upper);
        else
            nudged = clamped(*problem_.bounds, nudged);
        plain.frame = nullptr;
        return finite_part(
            largest_by_entry(j, plain.values_at_each(nudged, at_.sites[j].points) - at_.sites[j].values) / 32);
    }

    /// In a frame or a close-up, magnitudes do not show the large terms that cancel, so their errors count as noise.
    void measure_rounding() {
        for (Index j = 0; j < problem_.size() && (scales_.close_up || problem_.terms[j].framed()); ++j)
            scales_.terms[j].noise = scales_.terms[j].noise.at_least(rounding(j));
    }

private:
    /// An odd fraction, so that symmetric functions do not hide their change.
    static constexpr double stride = 0.6173;

    struct Trial {
        std::vector<Vector> changes, earlier_changes;
        double earlier_length = 0, earlier_effect = 0;
        int direction = 0;
    };

    /// The largest absolute entry of `values` for each entry of the term's scale; infinity if one is not finite.
    [[nodiscard]] Vector largest_by_entry(Index j, const Vector& values) const {
        const Site& site = at_.sites[j];
        const bool separate = j > 0 && problem_.terms[j].indexed();
        Vector most = Vector::zero(separate ? site.size() : 1);
        for (Index row = 0; row < site.size(); ++row) {
            double& own = most[separate ? row : 0];
            if (site.values[row] > -infinity)
                own = std::isfinite(values[row]) ? std::max(own, std::abs(values[row])) : infinity;
        }
        return most;
    }

    void measure_magnitudes() {
        Vector nudged = at_.x;
        const Vector moves = 0.01 * at_.x.times(ripple(nudged.size()));
        for (Index i = 0; i < nudged.size(); ++i) nudged[i] += room_along(*problem_.bounds, at_.x, i, moves[i]);
        nudged = clamped(*problem_.bounds, nudged);
        for (Index j = 0; j < problem_.size(); ++j) {
            const Site& site = at_.sites[j];
            TermScale& term = scales_.terms[j];
            term.magnitude = largest_by_entry(j, site.values);
            if (nudged != at_.x && !scales_.close_up) {
                const Vector change =
                    largest_by_entry(j, problem_.terms[j].values_at_each(nudged, site.points) - site.values);
                if (change.all_finite()) term.magnitude = term.magnitude.at_least(100 * change);
            }
            term.variation = term.noise = Vector::zero(term.magnitude.size());
        }
        measure_rounding();
        for (TermScale& term : scales_.terms) term.magnitude = term.magnitude.at_least(1e5 * term.noise);
    }

    void probe(const Indices& open, std::vector<Trial>& trials) const {
        constexpr Index chunk = 64;
        for (const Index i : open) trials[i].changes.resize(problem_.size());
        for (Index first = 0; first < count(open); first += chunk) {
            Matrix xs = at_.x.replicate(1, std::min(chunk, count(open) - first));
            for (Index c = 0; c < xs.cols(); ++c) {
                const Index i = open[first + c];
                xs(i, c) += room_along(*problem_.bounds, at_.x, i, stride * scales_.lengths[i]);
                xs(i, c) = std::clamp(xs(i, c), problem_.bounds->lower()[i], problem_.bounds->upper()[i]);
            }
            for (Index j = 0; j < problem_.size(); ++j) {
                const Matrix values = problem_.terms[j].values_at_each(xs, at_.sites[j].points);
                for (Index c = 0; c < xs.cols(); ++c)
                    trials[open[first + c]].changes[j] = largest_by_entry(j, values.col(c) - at_.sites[j].values);
            }
        }
    }

    /// Returns whether the length changed and must be tried again.
    bool retune(Index i, Trial& trial) {
        double most = 0;
        double least = infinity;
        for (Index j = 0; j < problem_.size(); ++j) {
            for (Index e = 0; e < trial.changes[j].size(); ++e) {
                const double magnitude = scales_.terms[j].magnitude[e];
                const double change = trial.changes[j][e];
                if (change == 0 || (magnitude == 0 && change < infinity)) continue;
                most = std::max(most, change / magnitude);
                least = std::min(least, change / magnitude);
            }
        }
        const bool unknown =
            most == 0 && std::ranges::any_of(trial.changes, [](const Vector& change) { return change.any(); });
        double& length = scales_.lengths[i];
        // Where nothing has much effect and the response bends upwards, the magnitude is mostly an added constant.
        const bool overgrown = !responsive_ && trial.earlier_effect > 1e-11 &&
                               most > 3 * trial.earlier_effect * length / trial.earlier_length;
        if (trial.direction > 0 && (overgrown || !(most > 3 * trial.earlier_effect && most < 1e6))) {
            length = trial.earlier_length;
            trial.changes = trial.earlier_changes;
            return false;
        }
        const double width = problem_.bounds->upper()[i] - problem_.bounds->lower()[i];
        const double shortest = std::max(scales_.shortest[i], (scales_.close_up ? 1e-11 : 1e-5) * std::abs(at_.x[i]));
        // A term that is near zero by chance must not push the others into their rounding errors.
        const bool too_long = most == infinity || (most > 30 && least > 3e-3);
        const bool too_short = most < 3e-3 && !unknown;
        responsive_ = responsive_ || (!too_short && trial.direction == 0);
        trial.earlier_length = length;
        trial.earlier_effect = most;
        trial.earlier_changes = trial.changes;
        if (too_long && trial.direction <= 0 && length > shortest) {
            length = std::max(
                shortest,
                length * (most == infinity ? 0.1 : std::clamp(std::max(1 / std::sqrt(most), 1e-3 / least), 1e-3, 0.3)));
            trial.direction = -1;
        } else if (too_short && trial.direction >= 0 && length < width) {
            length = std::min(width, length * (most > 0 ? std::clamp(std::sqrt(0.1 / most), 10.0, 100.0) : 30.0));
            trial.direction = 1;
        }
        return length != trial.earlier_length;
    }

    const Problem& problem_;
    const Position& at_;
    Scales& scales_;
    bool responsive_ = false;  ///< some variable has a fair effect at its first length
};

}  // namespace infsup
