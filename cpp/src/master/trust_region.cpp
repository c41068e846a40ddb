// The step that the model proposes.
#include "infsup/master/trust_region.hpp"

#include "infsup/master/elastic.hpp"

namespace infsup {
namespace {

/// A step may fall short of the reduction in violation that is within reach by this share.
constexpr double share_forgone = 0.1;
/// At an optimum the constraints' slopes balance the objective's. This many times more is held up by curvature alone.
constexpr double largest_imbalance = 4;

}  // namespace

Proposal TrustRegionSqp::solve(const LinearModel& model, const SubproblemRequest& request) const {
    return solve_subproblem(model, request, problem_.watch.get());
}

Proposal TrustRegionSqp::relax(LinearModel& model, const SubproblemRequest& request, Proposal strict) const {
    return relax_dependent_rows(model, request, std::move(strict), oracle_, center_, control_.penalty,
                                problem_.watch.get());
}

void TrustRegionSqp::reset(std::vector<BindingPiece> pieces) {
    control_.hessian.reset(scales_.lengths, first_damping());
    control_.prices = control_.restoring() ? Vector::zero(problem_.size()) : Vector::unit(problem_.size(), 0);
    control_.multiplier_sum = 0;
    control_.exact_hessian = {};
    for (const BindingPiece& piece : pieces)
        if (piece.term > 0) control_.prices[piece.term] += piece.weight;
    if (pieces.empty() && problem_.size() == 1 && !oracle_.affine())
        pieces.push_back({0, argmax(center_.sites[0].values), -1, 1});
    if (!pieces.empty() && oracle_.has_formulas() && center_.value() > -infinity)
        control_.exact_hessian = oracle_.exact_hessian(center_, pieces, scales_.lengths, first_damping(), rounds_);
    control_.trust_radius = 1;
    control_.rejections = 0;
}

Proposal TrustRegionSqp::propose(LinearModel& model, double negligible_violation) {
    const double now = violation();
    if (control_.restoring() && now <= std::max(control_.restore_until, negligible_violation)) switch_goal(0);
    oracle_.update_hessian(center_, control_.prices);
    model.curvature = oracle_.hessian(center_, control_.prices);
    SubproblemRequest request{&control_.curvature(), 1, control_.trust_radius, 0, control_.restoring()};
    request.likely_length = control_.last_length;
    Proposal proposal = solve(model, request);
    request.likely_length = 0;
    if (!proposal.found && !control_.restoring() && now > 0) {
        const Proposal towards = solve(model, {nullptr, 1, 0.8 * control_.trust_radius, 0, true});
        const double reachable = towards.found ? std::min(towards.violation, now) : now;
        request.allowance = reachable + (share_forgone * (now - reachable));
        request.restoring = now > negligible_violation && reachable > 0.99 * now;
        if (request.restoring) {
            switch_goal(now / 2);
            model.curvature = {};
            request.hessian = &control_.curvature();
            request.radius = control_.trust_radius;
        }
        proposal = solve(model, request);
    }
    if (now > negligible_violation && multipliers_diverge(model, proposal))
        proposal = allow_for_curvature(model, request, std::move(proposal));
    proposal = relax(model, request, std::move(proposal));
    if (!proposal.found) {
        const Vector heights = control_.hessian.matrix().diagonal().times(scales_.lengths).times(scales_.lengths);
        control_.hessian.reset(scales_.lengths, 1e-3 * heights.max_abs());
        model.curvature = control_.exact_hessian = {};
        request.hessian = &control_.curvature();
        request.allowance = now;
        proposal = solve(model, request);
    }
    if (proposal.found && !control_.restoring()) update_penalty(model, proposal, now);
    return proposal;
}

/// The Hessian is proportional to the multipliers. If the linearised constraints demand a step that their own curvature
/// undoes, the next multipliers must overcome that Hessian, and they grow geometrically until the objective is lost in
/// rounding. Both forces are measured along the step, so the units of x do not matter.
bool TrustRegionSqp::multipliers_diverge(const LinearModel& model, const Proposal& proposal) const {
    if (!proposal.found || control_.restoring() || !(control_.multiplier_sum > 0) || oracle_.linear_constraints() ||
        model.multiplier_sum(proposal) <= control_.multiplier_sum)
        return false;
    const Index first = model.objective_rows;
    const Vector objective = model.normals.left_cols(first) * proposal.multipliers.head(first);
    const Vector sizes = proposal.step.abs();
    return (model.slope(proposal) - objective).abs_dot(sizes) > largest_imbalance * objective.abs_dot(sizes);
}

/// Asks only for the reduction in violation that the constraints' quadratic models can reach, as in Burke, Curtis and
/// Wang's SQP with a feasibility subproblem. Here the Hessian is mostly theirs, times their multipliers.
Proposal TrustRegionSqp::allow_for_curvature(const LinearModel& model, SubproblemRequest& request,
                                             Proposal strict) const {
    const Proposal towards = solve(model, {request.hessian, 1 / control_.multiplier_sum, request.radius, 0, true});
    const double now = violation();
    if (!towards.found || !(towards.violation > request.allowance && towards.violation < now)) return strict;
    SubproblemRequest modest = request;
    modest.allowance = towards.violation + (share_forgone * std::min(towards.violation, now - towards.violation));
    Proposal proposal = solve(model, modest);
    if (!proposal.found) return strict;
    request = modest;
    return proposal;
}

double TrustRegionSqp::first_damping() const {
    return 1e-3 * (control_.restoring() || !(scales_.variation() > 0) ? 1.0 : scales_.variation());
}

void TrustRegionSqp::switch_goal(double restore_until) {
    control_.restore_until = restore_until;
    reset();
}

/// Powell's rule: above the multipliers, and falling back towards them slowly.
void TrustRegionSqp::update_penalty(const LinearModel& model, const Proposal& proposal, double now) {
    if (model.constraint_rows() == 0) return;
    if (model.price > 0) {
        control_.penalty = model.price;
        return;
    }
    double slope = 0;
    for (Index at = 0; at < model.objective_rows; ++at)
        if (proposal.multipliers[at] > 0)
            slope += proposal.multipliers[at] * model.normals.col(at).abs_dot(model.lengths);
    const double variation = scales_.variation();
    double needed = std::max({2 * model.multiplier_sum(proposal), 0.1 * slope, variation > 0 ? 1e-6 * variation : 1.0});
    if (proposal.violation < 0.999 * now)
        needed = std::max(
            needed, 2 * (proposal.value - model.levels.head(model.objective_rows).max()) / (now - proposal.violation));
    control_.penalty = std::max(needed, std::sqrt(control_.penalty * needed));
}

}  // namespace infsup
