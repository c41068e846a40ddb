#pragma once

#include "infsup/master/linear_model.hpp"
#include "infsup/master/state.hpp"

namespace infsup {

/// Keeps the scenarios and cuts, and turns them into a linear model.
class Bundle {
public:
    using Kind = LinearModel::Kind;

    Bundle(const Problem& problem, const LocalOracle& oracle, MasterState& state)
        : problem_(problem), oracle_(oracle), scales_(oracle.scales()), center_(state.center), cuts_(state.cuts) {}

    LinearModel model() {
        LinearModel model;
        Index rows = 0;
        for (Index j = 0; j < problem_.size(); ++j)
            rows += center_.sites[j].tangents.size() + center_.sites[j].branches.size() + cuts_[j].size();
        model.normals.resize(center_.x.size(), rows);
        model.levels.resize(rows);
        model.sources.reserve(rows);
        model.likely.reserve(rows);
        for (Index j = 0; j < problem_.size(); ++j) {
            add_rows(j, model);
            if (j == 0) model.objective_rows = count(model.sources);
        }
        model.walls = walls(problem_, center_.x);
        model.lower = problem_.bounds->lower() - center_.x;
        model.upper = problem_.bounds->upper() - center_.x;
        model.lengths = scales_.lengths;
        return model;
    }

    [[nodiscard]] const Batch& points_of(const LinearModel::Source& source) const {
        return source.kind == Kind::cut ? cuts_[source.term].points : center_.sites[source.term].points;
    }

    /// A proposal's multipliers as the oracle takes them. Other branches hold no news of the curvature here.
    [[nodiscard]] std::vector<Multiplier> lagrangian(const LinearModel& model, const Proposal& proposal) const {
        std::vector<Multiplier> found;
        // The objective's multipliers sum to one. The constraints' are in its units, and count fully once they outweigh
        // it.
        const bool restoring = !proposal.multipliers.head(model.objective_rows).any();
        const double total = std::max(model.multiplier_sum(proposal), restoring ? 0.0 : scales_.variation());
        for (const Index at : positive_entries(proposal.multipliers)) {
            const auto& source = model.sources[at];
            const auto& [j, row, kind, weight] = source;
            if (kind == Kind::branch) continue;
            const Term& term = problem_.terms[j];
            const bool own = kind == Kind::tangent && (!term.continuous() || model.pinned(j));
            found.push_back({j, kind == Kind::cut ? -1 : row,
                             own ? row : center_.sites[j].representative(term, points_of(source), row),
                             proposal.multipliers[at] * weight, proposal.multipliers[at] / (j == 0 ? 1.0 : total),
                             model.pinned(j)});
        }
        return found;
    }

    /// The pieces of a trial that a proposal's rows have become: of a scenario's branches, the one that slopes most
    /// alike.
    [[nodiscard]] std::vector<BindingPiece> binding_pieces(const LinearModel& model, const Proposal& proposal,
                                                           const Position& trial) const {
        std::vector<BindingPiece> found;
        for (const Index at : positive_entries(proposal.multipliers)) {
            const auto& source = model.sources[at];
            const Site& site = trial.sites[source.term];
            const Index row = later_row(model, source, site);
            const Index tangent = site.tangents.find(row);
            if (tangent < 0) continue;
            BindingPiece& piece =
                found.emplace_back(BindingPiece{source.term, row, -1, proposal.multipliers[at] * source.weight});
            const auto [first, last] = std::ranges::equal_range(site.branches.rows, row);
            if (first == last || site.branches.forks.size() == 0) continue;
            const auto unlikeness = [&](const View& gradient) {
                return ((source.weight * gradient) - model.normals.col(at)).times(scales_.lengths).squared_norm();
            };
            double least = unlikeness(site.tangents.gradients.col(tangent));
            for (Index k = first - site.branches.rows.begin(); k < last - site.branches.rows.begin(); ++k) {
                const double own = unlikeness(site.branches.gradients.col(k));
                if (own < least) piece.branch = k;
                least = std::min(least, own);
            }
        }
        return found;
    }

    /// Ages the scenarios and cuts that a proposal did not lean on.
    void age(const LinearModel& model, const Proposal& proposal) {
        for (Site& site : center_.sites) site.active.clear();
        for (const auto& [j, row, kind, weight] : model.sources)
            if (kind != Kind::branch) ++(kind == Kind::cut ? cuts_[j].idle : center_.sites[j].idle)[row];
        for (const Index at : positive_entries(proposal.multipliers)) {
            const auto& [j, row, kind, weight] = model.sources[at];
            Site& site = center_.sites[j];
            if (kind != Kind::cut) {
                site.idle[row] = 0;
                site.active.push_back(row);
                continue;
            }
            // The scenario of a cut in use is kept in sight, since its value shows whether the cut still holds.
            cuts_[j].idle[row] = 0;
            const Index own = problem_.terms[j].indexed() ? static_cast<Index>(cuts_[j].points[row])
                                                          : site.find(cuts_[j].points, row);
            if (own >= 0)
                site.idle[own] = 0;
            else
                site.add({cuts_[j].points.row(row), Vector::constant(1, -infinity)});
        }
    }

    /// Makes the trial the centre. Among kinks, the old centre's rows become cuts where they mattered or crossed one.
    /// A smooth problem needs no cuts, and one that is not convex would be held up by them.
    void move_to(Position trial, const LinearModel& model, const Proposal& proposal, bool among_kinks) {
        std::vector<Indices> worth(problem_.size());
        for (Index at = 0; at < count(model.sources) && among_kinks; ++at) {
            const auto& [j, row, kind, weight] = model.sources[at];
            if (kind == Kind::tangent && !oracle_.affine(j) &&
                (proposal.multipliers[at] > 0 || oracle_.crossed_kink(center_, trial, j, row)))
                worth[j].push_back(center_.sites[j].tangents.find(row));
        }
        hand_on_active_set(model, proposal, trial);
        const double stride = scales_.norm(trial.x - center_.x);
        for (Index j = 0; j < problem_.size(); ++j) {
            Cuts& cuts = cuts_[j];
            if (among_kinks) add_cuts(j, center_, worth[j]);
            if (!among_kinks && cuts.size() > 0) cuts = {};
            if (cuts.concavity.any())
                cuts.keep_if([&](Index row) { return cuts.distance(row, trial.x, scales_.lengths) <= 10 * stride; });
            prune(j, trial.sites[j]);
        }
        center_ = std::move(trial);
    }

    /// Keeps the rows of a rejected trial that the model underrated.
    void learn_from(const Position& trial, const Proposal& proposal) {
        for (Index j = 0; j < problem_.size(); ++j) {
            const Site& site = trial.sites[j];
            const TermScale& scale = scales_.terms[j];
            Indices underrated = first_indices(site.tangents.size());
            std::erase_if(underrated, [&](Index k) {
                const double weight = scale.weight[scale.entry(site.points, site.tangents.rows[k])];
                return !(weight * site.tangents.levels[k] > (j == 0 ? proposal.value : proposal.violation));
            });
            add_cuts(j, trial, underrated);
        }
    }

    /// Adds the peaks of a rejected trial to the centre's scenarios. Returns whether the centre's search had missed one
    /// that is higher by more than the given margins.
    bool adopt_peaks(const Position& trial, const Margins& margins) {
        bool missed = false;
        for (Index j = 0; j < problem_.size(); ++j) {
            Site& site = center_.sites[j];
            Indices fresh = trial.sites[j].peaks;
            std::erase_if(fresh, [&](Index row) { return row < site.size() && site.values[row] > -infinity; });
            if (fresh.empty() || problem_.terms[j].indexed()) continue;
            Peaks seen{take(trial.sites[j].points, fresh), {}};
            seen.values = problem_.terms[j].values(center_.x, seen.points);
            const double level = j == 0
                                     ? site.worst() + margins.value
                                     : std::max(site.worst(), 0.0) + (margins.violation / scales_.terms[j].weight[0]);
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
        for (Cuts& cuts : cuts_) {
            cuts.keep_if([&](Index row) { return cuts.distance(row, center_.x, scales_.lengths) <= radius; });
            cuts.concavity.fill(0);
        }
    }

private:
    [[nodiscard]] Index capacity() const { return (3 * center_.x.size()) + 12; }

    void add_rows(Index j, LinearModel& model) {
        const Site& site = center_.sites[j];
        const TermScale& scale = scales_.terms[j];
        Cuts& cuts = cuts_[j];
        const auto add = [&](Kind kind, Index row, const Batch& points, const double* gradient, double level) {
            const double weight = scale.weight[scale.entry(points, row)];
            const Index at = count(model.sources);
            for (Index i = 0, size = model.normals.rows(); i < size; ++i) model.normals(i, at) = weight * gradient[i];
            model.levels[at] = weight * level;
            model.sources.push_back({j, row, kind, weight});
            return at;
        };
        const Index first = count(model.sources);
        const auto load = [&](Index at, const Loads& loads, Index k) {
            for (Index i = loads.begin(k); i < loads.end(k); ++i)
                model.loads.add(at, model.hinges.size() + loads.hinges[i], model.sources[at].weight * loads.weights[i]);
        };
        for (Index k = 0; k < site.tangents.size(); ++k) {
            const Index row = site.tangents.rows[k];
            const Index at =
                add(Kind::tangent, row, site.points, &site.tangents.gradients(0, k), site.tangents.levels[k]);
            if (site.idle[row] == 0) model.likely.push_back(at);
            load(at, site.tangents.loads, k);
        }
        for (const Index row : site.active)
            if (const Index k = site.tangents.find(row); k >= 0) model.active.push_back(first + k);
        for (Index k = 0; k < site.branches.size(); ++k)
            load(add(Kind::branch, site.branches.rows[k], site.points, &site.branches.gradients(0, k),
                     site.branches.levels[k]),
                 site.branches.loads, k);
        model.hinges.append(site.hinges);
        const Vector levels =
            cuts.levels(center_.x, site, problem_.terms[j].indexed(), scales_.lengths, scale, oracle_.slope_error(j));
        for (Index row = 0; row < cuts.size(); ++row) {
            const Index at = add(Kind::cut, row, cuts.points, &cuts.gradients(0, row), levels[row]);
            if (cuts.idle[row] == 0) model.likely.push_back(at);
        }
    }

    [[nodiscard]] Index later_row(const LinearModel& model, const LinearModel::Source& source,
                                  const Site& later) const {
        const Term& term = problem_.terms[source.term];
        const bool stays = source.kind != Kind::cut && (!term.continuous() || model.pinned(source.term));
        return stays ? source.row : later.representative(term, points_of(source), source.row);
    }

    /// The next subproblem starts from the peaks that the binding rows lie on.
    void hand_on_active_set(const LinearModel& model, const Proposal& proposal, Position& trial) const {
        for (const Index at : positive_entries(proposal.multipliers)) {
            Site& site = trial.sites[model.sources[at].term];
            if (const Index row = later_row(model, model.sources[at], site); row >= 0) site.active.push_back(row);
        }
    }

    /// `models` are positions in the site's tangents.
    void add_cuts(Index j, const Position& from, Indices models) {
        const Site& site = from.sites[j];
        std::erase_if(models, [&](Index k) { return !(site.tangents.levels[k] > -infinity); });
        if (models.empty()) return;
        if (count(models) > capacity()) models = take(models, largest(take(site.tangents.levels, models), capacity()));
        cuts_[j].add(from.x, site, models);
        cuts_[j].limit(2 * capacity());
    }

    /// Keeps the peaks and the scenarios that mattered most recently, without near copies of a peak.
    void prune(Index j, Site& site) const {
        const Term& term = problem_.terms[j];
        if (term.indexed()) return;
        Vector merit = Vector::ramp(site.size(), 1e-9) - site.idle;
        for (Index row = 0; row < site.size(); ++row) {
            const Index peak = term.continuous() ? site.representative(term, site.points, row) : row;
            const bool copy = peak != row && site.values[row] <= site.values[peak] &&
                              distance(term, site.points, row, site.points, peak) < 1e-5;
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
    const LocalOracle& oracle_;
    const Scales& scales_;
    Position& center_;
    std::vector<Cuts>& cuts_;
};

}  // namespace infsup
