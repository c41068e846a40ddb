// What the master hands over at the end: multipliers, a bound, and the tolerances for their check.
#include "infsup/master/explanation.hpp"
#include "infsup/master/sqp_master.hpp"

namespace infsup {
namespace {

/// Starting over clears whatever misled the master. If it ends in the same way again and again, the problem is at
/// fault.
constexpr Index most_refusals = 3;
/// Differences, and worst cases that are only as precise as the aim, leave this share of slopes that should cancel.
constexpr double least_cancellation = 1e-4;
/// The final multipliers come from a QP whose curvature is within this factor of the objective's variation. With far
/// less it is too ill-conditioned to give them, and with far more a step that is only rounding changes them.
constexpr double curvature_range = 1e6;

}  // namespace

Allowances SqpMaster::allowances() const {
    const double cancellation = std::max(std::sqrt(tolerances_.tol()), least_cancellation);
    const double gap = tolerances_.widest_gap();
    const double scale = std::max({std::abs(state_.center.value()), oracle_.scales().variation(), gap / cancellation});
    Allowances allowed{gap, {}, cancellation, std::sqrt(cancellation) * scale, oracle_.scales().lengths};
    // The final search may find a little more than the last round's.
    const double violation = tolerances_.promise().violation + (Tolerances::negligible * tolerances_.aim().violation);
    for (const TermScale& scale : oracle_.scales().terms)
        allowed.violations.emplace_back(violation * scale.weight.reciprocal());
    return allowed;
}

bool SqpMaster::start_over() {
    if (++state_.refusals > most_refusals) return false;
    enter({});
    return true;
}

std::optional<OptimalityClaim> SqpMaster::explain(Report& report) {
    report.cause = state_.cause;
    if (!oracle_.calibrated()) return {};
    follow_frame();
    std::optional<DualSolution> dual = find_multipliers(report);
    return OptimalityClaim{std::move(dual), allowances()};
}

std::optional<DualSolution> SqpMaster::find_multipliers(Report& report) {
    LinearModel model = bundle_.model();
    model.curvature = oracle_.hessian(state_.center, control_.prices);
    SubproblemRequest request{&control_.curvature(), 1, std::max(control_.trust_radius, 1.0), sqp_.violation(),
                              control_.restoring()};
    request.likely_length = control_.last_length;
    const double unit =
        control_.restoring() || !(oracle_.scales().variation() > 0) ? 1.0 : oracle_.scales().variation();
    Vector curvatures = control_.curvature().diagonal();
    if (model.curvature.size() > 0) curvatures += model.curvature.diagonal();
    request.hessian_factor =
        std::min(1.0, curvature_range * unit / curvatures.times(model.lengths).times(model.lengths).max());
    request.pull = unit / curvature_range;
    const Proposal proposal = sqp_.relax(model, request, sqp_.solve(model, request));
    if (!proposal.found) return {};
    const Explanation explanation(problem_, bundle_, state_.center, model, proposal);
    explanation.add_scenarios(report, control_.penalty);
    if (control_.restoring() || state_.cause == Cause::staircase) return {};
    const double rounding = oracle_.rounding_level(state_.center);
    report.bound = explanation.bound() - rounding;
    report.accuracy = std::max({state_.gap, tolerances_.errors().value, rounding});
    return explanation.dual_solution();
}

}  // namespace infsup
