#pragma once

#include "infsup/oracles/roughness.hpp"

namespace infsup {

/// Measures the scales by probing the kept scenarios around one position.
class Calibration {
public:
    Calibration(const Problem& problem, const Position& at, Scales& scales)
        : problem_(problem), at_(at), scales_(scales), frame_(problem.terms[0].frame) {}

    void guess_lengths(const Vector& typical) {
        const Vector widths = problem_.bounds->upper() - problem_.bounds->lower();
        scales_.lengths =
            typical.map([](double entry) { return entry != 0 ? std::abs(entry) : 1.0; }).at_least(at_.x.abs());
        for (Index i = 0; i < widths.size(); ++i)
            if (widths[i] > 0) scales_.lengths[i] = std::min(scales_.lengths[i], widths[i]);
        scales_.shortest = 1e-14 * scales_.lengths;
        scales_.terms.resize(problem_.size());
    }

    /// The first of two steps. Until the second, each term's magnitude stands in for its variation.
    void measure_magnitudes(bool by_probe = true) {
        if (scales_.lengths.size() == 0) guess_lengths(at_.x);
        Vector nudged = at_.x;
        const Vector moves = 0.01 * at_.x.times(generic_direction(nudged.size()));
        for (Index i = 0; i < nudged.size(); ++i) nudged[i] += room_along(*problem_.bounds, at_.x, i, moves[i]);
        nudged = clamped(*problem_.bounds, nudged);
        for (Index j = 0; j < problem_.size(); ++j) {
            TermScale& term = scales_.terms[j];
            term.magnitude = largest_by_entry(j, at_.sites[j].values);
            if (by_probe && nudged != at_.x && !magnifies()) {
                const Vector change = change_at(j, nudged);
                if (change.all_finite()) term.magnitude = term.magnitude.at_least(100 * change);
            }
            for (Index k = 0; !by_probe && k < at_.sites[j].tangents.size(); ++k) {
                const LinearModels& models = at_.sites[j].tangents;
                double& own = term.magnitude[term.magnitude.size() > 1 ? models.rows[k] : 0];
                own = std::max(own, 100 * std::abs(models.gradients.col(k).dot(moves)));
            }
            term.variation = term.noise = Vector::zero(term.magnitude.size());
            term.weight = Vector::ones(term.magnitude.size());
        }
        measure_rounding();
        for (TermScale& term : scales_.terms) {
            term.variation = term.magnitude = term.magnitude.at_least(1e5 * term.noise);
            term.update_precision();
        }
    }

    /// Each length is tuned until moving by it changes some term by a fair share of that term's magnitude. With
    /// `from_slopes`, only the variables whose slopes make that doubtful are probed.
    void tune_lengths(bool from_slopes) {
        const Index size = at_.x.size();
        for (TermScale& term : scales_.terms) term.variation.fill(0);
        Indices open = first_indices(size);
        if (from_slopes && size > few_variables) pool_lengths();
        if (from_slopes) std::erase_if(open, [&](Index i) { return settle_by_slopes(i); });
        if (count(open) < size) cover_curvature();
        std::vector<Trial> trials(size);
        for (int round = 0; !open.empty(); ++round) open = probe(open, trials, round >= 11);
        for (Index j = 0; j < problem_.size(); ++j) {
            TermScale& term = scales_.terms[j];
            for (Index e = 0; e < term.weight.size(); ++e) {
                const double unit = term.variation[e] > 0 ? term.variation[e] : term.magnitude[e];
                term.weight[e] = j > 0 && unit > 1e-290 ? 1 / unit : 1.0;
            }
            term.update_precision();
        }
        scales_.measured = scales_.lengths;
        scales_.shares = scales_.lengths.over(at_.x.abs().at_least(scales_.lengths));
    }

    void measure_noise(Random& random, bool also_with_gradients) {
        for (Index j = 0; j < problem_.size(); ++j) {
            if (problem_.terms[j].linear() || (problem_.terms[j].exact() && !also_with_gradients)) continue;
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
            term.update_precision();
        }
    }

    /// How much the last digits of the user's variables change a term.
    [[nodiscard]] Vector rounding(Index j) const {
        Term plain = problem_.terms[j];
        const Vector x = plain.decision(at_.x);
        Vector nudged = x + 16 * epsilon * x.times(generic_direction(x.size()));
        if (plain.framed())
            nudged.clamp(plain.frame->lower, plain.frame->upper);
        else
            nudged = clamped(*problem_.bounds, nudged);
        plain.frame = nullptr;
        return finite_part(
            largest_by_entry(j, plain.values_at_each(nudged, at_.sites[j].points) - at_.sites[j].values) / 32);
    }

    /// In a local frame, magnitudes do not show the large terms that cancel, so their errors count as noise.
    void measure_rounding() {
        for (Index j = 0; j < problem_.size() && frame_ != nullptr && frame_->local(); ++j) {
            scales_.terms[j].noise = scales_.terms[j].noise.at_least(rounding(j));
            scales_.terms[j].update_precision();
        }
    }

private:
    /// An odd fraction, so that symmetric functions do not hide their change.
    static constexpr double stride = 0.6173;

    /// The least and the most that a move by one length should change a term, as shares of its magnitude.
    static constexpr double least_effect = 3e-3, most_effect = 30;

    /// What a move does to each entry of each term's scale.
    using Changes = std::vector<Vector>;

    /// The same as shares of the magnitudes.
    struct Effect {
        double most = 0, least = infinity;
        bool unknown = false;  ///< only terms without a magnitude changed
    };

    struct Trial {
        double earlier_length = 0, earlier_effect = 0;
        int direction = 0;
        bool last = false;
    };

    [[nodiscard]] bool magnifies() const { return frame_ != nullptr && frame_->magnifies; }

    /// The largest absolute entry of `values` for each entry of the term's scale; infinity if one is not finite.
    [[nodiscard]] Vector largest_by_entry(Index j, const Vector& values) const {
        const Site& site = at_.sites[j];
        const bool separate = j > 0 && problem_.terms[j].indexed();
        if (!separate && values.all_finite() && site.values.all_finite())
            return Vector::constant(1, std::max({values.max(), -values.min(), 0.0}));
        Vector most = Vector::zero(separate ? site.size() : 1);
        for (Index row = 0; row < site.size(); ++row) {
            double& own = most[separate ? row : 0];
            if (site.values[row] > -infinity)
                own = std::isfinite(values[row]) ? std::max(own, std::abs(values[row])) : infinity;
        }
        return most;
    }

    [[nodiscard]] Vector change_at(Index j, const Vector& x) const {
        return largest_by_entry(j, problem_.terms[j].values_at_each(x, at_.sites[j].points) - at_.sites[j].values);
    }

    [[nodiscard]] Changes changes_by_slopes(Index i) const {
        Changes changes;
        for (Index j = 0; j < problem_.size(); ++j) {
            const Site& site = at_.sites[j];
            Vector& own = changes.emplace_back(Vector::zero(scales_.terms[j].magnitude.size()));
            for (Index k = 0; k < site.tangents.size(); ++k) {
                double& most = own[scales_.terms[j].entry(site.points, site.tangents.rows[k])];
                most = std::max(most, stride * scales_.lengths[i] * std::abs(site.tangents.gradients(i, k)));
            }
        }
        return changes;
    }

    [[nodiscard]] Effect effect_of(const Changes& changes) const {
        Effect effect;
        for (Index j = 0; j < problem_.size(); ++j) {
            for (Index e = 0; e < changes[j].size(); ++e) {
                const double magnitude = scales_.terms[j].magnitude[e];
                const double change = changes[j][e];
                if (change == 0 || (magnitude == 0 && change < infinity)) continue;
                effect.most = std::max(effect.most, change / magnitude);
                effect.least = std::min(effect.least, change / magnitude);
            }
        }
        effect.unknown =
            effect.most == 0 && std::ranges::any_of(changes, [](const Vector& change) { return change.any(); });
        return effect;
    }

    /// A term that is near zero by chance must not push the others into their rounding errors.
    static bool too_long(const Effect& effect) {
        return effect.most == infinity || (effect.most > most_effect && effect.least > least_effect);
    }
    [[nodiscard]] bool too_short(const Effect& effect) const {
        return effect.most < least_effect / std::pow(scales_.crowding(), 1.5) && !effect.unknown;
    }

    void record(const Changes& changes) {
        for (Index j = 0; j < problem_.size(); ++j)
            if (changes[j].all_finite()) scales_.terms[j].variation = scales_.terms[j].variation.at_least(changes[j]);
    }

    /// Many variables are mostly of one kind, and their sizes at one x differ by chance. Lengths that differed so would
    /// make a round problem look ill-conditioned.
    void pool_lengths() {
        Vector& lengths = scales_.lengths;
        Vector effects(lengths.size());
        for (Index i = 0; i < lengths.size(); ++i) effects[i] = effect_of(changes_by_slopes(i)).most;
        const double typical = kth_largest(lengths, (lengths.size() / 2) + 1);
        const double usual_effect = kth_largest(effects, (lengths.size() / 2) + 1);
        for (Index i = 0; i < lengths.size(); ++i) {
            const bool fits = typical <= problem_.bounds->upper()[i] - problem_.bounds->lower()[i];
            if (fits && lengths[i] <= 10 * typical && effects[i] * typical / lengths[i] <= most_effect * usual_effect)
                lengths[i] = typical;
        }
    }

    bool settle_by_slopes(Index i) {
        const Changes changes = changes_by_slopes(i);
        const Effect effect = effect_of(changes);
        if (too_long(effect) || too_short(effect)) return false;
        responsive_ = true;
        record(changes);
        return true;
    }

    /// A term that is level here may still be curved, which one long move of all variables shows.
    void cover_curvature() {
        Vector far = at_.x;
        const Vector moves = stride * scales_.lengths.times(generic_direction(far.size()));
        for (Index i = 0; i < far.size(); ++i) far[i] += room_along(*problem_.bounds, at_.x, i, moves[i]);
        for (Index j = 0; j < problem_.size(); ++j) {
            TermScale& term = scales_.terms[j];
            if (problem_.terms[j].linear() ||
                (term.variation - (least_effect / scales_.crowding() * term.magnitude)).min() > 0)
                continue;
            const Vector change = finite_part(change_at(j, clamped(*problem_.bounds, far)));
            term.variation = term.variation.at_least(change / static_cast<double>(far.size()));
        }
    }

    /// Moves along each open axis. Returns those that must be tried again.
    Indices probe(const Indices& open, std::vector<Trial>& trials, bool last) {
        Index rows = 0;
        for (const Site& site : at_.sites) rows += site.size();
        const Index chunk = std::clamp<Index>(Term::most_numbers / rows, 1, 64);
        Indices again;
        for (Index first = 0; first < count(open); first += chunk) {
            Matrix xs = at_.x.replicate(1, std::min(chunk, count(open) - first));
            for (Index c = 0; c < xs.cols(); ++c) {
                const Index i = open[first + c];
                xs(i, c) += room_along(*problem_.bounds, at_.x, i, stride * scales_.lengths[i]);
                xs(i, c) = std::clamp(xs(i, c), problem_.bounds->lower()[i], problem_.bounds->upper()[i]);
            }
            std::vector<Changes> changes(xs.cols());
            for (Index j = 0; j < problem_.size(); ++j) {
                const Matrix values = problem_.terms[j].values_at_each(xs, at_.sites[j].points);
                for (Index c = 0; c < xs.cols(); ++c)
                    changes[c].push_back(largest_by_entry(j, values.col(c) - at_.sites[j].values));
            }
            for (Index c = 0; c < xs.cols(); ++c) {
                const Index i = open[first + c];
                if (!last && !trials[i].last && retune(i, trials[i], effect_of(changes[c])))
                    again.push_back(i);
                else
                    record(changes[c]);
            }
        }
        return again;
    }

    /// Returns whether the length changed and must be tried again.
    bool retune(Index i, Trial& trial, const Effect& effect) {
        const auto [most, least, unknown] = effect;
        double& length = scales_.lengths[i];
        // Where nothing has much effect and the response bends upwards, the magnitude is mostly an added constant.
        const bool overgrown = !responsive_ && trial.earlier_effect > 1e-11 &&
                               most > 3 * trial.earlier_effect * length / trial.earlier_length;
        if (trial.direction > 0 && (overgrown || !(most > 3 * trial.earlier_effect && most < 1e6))) {
            length = trial.earlier_length;
            return trial.last = true;
        }
        const double width = problem_.bounds->upper()[i] - problem_.bounds->lower()[i];
        const double shortest = std::max(scales_.shortest[i], (magnifies() ? 1e-11 : 1e-5) * std::abs(at_.x[i]));
        responsive_ = responsive_ || (!too_short(effect) && trial.direction == 0);
        trial.earlier_length = length;
        trial.earlier_effect = most;
        if (too_long(effect) && trial.direction <= 0 && length > shortest) {
            const double factor =
                most == infinity ? 0.1 : std::clamp(std::max(1 / std::sqrt(most), 1e-3 / least), 1e-3, 0.3);
            length = std::max(shortest, length * factor);
            trial.direction = -1;
        } else if (too_short(effect) && trial.direction >= 0 && length < width) {
            length = std::min(width, length * (most > 0 ? std::clamp(std::sqrt(0.1 / most), 10.0, 100.0) : 30.0));
            trial.direction = 1;
        }
        return length != trial.earlier_length;
    }

    const Problem& problem_;
    const Position& at_;
    Scales& scales_;
    const Frame* frame_;
    bool responsive_ = false;  ///< some variable has a fair effect at its first length
};

}  // namespace infsup
