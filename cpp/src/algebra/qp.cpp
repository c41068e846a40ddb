#include "infsup/algebra/qp.hpp"

#include "infsup/algebra/active_set_newton.hpp"
#include "infsup/algebra/dual_active_set.hpp"
#include "infsup/algebra/interior_point.hpp"
#include "infsup/algebra/normal_equations.hpp"

namespace infsup {
namespace {

/// Up to this many variables, pivots cost less than setting up anything else.
constexpr Index most_for_pivots_alone = 24;
/// Up to this many, pivots from nothing cost less than an interior-point solve; up to twice as many, those from a
/// guess.
constexpr Index most_for_cold_pivots = 64, most_for_any_guess = 128;
/// An interior-point solve of a large problem costs about as much as this many pivots, and that of a small one twice.
constexpr Index pivots_for_a_solve = 300;
/// Beyond this many variables, the factors that pivots update no longer fit in cache.
constexpr Index most_for_pivots = 400;
/// A distance that is only rounding, for variables of order one.
constexpr double touching = 1e-11;

QpSolution solve_by_pivots(const Qp& qp, Indices likely, const Indices& more, Watch* watch) {
    likely.insert(likely.end(), more.begin(), more.end());
    std::erase_if(likely, [&](Index c) { return c >= qp.limits.size(); });
    return DualActiveSet(qp, watch).solve(std::move(likely));
}

/// Only a solution is believed: a start that is nearly dependent can make a problem look infeasible.
std::optional<QpSolution> pivot_from(const Qp& qp, const Constraints& constraints, const Indices& guess, Index most,
                                     Watch* watch) {
    QpSolution found = DualActiveSet(qp, watch).solve_from(constraints, guess, most);
    return found.status == QpStatus::solved ? std::optional(std::move(found)) : std::nullopt;
}

/// The rows, and the bounds that x lies on. Without an x that is zero: a step usually stays on the faces where it
/// starts, from which a projection may have lifted it by a rounding error.
Indices with_touched_bounds(const Qp& qp, const Constraints& constraints, const ActiveSetGuess& start) {
    Indices rows;
    for (Index i = 0; i < qp.upper.size(); ++i) {
        const double x = start.x.size() > 0 ? start.x[i] : 0.0;
        if (qp.upper[i] - x <= touching) rows.push_back(constraints.upper(i));
        if (x - qp.lower[i] <= touching) rows.push_back(constraints.lower(i));
    }
    rows.insert(rows.end(), start.active.begin(), start.active.end());
    return rows;
}

/// The interior-point method finds the active set, and an active-set method the last digits.
QpSolution solve_from_inside(const Qp& qp, const Constraints& constraints, const ActiveSetGuess& start, Watch* watch) {
    NormalEquations equations(qp, constraints, watch);
    InteriorPoint interior(equations);
    const auto current = [&](bool rough) {
        return QpSolution{QpStatus::solved, interior.x(), constraints.row_multipliers(interior.multipliers()), rough};
    };
    if (start.outdated && interior.proves_outdated(start.outdated)) return current(true);
    const bool may_pivot = qp.gradient.size() <= most_for_pivots;
    bool pivoted = false;
    for (const double accuracy : {1e-9, 1e-13, 1e-17}) {
        const QpStatus status = interior.reach(accuracy);
        if (status == QpStatus::infeasible) return {status, {}, {}};
        const Indices guess = interior.active_set();
        if (auto exact = ActiveSetNewton(qp, constraints, guess, watch).solve()) return *exact;
        if (may_pivot && !std::exchange(pivoted, true))
            if (auto exact = pivot_from(qp, constraints, guess, pivots_for_a_solve, watch)) return *exact;
        if (status == QpStatus::failed) break;
    }
    if (interior.accurate() && !may_pivot) return current(false);
    return solve_by_pivots(qp, interior.active_set(), {}, watch);
}

}  // namespace

QpSolution solve_qp(const Qp& qp, const ActiveSetGuess& start, Watch* watch) {
    const Index size = qp.gradient.size();
    if (size <= most_for_pivots_alone) return solve_by_pivots(qp, start.likely, start.active, watch);
    const Constraints constraints(qp);
    const Indices guess = with_touched_bounds(qp, constraints, start);
    const bool resumes = start.x.size() > 0 && size <= most_for_pivots;
    ActiveSetNewton newton(qp, constraints, guess, watch);
    if (auto exact = resumes || start.rough ? std::nullopt : newton.solve()) return *exact;
    // One wrong row at a vertex can throw Newton's method far off, and yet take only a few pivots to mend.
    const bool near_vertex = !resumes && !start.rough && 10 * count(guess) >= 9 * size;
    const Index wrong = resumes ? count(positive_entries((qp.normals.transpose() * start.x) - qp.limits - touching))
                                : newton.fewest_wrong();
    const bool few_changes = (near_vertex || wrong <= size / 4) && size <= most_for_pivots;
    const bool small = size <= most_for_any_guess && !guess.empty();
    if (few_changes || small)
        if (auto exact = pivot_from(qp, constraints, guess, (small ? 2 : 1) * pivots_for_a_solve, watch)) return *exact;
    return size <= most_for_cold_pivots ? solve_by_pivots(qp, start.likely, start.active, watch)
                                        : solve_from_inside(qp, constraints, start, watch);
}

QpSolution solve_semidefinite_qp(Qp qp, Watch* watch) {
    const Vector gradient = qp.gradient;
    const double scale = std::max(gradient.max_abs(), qp.hessian.diagonal().max_abs());
    const Vector diagonal = qp.hessian.diagonal();
    QpSolution last{QpStatus::failed, Vector::zero(gradient.size()), {}};
    for (int round = 0; round < 50; ++round) {
        // Along an edge that is all but level, steps of the first weight would crawl.
        const double share = std::pow(10.0, -std::clamp(round + 5, 8, 13));
        const double weight = share * (scale > 0 ? scale : 1.0);
        qp.hessian.diagonal() = diagonal + weight;
        qp.gradient = gradient - weight * last.x;
        QpSolution next = solve_qp(qp, {positive_entries(last.multipliers), {}}, watch);
        // weight * move is the error in the optimality conditions.
        if (next.status != QpStatus::solved || share * (next.x - last.x).max_abs() <= 1e-14) return next;
        last = std::move(next);
    }
    last.status = QpStatus::unbounded;
    return last;
}

}  // namespace infsup
