#pragma once

#include "infsup/oracles/formula.hpp"

namespace infsup {

/// The solution of a similar problem, for a warm start. It only guides the first search and the first step: every value
/// is computed afresh, and the test for the end is that of a cold start.
struct WarmStart {
    Vector x;
    double value = 0;  ///< of the objective there
    /// Each term's binding scenarios, with their multipliers as values.
    std::vector<Peaks> binding;

    [[nodiscard]] bool empty() const { return x.size() == 0; }

    /// Sites whose peaks are the scenarios, moved into today's sets. A table is searched whole, and needs none.
    [[nodiscard]] std::vector<Site> sites(const Problem& problem) const {
        std::vector<Site> found(problem.size());
        for (Index j = 0; j < problem.size(); ++j) {
            const Term& term = problem.terms[j];
            if (!term.continuous() || !term.over->chart().choices.empty() || binding[j].size() == 0) continue;
            Peaks inside{binding[j].points, Vector::constant(binding[j].size(), -infinity)};
            for (Index row = 0; row < inside.size(); ++row) {
                Vector point = inside.points.row(row);
                term.over->retract(span_of(point));
                inside.points.row(row) = point;
                problem.watch->poll();
            }
            found[j].add_peaks(inside);
        }
        return found;
    }

    /// Each multiplier goes to the peak that is nearest to its scenario.
    [[nodiscard]] std::vector<BindingPiece> pieces(const Problem& problem, const Position& searched) const {
        std::vector<BindingPiece> found;
        for (Index j = 0; j < problem.size(); ++j) {
            const Term& term = problem.terms[j];
            const Site& site = searched.sites[j];
            if (const Indices rows = term.indexed() ? moved_entries(j, site) : Indices{}; !rows.empty()) {
                const double mean = binding[j].values.sum() / static_cast<double>(binding[j].size());
                for (const Index row : rows) found.push_back({j, row, -1, mean});
                continue;
            }
            const Batch& points = binding[j].points;
            for (const Index k : positive_entries(binding[j].values)) {
                const auto away = [&](Index peak) { return distance(term, site.points, peak, points, k); };
                const Index row =
                    term.indexed() ? static_cast<Index>(points(k, 0)) : std::ranges::min(site.peaks, {}, away);
                if (site.values[row] > -infinity) found.push_back({j, row, -1, binding[j].values[k]});
            }
        }
        return found;
    }

private:
    /// In a rolling window, the entries of a vector keep their values and change their places. Those that were binding
    /// then show by still being level. Returns nothing unless they explain more than the old places do.
    [[nodiscard]] Indices moved_entries(Index j, const Site& site) const {
        constexpr double tie = 1e-10;
        const double level = j == 0 ? value : 0.0;
        const double allowed = tie * std::max(std::abs(level), finite_part(site.values).max_abs());
        const auto tied = [&](Index row) { return std::abs(site.values[row] - level) <= allowed; };
        Indices rows = first_indices(site.size());
        std::erase_if(rows, std::not_fn(tied));
        const Index named = binding[j].size();
        const auto stayed =
            std::ranges::count_if(binding[j].points, [&](double row) { return tied(static_cast<Index>(row)); });
        return 2 * stayed < named && 2 * count(rows) >= named && count(rows) <= 2 * named ? rows : Indices{};
    }
};

}  // namespace infsup
