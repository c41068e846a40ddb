#pragma once

#include <functional>

#include "infsup/oracles/site.hpp"

namespace infsup {

/// The master as the paper has it: solved whole, by the user. It gives no derivatives and no multipliers.
class UsersMaster {
public:
    /// Gets the kept scenarios of each term that has a set, and the current x.
    using Solve = std::function<Vector(const std::vector<Batch>& scenarios, const Vector& x)>;

    UsersMaster(const Problem& problem, const Position& center, double tol)
        : problem_(problem), center_(center), tol_(tol) {}

    [[nodiscard]] std::vector<Batch> scenarios() const {
        std::vector<Batch> kept;
        for (Index j = 0; j < problem_.size(); ++j)
            if (problem_.terms[j].over) kept.push_back(center_.sites[j].points);
        return kept;
    }

    /// Whether the search at the centre found anything worse than the scenarios that the master knew `before`.
    [[nodiscard]] Status verdict(const Position& before) const {
        bool feasible = true;
        for (Index j = 0; j < problem_.size(); ++j) {
            const Site& site = center_.sites[j];
            const double planned = site.values.head(before.sites[j].size()).max();
            if (site.worst() > std::max(planned, j > 0 ? 0.0 : -infinity) + margin(j)) return Status::running;
            feasible = feasible && (j == 0 || site.worst() <= 2 * margin(j));
        }
        return feasible && tol_ > 0 ? Status::converged : Status::stalled;
    }

    /// A term's scale is its size over the kept scenarios.
    [[nodiscard]] double margin(Index j) const {
        const Vector& values = center_.sites[j].values;
        const double size = finite_part(values).max_abs();
        return tol_ * (j == 0 ? std::max(std::abs(values.max()), 1e-4 * size) : size);
    }

    /// The scenarios that bind share the weight equally.
    void explain(Report& report) const {
        for (Index j = 0; j < problem_.size(); ++j) {
            const Site& site = center_.sites[j];
            const double level = (j == 0 ? site.worst() : 0.0) - (100 * margin(j));
            Indices binding = problem_.terms[j].continuous() ? site.peaks : first_indices(site.size());
            std::erase_if(binding,
                          [&](Index row) { return site.values[row] < level || site.find(site.points, row) != row; });
            report.terms[j].scenarios = take(site.points, binding);
            report.terms[j].weights = Vector::ones(count(binding)) / static_cast<double>(count(binding));
        }
    }

private:
    const Problem& problem_;
    const Position& center_;
    double tol_;
};

}  // namespace infsup
