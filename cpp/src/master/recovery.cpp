// The termination test of the SQP master, and the steps by which it recovers from a false or a slow end.
#include "infsup/master/sqp_master.hpp"

namespace infsup {
namespace {

/// One for each way in which the oracle can vary its slopes.
constexpr Index most_restarts = 4;
/// Polls may succeed once for each variable, as on a saddle in all of them, and this often besides.
constexpr Index spare_polls = 5;
/// A function that varies by less than this share of its value may only look constant.
constexpr double constant_share = 1e-6;

/// Of the objective or, while restoring, of any violated constraint.
bool looks_constant(const Position& at, const Scales& scales, bool restoring) {
    if (!restoring) return scales.variation() < constant_share * std::abs(at.value());
    for (Index j = 1; j < count(at.sites); ++j) {
        const Site& site = at.sites[j];
        const TermScale& scale = scales.terms[j];
        for (Index row = 0; row < site.size(); ++row)
            if (scale.variation[scale.entry(site.points, row)] < constant_share * site.values[row]) return true;
    }
    return false;
}

}  // namespace

/// No step is worth trying, and no check of the models is left. The recovery steps come in turn, and the first that
/// applies sends the run on.
Status SqpMaster::check_termination(const OptimalityTest& test, const LinearModel& model, const Proposal& proposal) {
    const Cause open = doubt(test, model);
    const bool settled = open == Cause::none;
    if (auto farther = poll_ray()) return resume_from(std::move(*farther));
    if (auto next = restart_with_other_slopes(open)) return *next;
    if (auto next = leave_plateau(model, proposal)) return *next;
    // A convex problem has no saddle, and lies above its exact models.
    if (auto next = poll(model, proposal, oracle_.convex() && test.flat() && settled)) return *next;
    if (control_.restoring()) {
        if (!settled) return stall(open);
        return sqp_.violation() <= test.threshold() ? stall(Cause::not_feasible) : confirm_infeasible();
    }
    state_.gap = test.gap();
    // A violation that is small beside a large offset may yet be worth all of the objective's digits.
    const double error = state_.gap + (control_.penalty * sqp_.violation());
    if (auto closer = oracle_.magnifying_frame(state_.center, tolerances_.tol(), error, !settled || !test.at_vertex()))
        return enter(std::move(*closer));
    if (auto better = poll_valley(model, proposal, &test)) return resume_after_poll(std::move(*better));
    if (std::abs(state_.center.value()) < oracle_.zero_to_rounding(state_.center)) state_.cause = Cause::rounding;
    if (tolerances_.tol() == 0) return stall(Cause::no_tolerance);
    if (tolerances_.too_noisy()) return stall(Cause::noise);
    return settled ? Status::converged : stall(open);
}

/// Why the steps may have stopped short of an optimum, if there is a reason to think so.
Cause SqpMaster::doubt(const OptimalityTest& test, const LinearModel& model) const {
    if (!control_.restoring() && !feasible(state_.center)) return Cause::not_feasible;
    if (4 * model.price * tolerances_.errors().violation > tolerances_.promise().value ||
        (!control_.restoring() && test.threshold() > tolerances_.widest_gap()))
        return Cause::large_multipliers;
    return test.promising() ? Cause::steps_fail : Cause::none;
}

/// Errors in the slopes are the usual reason for a doubt, so each restart takes its differences in another way.
std::optional<Status> SqpMaster::restart_with_other_slopes(Cause doubt) {
    if (doubt == Cause::none || ++state_.restarts > most_restarts) return {};
    if (doubt == Cause::not_feasible) control_.restore_until = tolerances_.promise().violation + epsilon;
    if (doubt == Cause::large_multipliers) control_.penalty = 0;
    oracle_.vary_slopes(state_.restarts, state_.evidence.kinked);
    return restart();
}

/// Unless the problem is convex, a slope of zero need not be a minimum.
std::optional<Status> SqpMaster::leave_plateau(const LinearModel& model, const Proposal& proposal) {
    if (oracle_.convex()) return {};
    Polls::Plateau plateau = polls().across_plateau(model, proposal);
    if (plateau.ends_in_a_jump) state_.cause = Cause::staircase;
    if (plateau.better) return resume_after_poll(std::move(*plateau.better));
    // Where steps are all there is, neither slopes nor polls can tell a minimum.
    return plateau.ends_in_a_jump ? std::optional(Status::stalled) : std::nullopt;
}

/// Values alone show a saddle, a wrong gradient, or a start that is tiny beside the answer.
std::optional<Status> SqpMaster::poll(const LinearModel& model, const Proposal& proposal, bool known_minimum) {
    std::optional<Position> better = known_minimum ? std::nullopt : polls().nearby(model, proposal, random_);
    if (!better && !state_.oracle.users_units && looks_constant(state_.center, oracle_.scales(), control_.restoring()))
        better = polls().far_away();
    return better ? std::optional(resume_after_poll(std::move(*better))) : std::nullopt;
}

/// Polls that keep finding what the slopes miss would crawl for ever.
Status SqpMaster::resume_after_poll(Position better) {
    const bool endless = ++state_.successful_polls > spare_polls + state_.size();
    resume_from(std::move(better));
    return endless && oracle_.calibrated() ? stall(Cause::slopes_mislead) : Status::running;
}

/// A cause that this round has already found says more than the test that failed.
Status SqpMaster::stall(Cause cause) {
    if (state_.cause == Cause::none) state_.cause = cause;
    return Status::stalled;
}

Polls SqpMaster::polls() {
    const Margins aim = tolerances_.aim();
    return {problem_, state_, oracle_, sqp_, aim, Tolerances::negligible * sqp_.in_merit(aim)};
}

/// After this many rounds, a Hessian from values costs little beside the run.
Index SqpMaster::long_run() const { return 40 + (10 * state_.size()); }

/// Along a ray that is no axis, curvature across it and rounding hold the steps back long before the run diverges.
std::optional<Position> SqpMaster::poll_ray() {
    if (control_.restoring() || !state_.oracle.frame.empty() || state_.travelled() < long_way) return {};
    return polls().along_ray(state_.center.x - state_.origin);
}

/// A long run may be crawling along a valley, with scales from a start that was tiny beside the feasible set, or with
/// lengths that are mostly an offset.
std::optional<Status> SqpMaster::escape_slow_progress(const LinearModel& model, const Proposal& proposal) {
    if (auto farther = poll_ray()) return resume_from(std::move(*farther));
    if (auto better = poll_valley(model, proposal, nullptr)) return resume_from(std::move(*better));
    if (control_.restoring()) {
        const double travelled = (state_.center.x - state_.start).over(state_.start_lengths).max_abs();
        if (travelled * constant_share > 1 && !state_.oracle.users_units) return enter({});
        return {};
    }
    if (control_.kinks == 0) return {};
    if (auto closer = oracle_.magnifying_frame(state_.center, tolerances_.tol(), state_.gap, true))
        return enter(std::move(*closer));
    return {};
}

/// Looks along a valley if the run was long, if the measured Hessian shows one, or if none was measured and nothing
/// else vouches for the centre. Without a `test`, the run is long and still going.
std::optional<Position> SqpMaster::poll_valley(const LinearModel& model, const Proposal& proposal,
                                               const OptimalityTest* test) {
    const bool few = state_.size() <= few_variables;
    if (!proposal.found || control_.restoring() || state_.size() > most_for_hessian) return {};
    if (!few && !oracle_.costly_slopes()) return {};
    const std::vector<Multiplier> multipliers = bundle_.lagrangian(model, proposal);
    if (test == nullptr || state_.rounds >= long_run())
        return polls().along_valley(model, proposal, multipliers, false);
    // Errors in the slopes look like kinks, and the cuts that they leave can certify anything.
    const auto cut = [](const Multiplier& own) { return own.row < 0; };
    if (test->certified() && std::ranges::none_of(multipliers, cut)) return {};
    // Values at fixed scenarios miss the curvature of a moving peak, and would see valleys everywhere.
    const auto moves = [&](const Multiplier& own) { return problem_.terms[own.term].continuous() && !own.pinned; };
    const bool measured = state_.evidence.hessian_measured;
    if (!few && !measured && (state_.evidence.kinked || (test->flat() && std::ranges::any_of(multipliers, moves))))
        return {};
    return polls().along_valley(model, proposal, multipliers, measured);
}

/// Goes on from what a poll found. If that is far away, or the objective had looked constant, the scales are measured
/// afresh.
Status SqpMaster::resume_from(Position better) {
    const bool far = oracle_.scales().norm(better.x - state_.center.x) > largest_rescaling;
    state_.center = std::move(better);
    const bool from_plateau = oracle_.scales().variation() == 0 && !control_.restoring();
    return far || from_plateau ? enter({}) : restart();
}

/// The weighted violation is least here. Before saying so, make it least in the user's own units.
Status SqpMaster::confirm_infeasible() {
    if (state_.oracle.users_units || (problem_.size() == 2 && oracle_.scales().terms[1].weight.size() == 1))
        return Status::infeasible;
    oracle_.weigh_equally(state_.center.violation());
    control_.restore_until = 1e-300;
    return restart();
}

}  // namespace infsup
