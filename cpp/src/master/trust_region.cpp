// The step that the model proposes.
#include "infsup/master/trust_region.hpp"

#include "infsup/master/elastic.hpp"

namespace infsup {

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
        request.allowance = reachable + (0.1 * (now - reachable));
        request.restoring = now > negligible_violation && reachable > 0.99 * now;
        if (request.restoring) {
            switch_goal(now / 2);
            model.curvature = {};
            request.hessian = &control_.curvature();
            request.radius = control_.trust_radius;
        }
        proposal = solve(model, request);
    }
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
    double needed = std::max({2 * proposal.multipliers.tail(model.constraint_rows()).sum(), 0.1 * slope,
                              variation > 0 ? 1e-6 * variation : 1.0});
    if (proposal.violation < 0.999 * now)
        needed = std::max(
            needed, 2 * (proposal.value - model.levels.head(model.objective_rows).max()) / (now - proposal.violation));
    control_.penalty = std::max(needed, std::sqrt(control_.penalty * needed));
}

}  // namespace infsup
