#include "infsup/master/sqp_master.hpp"

#include "infsup/sets/box.hpp"

namespace infsup {
namespace {

/// Far along a ray, the terms of x'Qx cancel until rounding is this share of the value. At the minimum of a quadratic
/// that takes a condition number of about 1e13, which is singular to working precision.
constexpr double lost_to_rounding = 1e-4;
/// In lengths. A restart is near an optimum.
constexpr double restart_radius = 0.1;
/// In lengths: a step that changes only the last digits.
constexpr double rounding_step = 1e-13;
/// A run that has moved this many lengths, or fallen this many magnitudes, has no optimum.
constexpr double endless_distance = 1e25, endless_fall = 1e100;
/// Directions whose slopes are this much below the steepest hold a run up, or put its verdict in doubt.
constexpr double slowing_flatness = 1e-3, doubtful_flatness = 1e-5;
/// A run that is still going looks for better variables this often.
constexpr Index rounds_between_frames = 12;

}  // namespace

SqpMaster::SqpMaster(const MasterContext& context, const Options& /*options*/)
    : problem_(context.problem),
      bounds_(problem_.bounds),
      box_(dynamic_cast<const Box*>(bounds_.get())),
      state_(context.state),
      control_(state_.control),
      random_(context.random),
      oracle_(
          problem_, state_.oracle,
          [search = context.search](Index term, const Vector& x, const Site& from, double precision, double share) {
              return search(term, x, from, {precision, share});
          },
          random_),
      bundle_(problem_, oracle_, state_),
      sqp_(problem_, oracle_, bundle_, state_),
      tolerances_(state_, oracle_, context.tol) {}

/// The state may have been restored or undone since the last call, so the bounds are made to fit its frame each time.
void SqpMaster::follow_frame() {
    problem_.bounds = bounds_;
    if (state_.oracle.frame.empty()) return;
    const auto [lower, upper] = state_.oracle.frame.box();
    problem_.bounds = std::make_shared<Box>(lower, upper);
}

Status SqpMaster::step() {
    follow_frame();
    ++state_.rounds;
    state_.cause = Cause::none;
    const Status verdict = iterate();
    std::optional<Frame> frame = next_frame(verdict);
    return frame ? enter(std::move(*frame)) : verdict;
}

Status SqpMaster::enter(Frame frame) {
    state_.enter(std::move(frame));
    return Status::running;
}

Status SqpMaster::iterate() {
    if (!oracle_.calibrated()) begin();
    if (diverges()) return Status::unbounded;
    if (oracle_.outgrown()) return recalibrate();
    LinearModel model = bundle_.model();
    const Proposal proposal = sqp_.propose(model, tolerances_.promise().violation);
    state_.gap = proposal.found ? std::max(sqp_.predicted(proposal), 0.0) : infinity;
    if (!proposal.found || !worth_trying()) return conclude(model, proposal);
    if (state_.rounds % long_run() == 0)
        if (const std::optional<Status> status = escape_slow_progress(model, proposal)) return *status;
    ++state_.evidence.idle_rounds;
    attempt(model, proposal, Purpose::progress);
    return Status::running;
}

/// Takes the earlier multipliers for the binding ones. The centre's entries may be tiny by chance, so their lengths
/// start no shorter than they would at x0.
void SqpMaster::warm_start(const WarmStart& earlier, const Vector& x0) {
    follow_frame();
    const std::vector<BindingPiece> pieces = earlier.pieces(problem_, state_.center);
    for (const BindingPiece& piece : pieces) {
        Site& site = state_.center.sites[piece.term];
        site.active.push_back(piece.row);
        site.idle[piece.row] = 0;
    }
    oracle_.guess_lengths(state_.center, x0);
    begin(pieces);
}

void SqpMaster::begin(const std::vector<BindingPiece>& pieces) {
    oracle_.calibrate(state_.center);
    state_.start = state_.center.x;
    state_.start_lengths = oracle_.scales().lengths;
    if (state_.origin.size() == 0)
        std::tie(state_.origin, state_.origin_lengths) = {state_.start, state_.start_lengths};
    state_.cuts.resize(problem_.size());
    sqp_.reset(pieces);
    if (!state_.oracle.frame.magnifies) return;
    control_.trust_radius = restart_radius;
    // The last search was only as precise as the old scales asked.
    sqp_.refresh(tolerances_.aim());
}

bool SqpMaster::diverges() const {
    const Position& center = state_.center;
    const Scales& scales = oracle_.scales();
    if (center.value() == -infinity) return true;
    const double size = scales.norm(center.x) * scales.lengths.over(state_.start_lengths).max_abs();
    if (sqp_.violation() > tolerances_.promise().violation * size) return false;
    const double first = state_.oracle.first_magnitudes[0];
    if (state_.travelled() > endless_distance || center.value() < -endless_fall * (1 + first)) return true;
    return state_.travelled() > long_way && center.value() < -long_fall * first &&
           oracle_.measured_rounding(center) > lost_to_rounding * -center.value();
}

bool SqpMaster::good_enough() const {
    return state_.gap <= Tolerances::negligible * sqp_.in_merit(tolerances_.aim()) &&
           (control_.restoring() || sqp_.violation() <= tolerances_.promise().violation);
}

bool SqpMaster::worth_trying() const {
    if (state_.evidence.idle_rounds > 30 + (4 * state_.size()) || control_.trust_radius < 1e-15) return false;
    if (good_enough() && control_.rejections >= (control_.kinks > 0 ? 2 + state_.size() : 2)) return false;
    const Margins aim = tolerances_.aim();
    return state_.gap > sqp_.in_merit(aim) || (!control_.restoring() && sqp_.violation() > aim.violation);
}

TrustRegionSqp::Outcome SqpMaster::attempt(const LinearModel& model, const Proposal& proposal, Purpose purpose) {
    const double radius = control_.trust_radius;
    const TrustRegionSqp::Outcome outcome = sqp_.attempt(model, proposal, tolerances_.aim(), purpose);
    // Rounding is no reason to distrust the model, and in a box of that size its multipliers would be chance.
    if (control_.kinks == 0 && good_enough() && oracle_.scales().norm(proposal.step) < rounding_step)
        control_.trust_radius = std::max(control_.trust_radius, radius);
    if (outcome.accepted) state_.evidence.gained += std::max(outcome.gain, 0.0);
    if (state_.evidence.gained > Tolerances::negligible * sqp_.in_merit(tolerances_.aim())) state_.evidence = {};
    return outcome;
}

Status SqpMaster::conclude(const LinearModel& model, const Proposal& proposal) {
    using Check = OptimalityTest::Check;
    Evidence& evidence = state_.evidence;
    const bool too_coarse = Tolerances::negligible * tolerances_.aim().value > tolerances_.promise().value;
    if (oracle_.scales_outdated(state_.center, tolerances_.tol(), too_coarse)) return recalibrate();
    evidence.kinked = evidence.kinked || control_.kinks > 0;
    if (control_.newton()) evidence.hessian_tried = evidence.hessian_measured = true;
    const OptimalityTest test(state_, oracle_, sqp_, tolerances_, model, proposal);
    switch (test.next()) {
        case Check::localize:
            localize();
            break;
        case Check::newton_step:
            ++evidence.newton_steps;
            attempt(model, proposal, Purpose::newton_step);
            break;
        case Check::refine_slopes:
            oracle_.refine_slopes(state_.center);
            evidence.newton_steps = 0;
            break;
        case Check::measure_hessian:
            measure_hessian(model, proposal);
            break;
        case Check::long_step:
            long_step(model, test.threshold());
            break;
        case Check::none:
            return noise_moves_aim(test) ? restart() : check_termination(test, model, proposal);
    }
    return Status::running;
}

/// Measures the noise. All that was learnt is in doubt only if that is more than the aim allowed for.
bool SqpMaster::noise_moves_aim(const OptimalityTest& test) {
    const Margins before = tolerances_.aim();
    oracle_.measure_noise(state_.center, !test.flat());
    const Margins after = tolerances_.aim();
    return after.value > before.value || after.violation > before.violation;
}

void SqpMaster::localize() {
    bundle_.localize(OptimalityTest::near);
    state_.evidence = {.localized = true};
    control_.trust_radius = OptimalityTest::near / 2;
    control_.rejections = 0;
}

/// A kink that was sighted before may be false, so only one that the measurement meets itself stops it.
void SqpMaster::measure_hessian(const LinearModel& model, const Proposal& proposal) {
    Evidence& evidence = state_.evidence;
    evidence.hessian_tried = true;
    const Margins aim = tolerances_.aim();
    std::optional<Matrix> measured = oracle_.measure_hessian(
        state_.center, bundle_.lagrangian(model, proposal),
        [&](const Vector& x) { return sqp_.wall_change(model, proposal, x); }, {aim.value / 8, aim.violation / 8});
    if (!measured) return;
    evidence.hessian_measured = true;
    evidence.kinked = false;
    bundle_.localize(0);
    if (evidence.long_steps == 0 && oracle_.can_refine_slopes()) oracle_.refine_slopes(state_.center);
    control_.hessian.replace(std::move(*measured));
    control_.exact_hessian = {};
    control_.trust_radius = std::max(control_.trust_radius, 1.0);
    control_.kinks = control_.rejections = evidence.newton_steps = 0;
}

/// Takes a step for which the model promises twice the threshold: the Hessian or the radius may be all that makes the
/// usual step look useless. The learnt Hessian and a plain one take turns.
void SqpMaster::long_step(const LinearModel& model, double threshold) {
    Evidence& evidence = state_.evidence;
    Bfgs hessian = control_.hessian;
    if (evidence.long_steps % 2 == 1 || evidence.kinked)
        hessian.reset(model.lengths, threshold / std::pow(OptimalityTest::near, 3));
    SubproblemRequest request{&hessian.matrix(), 1, 1e-2, sqp_.violation(), control_.restoring()};
    Proposal proposal;
    model.summarize(model.levels, proposal);
    const double standing = sqp_.predicted(proposal);
    for (int round = 0; round < 8; ++round) {
        proposal = sqp_.solve(model, request);
        const double ratio = proposal.found ? (sqp_.predicted(proposal) - standing) / (2 * threshold) : 1.0;
        if ((ratio > 0.7 && ratio < 8) || (ratio < 1 && oracle_.scales().norm(proposal.step) > 0.9 * request.radius))
            break;
        request.hessian_factor *= std::clamp(ratio / 2, 1e-3, 1e3);
    }
    ++evidence.long_steps;
    evidence.localized = true;
    if (!proposal.found) evidence.doubtful = true;
    if (!proposal.found || !(sqp_.predicted(proposal) > threshold / 100)) return;
    const double expected = sqp_.predicted(proposal);
    const TrustRegionSqp::Outcome outcome = attempt(model, proposal, Purpose::long_step);
    if (!outcome.accepted && outcome.defect > (expected / 2) + (threshold / 8)) evidence.doubtful = true;
    if (outcome.accepted && outcome.gain > expected / 2) {
        control_.hessian.replace(hessian.matrix() * (request.hessian_factor / 4));
        evidence = {};
    }
}

Status SqpMaster::recalibrate() {
    const Vector before = oracle_.scales().lengths;
    oracle_.calibrate(state_.center);
    for (Cuts& cuts : state_.cuts) cuts.concavity.fill(0);
    if (control_.restoring()) control_.restore_until = sqp_.violation() / 2;
    control_.penalty = 0;
    state_.evidence = {};
    const Vector change = before.over(oracle_.scales().lengths);
    return std::max(change.max(), 1 / change.min()) > largest_rescaling ? restart() : Status::running;
}

/// Forgets all that was learnt with the old derivatives.
Status SqpMaster::restart() {
    for (Cuts& cuts : state_.cuts) cuts = {};
    sqp_.refresh(tolerances_.aim());
    sqp_.reset();
    control_.trust_radius = restart_radius;
    state_.evidence = {};
    return Status::running;
}

/// Other variables, if these hold a run up or put its verdict in doubt.
std::optional<Frame> SqpMaster::next_frame(Status verdict) const {
    if (!oracle_.calibrated()) return {};
    if (state_.oracle.frame.cramped(state_.center.x)) return Frame{};
    const bool slow = verdict == Status::running && state_.rounds % rounds_between_frames == 0;
    if (box_ == nullptr || verdict == Status::unbounded || (verdict == Status::running && !slow)) return {};
    return oracle_.better_frame(state_.center, *box_, slow ? slowing_flatness : doubtful_flatness,
                                slow && state_.rounds < 10 * rounds_between_frames);
}

void SqpMaster::adopt(Position position) {
    follow_frame();
    oracle_.linearize(position, state_.center);
    state_.center = std::move(position);
    state_.evidence = {};
    control_.rejections = 0;
    control_.trust_radius = std::max(control_.trust_radius, restart_radius);
}

}  // namespace infsup
