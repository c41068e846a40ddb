#pragma once

#include "infsup/master/bundle.hpp"
#include "infsup/master/elastic.hpp"

namespace infsup {

/// One step of trust-region SQP on the epigraph form, with an exact penalty as the merit function (Nocedal and Wright,
/// Numerical Optimization, section 18.5). A trial is judged by a search of its own, so by the true worst case and not
/// by the kept scenarios.
class TrustRegionSqp {
public:
    /// A Newton step near the end may lose within the aim, for the sake of a smaller slope. A long step is meant to
    /// overshoot. Neither shrinks the radius when it fails.
    enum class Purpose : std::uint8_t { progress, newton_step, long_step };

    struct Outcome {
        bool accepted = false;
        double gain = 0;
        double defect = 0;
    };

    TrustRegionSqp(const Problem& problem, LocalOracle& oracle, Bundle& bundle, MasterState& state)
        : problem_(problem),
          oracle_(oracle),
          bundle_(bundle),
          scales_(oracle.scales()),
          center_(state.center),
          control_(state.control),
          rounds_(state.rounds) {}

    [[nodiscard]] double violation() const { return scales_.violation(center_); }
    [[nodiscard]] double merit(double value, double violation) const {
        return control_.restoring() ? violation : value + (control_.penalty * violation);
    }
    [[nodiscard]] double merit(const Position& at) const { return merit(at.value(), scales_.violation(at)); }
    [[nodiscard]] double predicted(const Proposal& proposal) const {
        return merit(center_) - merit(proposal.value, proposal.violation);
    }
    /// A margin in the units of the merit function.
    [[nodiscard]] double in_merit(const Margins& margins) const {
        return control_.restoring() ? margins.violation : margins.value;
    }

    [[nodiscard]] Proposal solve(const LinearModel& model, const Subproblem::Request& request) const {
        return Subproblem(model, request, problem_.watch.get()).solve();
    }

    /// The same, but elastic if the constraints' rows turn out to be dependent.
    [[nodiscard]] Proposal relax(LinearModel& model, const Subproblem::Request& request, Proposal strict) const {
        return relax_dependent_rows(model, request, std::move(strict), oracle_, center_, control_.penalty,
                                    problem_.watch.get());
    }

    void reset() {
        control_.hessian.reset(scales_.lengths, first_damping());
        control_.prices = control_.restoring() ? Vector::zero(problem_.size()) : Vector::unit(problem_.size(), 0);
        control_.exact_hessian = {};
        if (problem_.size() == 1 && problem_.terms[0].formula && !oracle_.affine() && center_.value() > -infinity)
            control_.exact_hessian = oracle_.exact_hessian(center_, {{0, argmax(center_.sites[0].values), -1, 1}},
                                                           scales_.lengths, first_damping(), rounds_);
        control_.trust_radius = 1;
        control_.rejections = 0;
    }

    /// The next step. Where the constraints' models cannot all be met, it goes as far towards them as it can.
    Proposal propose(LinearModel& model, double negligible_violation) {
        const double now = violation();
        if (control_.restoring() && now <= std::max(control_.restore_until, negligible_violation)) switch_goal(0);
        oracle_.update_hessian(center_, control_.prices);
        model.curvature = oracle_.hessian(center_, control_.prices);
        Subproblem::Request request{&control_.curvature(), 1, control_.trust_radius, 0, control_.restoring()};
        Proposal proposal = solve(model, request);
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

    /// Tries a step: moves there, or learns why not.
    Outcome attempt(const LinearModel& model, const Proposal& proposal, const Margins& aim, Purpose purpose) {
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

    /// The worst cases after a step, as precisely as the predicted gain calls for.
    Position visit(const Vector& step, const Margins& aim) {
        const double pace = control_.last_prediction < infinity ? 1e-7 * control_.last_prediction : 0.0;
        const double penalty = control_.penalty;
        const double weighted_pace = control_.restoring() ? pace : (penalty > 0 ? pace / penalty : 0.0);
        const double constraint_aim = penalty > 0 ? std::min(aim.violation, aim.value / penalty) : aim.violation;
        return oracle_.evaluate(
            after(step), center_,
            {std::max(aim.value / 8, control_.restoring() ? 0.0 : pace), std::max(constraint_aim / 8, weighted_pace)});
    }

    [[nodiscard]] Vector after(const Vector& step) const {
        Vector x = clamped(*problem_.bounds, center_.x + step);
        problem_.bounds->retract(span_of(x));
        return x;
    }

    /// Searches and linearises at the centre again.
    void refresh(const Margins& aim) {
        control_.last_prediction = 0;
        Position fresh = visit(Vector::zero(center_.x.size()), aim);
        oracle_.linearize(fresh, center_);
        center_ = std::move(fresh);
    }

    /// How the walls' part of the Lagrangian's gradient differs at x.
    [[nodiscard]] Vector wall_change(const LinearModel& model, const Proposal& proposal, const Vector& x) const {
        if (!proposal.wall_multipliers.any()) return Vector::zero(x.size());
        return (walls(problem_, x).normals - model.walls.normals) * proposal.wall_multipliers;
    }

private:
    using Kind = LinearModel::Kind;

    /// Over a shorter step, a change of slope is mostly the error of the differences.
    static constexpr double shortest_secant = 1e-7;
    /// Shares of the multipliers on rows that crossed a kink: enough to keep cuts, and too much for a secant.
    static constexpr double some_kinks = 0.01, mostly_kinks = 0.5;
    /// Shares of the predicted gain: enough to accept a step, to keep the radius, and to widen it.
    static constexpr double acceptable_ratio = 1e-3, fair_ratio = 0.1, good_ratio = 0.5;

    struct Trial {
        const LinearModel& model;
        const Proposal& proposal;
        const Margins& aim;
        Purpose purpose;
        double expected, length;
        Position at{};
        double gain = 0;
    };

    [[nodiscard]] double first_damping() const {
        return 1e-3 * (control_.restoring() || !(scales_.variation() > 0) ? 1.0 : scales_.variation());
    }

    /// The damping falls with the predicted gain, as in Levenberg and Marquardt's method, which keeps Newton's speed.
    void renew_hessian(const Trial& trial) {
        control_.exact_hessian = {};
        if (!oracle_.has_formulas() || control_.kinks > 0 || wall_change(trial.model, trial.proposal, trial.at.x).any())
            return;
        const double damping = std::clamp(trial.expected, 1e-12 * first_damping(), first_damping());
        control_.exact_hessian =
            oracle_.exact_hessian(trial.at, bundle_.binding_pieces(trial.model, trial.proposal, trial.at),
                                  trial.at.x - center_.x, damping, rounds_);
    }

    void switch_goal(double restore_until) {
        control_.restore_until = restore_until;
        reset();
    }

    void begin(const Trial& trial) {
        control_.last_prediction = trial.expected;
        control_.prices.fill(0);
        for (const Index at : positive_entries(trial.proposal.multipliers))
            control_.prices[trial.model.sources[at].term] +=
                trial.proposal.multipliers[at] * trial.model.sources[at].weight;
        bundle_.age(trial.model, trial.proposal);
        ++control_.rejections;
    }

    void evaluate(Trial& trial) {
        // A Newton step needs true slopes, and their error is the square root of a peak's.
        const double care = trial.purpose == Purpose::newton_step ? 1e-3 : 1.0;
        trial.at = visit(trial.proposal.step, {care * trial.aim.value, care * trial.aim.violation});
        trial.gain = merit(center_) - merit(trial.at);
        if (trial.gain < fair_ratio * trial.expected && trial.purpose != Purpose::newton_step) correct(trial);
    }

    [[nodiscard]] bool acceptable(const Trial& trial) const {
        // Within rounding of the merit function, a step may still mend a violation.
        const bool mends =
            trial.gain > -trial.aim.value && !control_.restoring() && scales_.violation(trial.at) < violation() / 2;
        return (trial.gain > 0 && trial.gain >= acceptable_ratio * trial.expected) || mends ||
               (trial.purpose == Purpose::newton_step && trial.gain > -in_merit(trial.aim));
    }

    Outcome back_off(double radius) {
        control_.trust_radius = std::min(control_.trust_radius, radius);
        return {false, 0, infinity};
    }

    /// The size of the terms in the predicted gain, before they cancel.
    static double steepness(const Trial& trial) {
        const Vector sizes = trial.proposal.step.abs();
        double sum = 0;
        for (const Index at : positive_entries(trial.proposal.multipliers))
            sum += trial.proposal.multipliers[at] * trial.model.normals.col(at).abs_dot(sizes);
        return sum;
    }

    /// Powell's rule: above the multipliers, and falling back towards them slowly.
    void update_penalty(const LinearModel& model, const Proposal& proposal, double now) {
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
            needed = std::max(needed, 2 * (proposal.value - model.levels.head(model.objective_rows).max()) /
                                          (now - proposal.violation));
        control_.penalty = std::max(needed, std::sqrt(control_.penalty * needed));
    }

    /// The levels with which the model would have predicted the values at `there`.
    [[nodiscard]] Vector corrected_levels(const LinearModel& model, const Position& there) const {
        Vector levels = model.levels;
        const Vector rises = model.normals.transpose() * (there.x - center_.x);
        for (Index at = 0; at < levels.size(); ++at) {
            const auto& [j, row, kind, weight] = model.sources[at];
            if (kind != Kind::tangent || !(levels[at] > -infinity)) continue;
            const Index later =
                model.pinned(j) ? row : center_.sites[j].successor(problem_.terms[j], row, there.sites[j]);
            if (later != row || !oracle_.affine(j)) levels[at] = (weight * there.sites[j].values[later]) - rises[at];
        }
        return levels;
    }

    /// Second-order corrections, for as long as each removes most of the shortfall.
    void correct(Trial& trial) {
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
    [[nodiscard]] std::optional<Vector> second_order_correction(const Trial& trial, const Position& there) const {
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
    [[nodiscard]] double curvature_seen(const Trial& trial) const {
        const Vector step = trial.at.x - center_.x;
        const Vector errors = finite_part(corrected_levels(trial.model, trial.at) - trial.model.levels);
        const double known = trial.model.curvature.size() > 0 ? step.dot(trial.model.curvature * step) : 0.0;
        return (2 * errors.dot(trial.proposal.multipliers)) - known;
    }

    /// Costly slopes at a failed trial are only worth having where they may show a kink. A first failure is most likely
    /// too little curvature, and a long step should fail by the curvature that was learnt.
    [[nodiscard]] bool values_suffice(const Trial& trial) const {
        if (!oracle_.costly_slopes() || control_.kinks > 0) return false;
        if (trial.purpose != Purpose::long_step) return trial.purpose == Purpose::progress && control_.rejections == 1;
        const Vector step = trial.at.x - center_.x;
        const double ratio = curvature_seen(trial) / step.dot(control_.hessian.matrix() * step);
        return ratio > 0.25 && ratio < 4;
    }

    Outcome interpolate(const Trial& trial) {
        if (trial.purpose == Purpose::progress) {
            control_.hessian.stiffen(trial.at.x - center_.x, curvature_seen(trial), scales_.lengths);
            if (!adopt_peaks(trial)) back_off(trial.length / 2);
        }
        return {false, trial.gain, 0};
    }

    Secant learn_curvature(const Trial& trial) {
        Secant secant = oracle_.secant(center_, trial.at, bundle_.lagrangian(trial.model, trial.proposal));
        secant.gradient_change += wall_change(trial.model, trial.proposal, trial.at.x);
        control_.kinks = secant.kinked > some_kinks ? 6 : std::max<Index>(control_.kinks - 1, 0);
        // Beside an exact Hessian, BFGS is a reserve that is kept up only where that is cheap.
        const bool needed = !control_.newton() || center_.x.size() <= few_variables;
        if (needed && secant.kinked < mostly_kinks && trial.length > shortest_secant)
            control_.hessian.update(trial.at.x - center_.x, secant.gradient_change, secant.factors, scales_.lengths);
        return secant;
    }

    void accept(Trial& trial) {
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
    bool adopt_peaks(const Trial& trial) {
        const double margin = std::max(trial.aim.value, control_.restoring() ? infinity : fair_ratio * trial.expected);
        const bool missed = bundle_.adopt_peaks(trial.at, {margin, trial.aim.violation});
        if (missed) refresh(trial.aim);
        return missed;
    }

    /// The radius shrinks unless the trial brought new rows, which alone change the next step: a null step.
    void reject(const Trial& trial, bool kinked) {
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

    const Problem& problem_;
    LocalOracle& oracle_;
    Bundle& bundle_;
    const Scales& scales_;
    Position& center_;
    StepControl& control_;
    const Index& rounds_;
};

}  // namespace infsup
