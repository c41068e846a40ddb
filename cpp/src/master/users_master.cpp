#include "infsup/master/users_master.hpp"

namespace infsup {
namespace {

/// Scenarios within so many margins of the worst count as binding.
constexpr double binding_margins = 100;

}  // namespace

Status UsersMaster::step() {
    const Problem& problem = context_.problem;
    MasterState& state = context_.state;
    const Position before = center();
    std::vector<Batch> kept;
    for (Index j = 0; j < problem.size(); ++j)
        if (problem.terms[j].over) kept.push_back(before.sites[j].points);
    state.center.x = options_.solve(kept, before.x);
    for (Index j = 0; j < problem.size(); ++j)
        state.center.sites[j] = context_.search(j, center().x, before.sites[j], {});
    state.gap = center().value() - center().sites[0].values.head(before.sites[0].size()).max();
    return check_termination(before);
}

/// Whether the search at the centre found anything worse than the scenarios that the master knew `before`.
Status UsersMaster::check_termination(const Position& before) const {
    bool is_feasible = true;
    for (Index j = 0; j < context_.problem.size(); ++j) {
        const Site& site = center().sites[j];
        const double planned = site.values.head(before.sites[j].size()).max();
        if (site.worst() > std::max(planned, j > 0 ? 0.0 : -infinity) + margin(j)) return Status::running;
        is_feasible = is_feasible && (j == 0 || site.worst() <= 2 * margin(j));
    }
    return is_feasible && context_.tol > 0 ? Status::converged : Status::stalled;
}

/// A term's scale is its size over the kept scenarios.
double UsersMaster::margin(Index term) const {
    const Vector& values = center().sites[term].values;
    const double size = finite_part(values).max_abs();
    return context_.tol * (term == 0 ? std::max(std::abs(values.max()), floor_share * size) : size);
}

/// At the end of a start, the scenarios that bind share the weight equally.
std::optional<OptimalityClaim> UsersMaster::explain(Report& report) const {
    if (report.status == Status::running) return {};
    for (Index j = 0; j < context_.problem.size(); ++j) {
        const Site& site = center().sites[j];
        const double level = (j == 0 ? site.worst() : 0.0) - (binding_margins * margin(j));
        Indices binding = context_.problem.terms[j].continuous() ? site.peaks : first_indices(site.size());
        std::erase_if(binding,
                      [&](Index row) { return site.values[row] < level || site.find(site.points, row) != row; });
        report.terms[j].scenarios = take(site.points, binding);
        report.terms[j].weights = Vector::ones(count(binding)) / static_cast<double>(count(binding));
    }
    report.accuracy = context_.state.gap;
    if (report.status == Status::stalled)
        report.cause = context_.tol > 0 ? Cause::master_infeasible : Cause::no_tolerance;
    return {};
}

}  // namespace infsup
