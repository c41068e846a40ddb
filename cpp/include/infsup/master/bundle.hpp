#pragma once

#include "infsup/oracles/comparison.hpp"
#include "infsup/oracles/differences.hpp"

namespace infsup {

/// A tolerance on the objective, and one on weighted violations.
struct Margins {
    double value, violation;
};

/// Keeps the scenarios and cuts, and turns them into a step model.
class Bundle {
public:
    Bundle(const Problem& problem, Adversary& adversary, Knowledge& known, Draws& draws, const Effort& effort)
        : problem_(problem), adversary_(adversary), known_(known), draws_(draws), effort_(effort) {}

    /// Searches every term at x.
    Position explore(const Vector& x, const Margins& precision) {
        Position position{x, {}};
        position.sites.reserve(problem_.size());
        for (Index j = 0; j < problem_.size(); ++j) {
            const TermScale& scale = known_.scales.terms[j];
            Effort effort = effort_;
            effort.precision = {
                std::max(j == 0 ? precision.value : precision.violation / scale.weight[0], 2 * scale.error(0)), 1e-3};
            position.sites.push_back(adversary_.explore(j, x, known_.center.sites[j], effort, draws_));
        }
        return position;
    }

    /// The largest weighted constraint value, or zero.
    [[nodiscard]] double violation(const Position& at) const {
        double most = 0;
        for (Index j = 1; j < problem_.size(); ++j) {
            const Vector& weight = known_.scales.terms[j].weight;
            most = std::max(
                most, weight.size() > 1 ? at.sites[j].values.times(weight).max() : weight[0] * at.sites[j].worst());
        }
        return most;
    }

    void linearize(Position& at) {
        for (Index j = 0; j < problem_.size(); ++j) {
            const Term& term = problem_.terms[j];
            Site& site = at.sites[j];
            if (term.gradient) {
                use_gradient(term, at.x, site);
            } else {
                const Differences differences(term, *problem_.bounds, known_.scales.lengths, known_.scales.terms[j],
                                              known_.central);
                if (differences.linearize(at.x, site, draws_.random) && term.continuous()) known_.followed[j] = 1;
            }
            if (known_.followed[j] != 0) follow_peaks(j, at.x, site);
        }
    }

    StepModel model() {
        const Position& center = known_.center;
        const Set& bounds = *problem_.bounds;
        StepModel model;
        Index rows = 0;
        for (Index j = 0; j < problem_.size(); ++j) rows += center.sites[j].levels.size() + known_.cuts[j].size();
        model.normals.resize(center.x.size(), rows);
        model.levels.resize(rows);
        model.sources.reserve(rows);
        model.likely.reserve(rows);
        for (Index j = 0; j < problem_.size(); ++j) {
            const Site& site = center.sites[j];
            const TermScale& scale = known_.scales.terms[j];
            Cuts& cuts = known_.cuts[j];
            const auto add = [&](bool cut, const Batch& points, const Matrix& gradients, const Vector& levels,
                                 const Vector& idle) {
                for (Index row = 0; row < levels.size(); ++row) {
                    const double weight = scale.weight[scale.entry(points, row)];
                    const Index at = count(model.sources);
                    for (Index i = 0; i < gradients.cols(); ++i) model.normals(i, at) = weight * gradients(row, i);
                    model.levels[at] = weight * levels[row];
                    model.sources.push_back({j, row, cut, weight});
                    if (idle[row] == 0 && (cut || !problem_.terms[j].indexed())) model.likely.push_back(at);
                }
            };
            add(false, site.points, site.gradients, site.levels, site.idle);
            const double gradient_error = problem_.terms[j].gradient ? 1e-14 : 4 * std::sqrt(scale.precision());
            add(true, cuts.points, cuts.gradients,
                cuts.levels(center.x, site, problem_.terms[j].indexed(), known_.scales.lengths, scale, gradient_error),
                cuts.idle);
            if (j == 0) model.objective_rows = count(model.sources);
        }
        model.walls = walls(problem_, center.x);
        model.lower = bounds.lower() - center.x;
        model.upper = bounds.upper() - center.x;
        model.lengths = known_.scales.lengths;
        model.watch = problem_.watch.get();
        return model;
    }

    [[nodiscard]] Comparer comparer() const { return {problem_, adversary_, known_}; }

    /// Ages the scenarios and cuts that a proposal did not lean on.
    void age(const StepModel& model, const Proposal& proposal) {
        for (Index at = 0; at < count(model.sources); ++at) {
            const auto& source = model.sources[at];
            double& idle =
                (source.cut ? known_.cuts[source.term].idle : known_.center.sites[source.term].idle)[source.row];
            idle = proposal.multipliers[at] > 0 ? 0 : idle + 1;
        }
        // The scenario of a cut in use is kept in sight, since its value shows whether the cut still holds.
        for (const Index at : positive_entries(proposal.multipliers)) {
            const auto& source = model.sources[at];
            if (!source.cut || problem_.terms[source.term].indexed()) continue;
            Site& site = known_.center.sites[source.term];
            const Index row = site.find(known_.points_of(source), source.row);
            if (row >= 0)
                site.idle[row] = 0;
            else
                site.add({known_.points_of(source).row(source.row), Vector::constant(1, -infinity)});
        }
    }

    /// Makes the trial the centre. Among kinks, the old centre's rows become cuts where they mattered or crossed one.
    /// A smooth problem needs no cuts, and one that is not convex would be held up by them.
    void move_to(Position trial, const StepModel& model, const Proposal& proposal, bool among_kinks) {
        const Vector step = trial.x - known_.center.x;
        std::vector<Indices> worth(problem_.size());
        for (Index at = 0; at < count(model.sources); ++at) {
            const auto& [j, row, cut, weight] = model.sources[at];
            if (cut || !among_kinks) continue;
            if (proposal.multipliers[at] > 0 ||
                !comparer().bend_between(j, step, known_.center.sites[j], row, trial.sites[j], row).smooth)
                worth[j].push_back(row);
        }
        const double stride = known_.scales.norm(step);
        for (Index j = 0; j < problem_.size(); ++j) {
            Cuts& cuts = known_.cuts[j];
            if (among_kinks) add_cuts(j, known_.center, worth[j]);
            if (!among_kinks && cuts.size() > 0) cuts = {};
            if (cuts.concavity.any())
                cuts.keep_if(
                    [&](Index row) { return cuts.distance(row, trial.x, known_.scales.lengths) <= 10 * stride; });
            prune(j, trial.sites[j]);
        }
        known_.center = std::move(trial);
        known_.scales.follow(known_.center.x);
    }

    /// Keeps the rows of a rejected trial that the model underrated.
    void learn_from(const Position& trial, const Proposal& proposal) {
        for (Index j = 0; j < problem_.size(); ++j) {
            const Site& site = trial.sites[j];
            Indices rows;
            for (Index row = 0; row < site.levels.size(); ++row) {
                const TermScale& scale = known_.scales.terms[j];
                if (scale.weight[scale.entry(site.points, row)] * site.levels[row] >
                    (j == 0 ? proposal.value : proposal.violation))
                    rows.push_back(row);
            }
            add_cuts(j, trial, rows);
        }
    }

    /// Adds the peaks of a rejected trial to the centre's scenarios. Returns whether the centre's search had missed one
    /// that is higher by more than the given margins.
    bool adopt_peaks(const Position& trial, double margin, double constraint_margin) {
        bool missed = false;
        for (Index j = 0; j < problem_.size(); ++j) {
            Site& site = known_.center.sites[j];
            Indices fresh = trial.sites[j].peaks;
            std::erase_if(fresh, [&](Index row) { return row < site.size() && site.values[row] > -infinity; });
            if (fresh.empty() || problem_.terms[j].indexed()) continue;
            Peaks seen{take(trial.sites[j].points, fresh), {}};
            seen.values = problem_.terms[j].values(known_.center.x, seen.points);
            const double level =
                j == 0 ? site.worst() + margin
                       : std::max(site.worst(), 0.0) + (constraint_margin / known_.scales.terms[j].weight[0]);
            if (seen.values.max() > level) {
                missed = true;
                site.peaks.push_back(site.size() + argmax(seen.values));
            }
            site.add(seen);
            if (site.size() > 2 * capacity()) prune(j, site);
        }
        return missed;
    }

    /// Drops cuts from further away than `radius`.
    void localize(double radius) {
        for (Cuts& cuts : known_.cuts) {
            cuts.keep_if(
                [&](Index row) { return cuts.distance(row, known_.center.x, known_.scales.lengths) <= radius; });
            cuts.concavity.fill(0);
        }
    }

private:
    [[nodiscard]] Index capacity() const { return (3 * known_.center.x.size()) + 12; }

    static void use_gradient(const Term& term, const Vector& x, Site& site) {
        site.gradients = term.gradients(x, site.points);
        site.levels = site.values;
        for (Index row = 0; row < site.size(); ++row) {
            if (!(site.values[row] > -infinity)) site.gradients.row(row).fill(0);
            if (!site.gradients.row(row).all_finite())
                term.refuse("the jac of " + term.name, site.gradients.row(row).sum(), x, site.points, row);
        }
    }

    /// Where a peak rides on a kink or a jump that moves with x, the slope at a fixed y is not the slope of the peak's
    /// height. Then the heights themselves are differenced, with a search at each shifted x.
    void follow_peaks(Index j, const Vector& x, Site& site) {
        const TermScale& scale = known_.scales.terms[j];
        Effort effort = effort_;
        effort.precision = {std::max(1e-14 * scale.variation[0], 2 * scale.error(0)), 0};
        const double share = std::max(1e-6, std::sqrt(scale.precision()));
        for (Index i = 0; i < x.size(); ++i) {
            Vector ahead = x;
            Vector behind = x;
            ahead[i] = std::min(x[i] + (share * known_.scales.lengths[i]), problem_.bounds->upper()[i]);
            behind[i] = std::max(x[i] - (share * known_.scales.lengths[i]), problem_.bounds->lower()[i]);
            if (ahead[i] == behind[i]) continue;
            const Site up = adversary_.explore(j, ahead, site, effort, draws_);
            const Site down = adversary_.explore(j, behind, site, effort, draws_);
            for (const Index peak : site.peaks) {
                const Index high = adversary_.representative(j, up, site.points, peak);
                const Index low = adversary_.representative(j, down, site.points, peak);
                if (adversary_.distance(j, up.points, high, down.points, low) < 1e-2)
                    site.gradients(peak, i) = (up.values[high] - down.values[low]) / (ahead[i] - behind[i]);
            }
        }
        site.levels.fill(-infinity);
        for (const Index peak : site.peaks) site.levels[peak] = site.values[peak];
    }

    void add_cuts(Index j, const Position& from, Indices rows) {
        const Site& site = from.sites[j];
        std::erase_if(rows, [&](Index row) { return !(site.levels[row] > -infinity); });
        if (count(rows) > capacity()) {
            Indices highest = largest(take(site.levels, rows), capacity());
            for (Index& position : highest) position = rows[position];
            rows = highest;
        }
        known_.cuts[j].add(from.x, site, rows);
        known_.cuts[j].limit(2 * capacity());
    }

    /// Keeps the peaks and the scenarios that mattered most recently, without near copies of a peak.
    void prune(Index j, Site& site) const {
        if (problem_.terms[j].indexed()) return;
        Vector merit = Vector::ramp(site.size(), 1e-9) - site.idle;
        for (Index row = 0; row < site.size(); ++row) {
            const Index peak =
                problem_.terms[j].continuous() ? adversary_.representative(j, site, site.points, row) : row;
            const bool copy = peak != row && site.values[row] <= site.values[peak] &&
                              adversary_.distance(j, site.points, row, site.points, peak) < 1e-5;
            if (copy || !(site.values[row] > -infinity)) merit[row] = -infinity;
        }
        for (const Index peak : site.peaks) merit[peak] = infinity;
        merit[argmax(site.values)] = infinity;
        Indices rows = largest(merit, count(site.peaks) + capacity());
        std::erase_if(rows, [&](Index row) { return merit[row] == -infinity; });
        std::ranges::sort(rows);
        if (count(rows) < site.size()) site.keep(rows);
    }

    const Problem& problem_;
    Adversary& adversary_;
    Knowledge& known_;
    Draws& draws_;
    const Effort& effort_;
};

}  // namespace infsup
