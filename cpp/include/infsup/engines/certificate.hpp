#pragma once

#include <functional>

#include "infsup/oracles/dual_solution.hpp"
#include "infsup/oracles/scales.hpp"

namespace infsup {

/// Checks the Karush-Kuhn-Tucker conditions at a decision, from the problem and a dual solution alone. It knows no
/// Hessian, trust region or penalty, so no fault in those can pass for convergence.
///
/// 1. Feasibility: no worst case of a constraint is above its allowance.
/// 2. Complementarity: the Lagrangian is as high as the objective's worst case.
/// 3. Stationarity: along each variable the slopes cancel, up to a small share of their sizes. That is the
/// componentwise
///    backward error of Oettli and Prager, which no unit changes. A slope that is left must be gentle, and the
///    Lagrangian must not fall by more than the allowance when the variables follow it.
class Certificate {
public:
    /// Searches one term at x, from the scenarios of a site.
    using Search = std::function<Site(Index term, const Vector& x, const Site& from)>;

    /// `at` comes from a fresh search.
    Certificate(const Problem& problem, const Position& at, const DualSolution& dual, const Allowances& allowed,
                Search search)
        : problem_(problem), at_(at), dual_(dual), allowed_(allowed), search_(std::move(search)) {}

    [[nodiscard]] bool holds() const;

private:
    /// Of the Lagrangian: after and before the slopes of its parts cancel.
    struct Slopes {
        Vector net, gross;
    };

    [[nodiscard]] bool feasible() const;
    [[nodiscard]] bool stationary(double level) const;
    [[nodiscard]] Slopes slopes() const;
    [[nodiscard]] bool falls_along(const Vector& direction, const Vector& slope, double level) const;
    [[nodiscard]] double lagrangian() const;
    [[nodiscard]] double lagrangian_at(const Vector& x) const;
    [[nodiscard]] double rise_of_peaks(const Vector& x) const;

    const Problem& problem_;
    const Position& at_;
    const DualSolution& dual_;
    const Allowances& allowed_;
    Search search_;
};

}  // namespace infsup
