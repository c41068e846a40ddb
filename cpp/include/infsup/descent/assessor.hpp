#pragma once

#include "infsup/descent/descent.hpp"

namespace infsup {

/// Turns a first-order run's sums into bounds, and its iterates into a report.
class Assessor {
public:
    template <Sampler Sample>
    Assessor(const Problem& problem, std::vector<Sample>& samplers, double tol)
        : problem_(problem), adversary_(problem, samplers), tol_(tol) {}

    /// The averaged cuts, minimised over X. Constraints' cuts are at most zero where x is feasible, so they may join
    /// in.
    [[nodiscard]] double bound(const Window& window) const {
        if (!(window.objective.weight > 0)) return -infinity;
        const Vector slope = (window.objective.slope + window.constraint.slope) / window.objective.weight;
        const double level = (window.objective.level + window.constraint.level) / window.objective.weight;
        const double least = problem_.bounds->lowest(span_of(slope));
        // Less a margin for rounding and for the error of finite differences.
        const bool exact =
            std::ranges::all_of(problem_.terms, [](const Term& term) { return term.gradient || term.partial; });
        return level + least - ((exact ? 1e-13 : 1e-7) * std::abs(least)) - (1e-13 * std::abs(level));
    }

    /// Whether the constraints' averaged cut is positive on all of X or, if X is unbounded, far around the run.
    [[nodiscard]] bool shows_infeasible(const DescentState& state, const Window& window) const {
        const Sums& sums = window.constraint;
        if (!(sums.weight > 0) || window.objective.weight > 0) return false;
        const double height = sums.level + sums.slope.dot(state.x);
        const double steepness =
            state.metric.size() > 0 ? std::sqrt(sums.slope.times(state.metric).dot(sums.slope)) : sums.slope.norm();
        const double drop = sums.slope.dot(state.x) - problem_.bounds->lowest(span_of(sums.slope));
        const double nearby =
            state.iteration >= 1000 ? 10 * steepness * (state.travelled + state.norm(state.x)) : infinity;
        return height > (1 + 1e-6) * (drop < infinity ? drop : nearby) + (1e-9 * std::abs(sums.level));
    }

    /// The kept scenarios at x: a cheap estimate from below of what a search would find.
    [[nodiscard]] Position glance(const DescentState& state, const Vector& x) const {
        Position at{x, std::vector<Site>(problem_.size())};
        for (Index j = 0; j < problem_.size(); ++j) {
            const Batch points =
                problem_.terms[j].indexed() ? problem_.terms[j].all_sides() : Batch(state.kept[j].transpose());
            at.sites[j].add({points, problem_.terms[j].values(x, points)});
        }
        return at;
    }

    [[nodiscard]] bool within_tolerance(const DescentState& state, const Position& at, double bound) const {
        const double reach = std::min(state.norm(at.x) + state.travelled,
                                      state.norm(problem_.bounds->upper() - problem_.bounds->lower()));
        for (Index j = 1; j < problem_.size(); ++j) {
            const Vector worst =
                problem_.terms[j].indexed() ? at.sites[j].values : Vector::constant(1, at.sites[j].worst());
            if ((worst - (tol_ * reach) * state.slopes[j]).max() > 0) return false;
        }
        const double value = at.sites[0].worst();
        return tol_ > 0 && value - bound <= tol_ * std::max(std::abs(value), 1e-4 * reach * state.slopes[0].max());
    }

    [[nodiscard]] Vector average(const DescentState& state) const {
        const Window late = state.current.with(state.earlier);
        Vector x = late.empty() ? state.x : late.average();
        problem_.bounds->retract(span_of(x));
        return x;
    }

    /// The better of the averaged and the last iterate, each under a search with `share` of the usual samples.
    Position best(const DescentState& state, double share) {
        const Window late = state.current.with(state.earlier);
        const double price = late.objective.weight > 0 ? 2 * late.constraint.weight / late.objective.weight : infinity;
        const auto merit = [&](const Position& at) {
            double violation = 0;
            for (Index j = 1; j < problem_.size(); ++j) violation = std::max(violation, at.sites[j].worst());
            return price < infinity ? at.sites[0].worst() + (price * violation) : violation;
        };
        std::optional<Position> found;
        Draws draws(state.seed);
        for (const Vector& x : {average(state), state.x}) {
            if (found && (share == 0 || x == found->x)) break;
            try {
                Position at = search(state, x, share, draws);
                if (!found || merit(at) < merit(*found)) found = std::move(at);
            } catch (const NotFinite&) {
                // The last iterate has not been evaluated yet, and may be one to back off from.
                if (!found) throw;
            }
        }
        return found.value_or(Position{});
    }

    [[nodiscard]] Report report(const DescentState& state, const Position& at, double bound, bool infeasible) const {
        Report report{at.x,
                      {},
                      Status::running,
                      std::min(bound, problem_.size() == 1 ? at.sites[0].worst() : infinity),
                      at.sites[0].worst() - bound};
        const Matrix& steps = state.recent.columns;
        double objective_weight = 0;
        for (Index i = 0; i < steps.cols(); ++i) objective_weight += steps(0, i) == 0 ? steps(1, i) : 0.0;
        for (Index j = 0; j < problem_.size(); ++j) {
            TermReport& term = report.terms.emplace_back(at.sites[j].summary());
            const Peaks used = usage(j, steps, at.sites[j]);
            if (j == 0 && used.size() == 0) continue;
            term.scenarios = used.points;
            term.weights = used.values / (j > 0 && objective_weight > 0 ? objective_weight : used.values.sum());
        }
        if (within_tolerance(state, at, bound))
            report.status = Status::converged;
        else if (infeasible && report.violation() > 0)
            report.status = Status::infeasible;
        return report;
    }

private:
    Position search(const DescentState& state, const Vector& x, double share, Draws& draws) {
        Effort effort = Effort::thorough(std::max<Index>(1, static_cast<Index>(4096 * share)));
        effort.climb = share > 0;
        Position at{x, {}};
        for (Index j = 0; j < problem_.size(); ++j) {
            Site known;
            if (state.iteration > 0) known.add({state.kept[j].transpose(), Vector::zero(1)});
            known.peaks = first_indices(known.size());
            at.sites.push_back(adversary_.explore(j, x, known, effort, draws));
        }
        return at;
    }

    /// The weight of the latest steps on each of a term's peaks.
    [[nodiscard]] Peaks usage(Index j, const Matrix& steps, const Site& site) const {
        Vector weights = Vector::zero(site.size());
        for (Index i = 0; i < steps.cols(); ++i) {
            if (steps(0, i) != static_cast<double>(j) || steps(1, i) == 0) continue;
            const Index row =
                site.representative(problem_.terms[j], steps.block(2, i, site.points.cols(), 1).transpose(), 0);
            if (row >= 0) weights[row] += steps(1, i);
        }
        return Peaks{site.points, weights}.only(positive_entries(weights));
    }

    const Problem& problem_;
    Adversary adversary_;
    double tol_;
};

}  // namespace infsup
