// The trial of a step, and what is learnt from it.
#include "infsup/master/trust_region.hpp"

namespace infsup {
namespace {

using Kind = LinearModel::Kind;

/// Over a shorter step, a change of slope is mostly the error of the differences.
constexpr double shortest_secant = 1e-7;
/// Shares of the multipliers on rows that crossed a kink: enough to keep cuts, and too much for a secant.
constexpr double some_kinks = 0.01, mostly_kinks = 0.5;
/// Shares of the predicted gain: enough to accept a step, to keep the radius, and to widen it.
constexpr double acceptable_ratio = 1e-3, fair_ratio = 0.1, good_ratio = 0.5;
/// The model of a linear program that foresaw a whole step is exact, and damping only keeps its subproblem well posed.
constexpr double damping_when_exact = 1e-4;

}  // namespace

TrustRegionSqp::Outcome TrustRegionSqp::attempt(const LinearModel& model, const Proposal& proposal, const Margins& aim,
                                                Purpose purpose) {
    Trial trial{.model = model,
                .proposal = proposal,
                .aim = aim,
                .purpose = purpose,
                .expected = predicted(proposal),
                .length = scales_.norm(proposal.step)};
    begin(trial);
    try {
        evaluate(trial);
        if (purpose == Purpose::progress && -trial.gain > 100 * std::max(trial.expected, steepness(trial)))
            return back_off(trial.length / 4);
        if (!acceptable(trial) && values_suffice(trial)) return interpolate(trial);
        oracle_.linearize(trial.at, center_);
    } catch (const NotFinite&) {
        return back_off(trial.length / 4);
    }
    const Secant secant = learn_curvature(trial);
    const bool accepted = acceptable(trial);
    if (accepted)
        accept(trial);
    else
        reject(trial, secant.kinked > some_kinks);
    return {accepted, trial.gain, secant.defect};
}

Position TrustRegionSqp::visit(const Vector& step, const Margins& aim) {
    const double pace = control_.last_prediction < infinity ? 1e-7 * control_.last_prediction : 0.0;
    const double penalty = control_.penalty;
    const double weighted_pace = control_.restoring() ? pace : (penalty > 0 ? pace / penalty : 0.0);
    const double constraint_aim = penalty > 0 ? std::min(aim.violation, aim.value / penalty) : aim.violation;
    return oracle_.evaluate(
        after(step), center_,
        {std::max(aim.value / 8, control_.restoring() ? 0.0 : pace), std::max(constraint_aim / 8, weighted_pace)});
}

Vector TrustRegionSqp::after(const Vector& step) const {
    Vector x = clamped(*problem_.bounds, center_.x + step);
    problem_.bounds->retract(span_of(x));
    return x;
}

void TrustRegionSqp::refresh(const Margins& aim) {
    control_.last_prediction = 0;
    Position fresh = visit(Vector::zero(center_.x.size()), aim);
    oracle_.linearize(fresh, center_);
    center_ = std::move(fresh);
}

Vector TrustRegionSqp::wall_change(const LinearModel& model, const Proposal& proposal, const Vector& x) const {
    if (!proposal.wall_multipliers.any()) return Vector::zero(x.size());
    return (walls(problem_, x).normals - model.walls.normals) * proposal.wall_multipliers;
}

/// The damping falls with the predicted gain, as in Levenberg and Marquardt's method, which keeps Newton's speed.
void TrustRegionSqp::renew_hessian(const Trial& trial) {
    control_.exact_hessian = {};
    if (!oracle_.has_formulas() || control_.kinks > 0 || wall_change(trial.model, trial.proposal, trial.at.x).any())
        return;
    const bool linear_program = oracle_.affine() && std::ranges::none_of(problem_.terms, &Term::continuous);
    const double share =
        (linear_program || !trial.model.loads.empty()) && trial.gain > 0.99 * trial.expected ? damping_when_exact : 1.0;
    const double damping = std::clamp(share * trial.expected, 1e-12 * first_damping(), first_damping());
    control_.exact_hessian =
        oracle_.exact_hessian(trial.at, bundle_.binding_pieces(trial.model, trial.proposal, trial.at),
                              trial.at.x - center_.x, damping, rounds_);
}

void TrustRegionSqp::begin(const Trial& trial) {
    control_.last_prediction = trial.expected;
    control_.last_length = trial.length;
    control_.prices.fill(0);
    for (const Index at : positive_entries(trial.proposal.multipliers))
        control_.prices[trial.model.sources[at].term] +=
            trial.proposal.multipliers[at] * trial.model.sources[at].weight;
    control_.multiplier_sum = control_.restoring() ? 0.0 : trial.model.multiplier_sum(trial.proposal);
    bundle_.age(trial.model, trial.proposal);
    ++control_.rejections;
}

void TrustRegionSqp::evaluate(Trial& trial) {
    // A Newton step needs true slopes, and their error is the square root of a peak's.
    const double care = trial.purpose == Purpose::newton_step ? 1e-3 : 1.0;
    trial.at = visit(trial.proposal.step, {care * trial.aim.value, care * trial.aim.violation});
    trial.gain = merit(center_) - merit(trial.at);
    if (trial.gain < fair_ratio * trial.expected && trial.purpose != Purpose::newton_step) correct(trial);
}

bool TrustRegionSqp::acceptable(const Trial& trial) const {
    // Within rounding of the merit function, a step may still mend a violation.
    const bool mends =
        trial.gain > -trial.aim.value && !control_.restoring() && scales_.violation(trial.at) < violation() / 2;
    return (trial.gain > 0 && trial.gain >= acceptable_ratio * trial.expected) || mends ||
           (trial.purpose == Purpose::newton_step && trial.gain > -in_merit(trial.aim));
}

TrustRegionSqp::Outcome TrustRegionSqp::back_off(double radius) {
    control_.trust_radius = std::min(control_.trust_radius, radius);
    return {false, 0, infinity};
}

/// The size of the terms in the predicted gain, before they cancel.
double TrustRegionSqp::steepness(const Trial& trial) {
    const Vector sizes = trial.proposal.step.abs();
    double sum = 0;
    for (const Index at : positive_entries(trial.proposal.multipliers))
        sum += trial.proposal.multipliers[at] * trial.model.normals.col(at).abs_dot(sizes);
    return sum;
}

/// The levels with which the model would have predicted the values at `there`.
Vector TrustRegionSqp::corrected_levels(const LinearModel& model, const Position& there) const {
    Vector levels = model.levels;
    const Vector rises = model.rises(there.x - center_.x);
    for (Index at = 0; at < levels.size(); ++at) {
        const auto& [j, row, kind, weight] = model.sources[at];
        if (kind != Kind::tangent || !(levels[at] > -infinity)) continue;
        const Index later = model.pinned(j) ? row : center_.sites[j].successor(problem_.terms[j], row, there.sites[j]);
        if (later != row || !oracle_.affine(j)) levels[at] = (weight * there.sites[j].values[later]) - rises[at];
    }
    return levels;
}

/// Second-order corrections, for as long as each removes most of the shortfall.
void TrustRegionSqp::correct(Trial& trial) {
    if (count(positive_entries(trial.proposal.multipliers)) < 2 && trial.model.constraint_rows() == 0) return;
    Position latest;
    double shortfall = trial.expected - trial.gain;
    for (int round = 0; round < 3; ++round) {
        const std::optional<Vector> step = second_order_correction(trial, round == 0 ? trial.at : latest);
        if (!step) return;
        latest = visit(*step, trial.aim);
        const double gain = merit(center_) - merit(latest);
        if (gain > std::max(trial.gain, 0.0)) {
            trial.at = std::move(latest);
            trial.gain = gain;
            return;
        }
        if (trial.expected - gain > shortfall / 4) return;
        shortfall = trial.expected - gain;
    }
}

/// The step to `there`, bent by the errors that the rows showed there.
std::optional<Vector> TrustRegionSqp::second_order_correction(const Trial& trial, const Position& there) const {
    const Vector levels = corrected_levels(trial.model, there);
    if (levels == trial.model.levels) return {};
    const Vector step = there.x - center_.x;
    // Without a pull, a nearly linear model would leap to another corner, where other errors await.
    const double pull = 8 * trial.expected / std::max(step.over(scales_.lengths).squared_norm(), 1e-60);
    const Proposal second =
        solve(trial.model, {&control_.curvature(), 1, control_.trust_radius, trial.proposal.violation,
                            control_.restoring(), &trial.proposal, &levels, &step, pull});
    if (!second.found || predicted(second) < 0.2 * trial.expected ||
        scales_.norm(second.step - step) > 0.5 * scales_.norm(step))
        return {};
    return second.step;
}

/// Of the Lagrangian along a trial's step, by its values, less the part that the oracle knows.
double TrustRegionSqp::curvature_seen(const Trial& trial) const {
    const Vector step = trial.at.x - center_.x;
    const Vector errors = finite_part(corrected_levels(trial.model, trial.at) - trial.model.levels);
    const double known = trial.model.curvature.size() > 0 ? step.dot(trial.model.curvature * step) : 0.0;
    return (2 * errors.dot(trial.proposal.multipliers)) - known;
}

/// Costly slopes at a failed trial are only worth having where they may show a kink. A first failure is most likely
/// too little curvature, and a long step should fail by the curvature that was learnt.
bool TrustRegionSqp::values_suffice(const Trial& trial) const {
    if (!oracle_.costly_slopes() || control_.kinks > 0) return false;
    if (trial.purpose != Purpose::long_step) return trial.purpose == Purpose::progress && control_.rejections == 1;
    const Vector step = trial.at.x - center_.x;
    const double ratio = curvature_seen(trial) / step.dot(control_.hessian.matrix() * step);
    return ratio > 0.25 && ratio < 4;
}

TrustRegionSqp::Outcome TrustRegionSqp::interpolate(const Trial& trial) {
    if (trial.purpose == Purpose::progress) {
        control_.hessian.stiffen(trial.at.x - center_.x, curvature_seen(trial), scales_.lengths);
        if (!adopt_peaks(trial)) back_off(trial.length / 2);
    }
    return {false, trial.gain, 0};
}

Secant TrustRegionSqp::learn_curvature(const Trial& trial) {
    Secant secant = oracle_.secant(center_, trial.at, bundle_.lagrangian(trial.model, trial.proposal));
    secant.gradient_change += wall_change(trial.model, trial.proposal, trial.at.x);
    control_.kinks = secant.kinked > some_kinks ? 6 : std::max<Index>(control_.kinks - 1, 0);
    // Beside an exact Hessian, BFGS is a reserve that is kept up only where that is cheap.
    const bool needed = !control_.newton() || center_.x.size() <= few_variables;
    if (needed && secant.kinked < mostly_kinks && trial.length > shortest_secant)
        control_.hessian.update(trial.at.x - center_.x, secant.gradient_change, secant.factors, scales_.lengths);
    return secant;
}

void TrustRegionSqp::accept(Trial& trial) {
    renew_hessian(trial);
    bundle_.move_to(std::move(trial.at), trial.model, trial.proposal, control_.kinks > 0);
    oracle_.follow(center_);
    control_.rejections = 0;
    if (trial.purpose == Purpose::newton_step) return;
    const Vector& step = trial.proposal.step;
    const double length = scales_.norm(step);
    double& radius = control_.trust_radius;
    if (trial.gain > good_ratio * trial.expected) radius = std::min(std::max(radius, 3 * length), 1e6);
    if (trial.gain < fair_ratio * trial.expected && control_.kinks == 0)
        radius = std::min(radius, std::max(length / 2, radius / 10));
    // The gain was as good as linear, so the curvature held the step back for nothing. In a step too short to learn
    // from, the errors of the levels swell the expected gain, and only its slope counts.
    const bool tiny = length <= shortest_secant;
    const double linear =
        tiny ? std::min(trial.expected, (control_.hessian.matrix() * step).dot(step)) : trial.expected;
    if (trial.gain > 0.9 * linear && (control_.kinks > 0 || tiny)) control_.hessian.scale(0.3);
}

/// Returns whether the centre had to be searched again.
bool TrustRegionSqp::adopt_peaks(const Trial& trial) {
    const double margin = std::max(trial.aim.value, control_.restoring() ? infinity : fair_ratio * trial.expected);
    const bool missed = bundle_.adopt_peaks(trial.at, {margin, trial.aim.violation});
    if (missed) refresh(trial.aim);
    return missed;
}

/// The radius shrinks unless the trial brought new rows, which alone change the next step: a null step.
void TrustRegionSqp::reject(const Trial& trial, bool kinked) {
    if (adopt_peaks(trial)) return;
    bundle_.learn_from(trial.at, trial.proposal);
    if (trial.purpose != Purpose::progress) return;
    if (!kinked && !oracle_.affine()) {
        back_off((-trial.gain > 3 * trial.expected ? 0.3 : 0.5) * trial.length);
        return;
    }
    const bool on_kink = std::ranges::any_of(trial.at.sites, [](const Site& site) {
        const Index k = site.tangents.find(argmax(site.values));
        return k >= 0 && site.tangents.levels[k] < site.worst();
    });
    Proposal again = trial.proposal;
    bundle_.model().predict(again);
    if (!on_kink && predicted(again) >= good_ratio * trial.expected)
        back_off(0.3 * trial.length);
    else if (-trial.gain > trial.expected && control_.rejections <= 3 && trial.length > 1e-5)
        back_off(std::max(0.6 * trial.length, 0.1 * control_.trust_radius));
}

}  // namespace infsup
