#include "infsup/algebra/qp.hpp"

#include "infsup/algebra/active_set_newton.hpp"
#include "infsup/algebra/dual_active_set.hpp"
#include "infsup/algebra/interior_point.hpp"

namespace infsup {
namespace {

/// Up to this many variables, pivots cost less than setting up anything else.
constexpr Index most_for_pivots_alone = 24;
/// An interior-point solve costs about as much as this many pivots, or as one pivot for each variable if that is less.
constexpr Index pivots_worth_a_solve = 64;
/// Beyond this many variables, the factors that pivots update no longer fit in cache.
constexpr Index most_for_pivots = 400;
/// It takes a third of the steps, and tells about as well which rows are missing.
constexpr double rough_accuracy = 1e-6;

QpSolution solve_by_pivots(const Qp& qp, Indices likely, const Indices& more, Watch* watch) {
    likely.insert(likely.end(), more.begin(), more.end());
    std::erase_if(likely, [&](Index c) { return c >= qp.limits.size(); });
    return DualActiveSet(qp, watch).solve(std::move(likely));
}

/// The rows, and the bounds that x = 0 lies on: a step usually stays on the faces where it starts.
Indices with_touched_bounds(const Qp& qp, const Constraints& constraints, Indices rows) {
    for (Index i = 0; i < qp.upper.size(); ++i) {
        if (qp.upper[i] == 0) rows.push_back(constraints.upper(i));
        if (qp.lower[i] == 0) rows.push_back(constraints.lower(i));
    }
    return rows;
}

/// The interior-point method finds the active set, and an active-set method the last digits.
QpSolution solve_from_inside(const Qp& qp, const Constraints& constraints, const WarmStart& start, Watch* watch) {
    InteriorPoint interior(qp, constraints, watch);
    if (start.outdated && interior.reach(rough_accuracy) == QpStatus::solved) {
        if (QpSolution rough = interior.solution(); start.outdated(rough.x)) return rough;
    }
    for (const double accuracy : {1e-9, 1e-13, 1e-17}) {
        const QpStatus status = interior.reach(accuracy);
        if (status == QpStatus::infeasible) return {status, {}, {}};
        if (auto exact = ActiveSetNewton(qp, constraints, interior.active_set(), watch).solve()) return *exact;
        if (status == QpStatus::failed) break;
    }
    if (interior.accurate() && qp.gradient.size() > most_for_pivots) return interior.solution();
    return solve_by_pivots(qp, interior.active_set(), {}, watch);
}

}  // namespace

QpSolution solve_qp(const Qp& qp, const WarmStart& start, Watch* watch) {
    const Index size = qp.gradient.size();
    if (size <= most_for_pivots_alone) return solve_by_pivots(qp, start.likely, start.active, watch);
    const Constraints constraints(qp);
    ActiveSetNewton newton(qp, constraints, with_touched_bounds(qp, constraints, start.active), watch);
    if (auto exact = newton.solve()) return *exact;
    const bool few_changes = newton.fewest_wrong() <= size / 8 && size <= most_for_pivots;
    return size <= pivots_worth_a_solve || few_changes ? solve_by_pivots(qp, start.likely, start.active, watch)
                                                       : solve_from_inside(qp, constraints, start, watch);
}

QpSolution solve_semidefinite_qp(Qp qp, Watch* watch) {
    const Vector gradient = qp.gradient;
    const double scale = std::max(gradient.max_abs(), qp.hessian.diagonal().max_abs());
    const double weight = 1e-8 * (scale > 0 ? scale : 1.0);
    qp.hessian.diagonal() += weight;
    QpSolution last{QpStatus::failed, Vector::zero(gradient.size()), {}};
    for (int round = 0; round < 50; ++round) {
        qp.gradient = gradient - weight * last.x;
        QpSolution next = solve_qp(qp, {positive_entries(last.multipliers), {}}, watch);
        // weight * move is the error in the optimality conditions.
        if (next.status != QpStatus::solved || (next.x - last.x).max_abs() <= 1e-6) return next;
        last = std::move(next);
    }
    last.status = QpStatus::unbounded;
    return last;
}

}  // namespace infsup
