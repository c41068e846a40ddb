#pragma once

#include "infsup/master/bundle.hpp"
#include "infsup/master/metric.hpp"

namespace infsup {

/// The step control of the master problem.
struct Course {
    Metric metric;
    double radius = 1;
    double penalty = 0;
    /// Above zero: only the violation is being minimised, until it falls below this.
    double restore_until = 0;
    double pace = infinity;  ///< the last predicted gain, which tells how precise the searches must be
    Index rejections = 0;    ///< in a row
    Index kinks = 0;         ///< trials that crossed a kink, with fading memory

    [[nodiscard]] bool restoring() const { return restore_until > 0; }

    template <class Archive>
    void visit(Archive& archive) {
        archive("metric", metric);
        archive("radius", radius);
        archive("penalty", penalty);
        archive("restore_until", restore_until);
        archive("pace", pace);
        archive("rejections", rejections);
        archive("kinks", kinks);
    }
};

/// One step of trust-region SQP on the epigraph form. A trial is judged by a search of its own, so by the true worst
/// case and not by the kept scenarios.
class Stepper {
public:
    /// A polish may lose within the aim, for the sake of a smaller slope. A probe is meant to overshoot.
    enum class Purpose : std::uint8_t { progress, polish, probe };

    struct Outcome {
        bool accepted = false;
        double gain = 0;
        double defect = 0;
    };

    Stepper(const Problem& problem, Bundle& bundle, Knowledge& known, Course& course)
        : problem_(problem), bundle_(bundle), known_(known), course_(course) {}

    [[nodiscard]] double merit(double value, double violation) const {
        return course_.restoring() ? violation : value + (course_.penalty * violation);
    }
    [[nodiscard]] double merit(const Position& at) const { return merit(at.sites[0].worst(), bundle_.violation(at)); }
    [[nodiscard]] double predicted(const Proposal& proposal) const {
        return merit(known_.center) - merit(proposal.value, proposal.violation);
    }
    /// A margin in the units of the merit function.
    [[nodiscard]] double in_merit(const Margins& margins) const {
        return course_.restoring() ? margins.violation : margins.value;
    }

    void reset_course() {
        const double height = course_.restoring() ? 1.0 : known_.variation();
        course_.metric.reset(known_.scales.lengths, 1e-3 * (height > 0 ? height : 1.0));
        course_.radius = 1;
        course_.rejections = 0;
    }

    /// The next step. Where the constraints' models cannot all be met, it goes as far towards them as it can.
    Proposal propose(const StepModel& model, double negligible_violation) {
        const double violation = bundle_.violation(known_.center);
        if (course_.restoring() && violation <= std::max(course_.restore_until, negligible_violation)) switch_goal(0);
        StepModel::Request request{&course_.metric.matrix, 1, course_.radius, 0, course_.restoring()};
        Proposal proposal = model.solve(request);
        if (!proposal.found && !course_.restoring() && violation > 0) {
            const Proposal towards = model.solve({nullptr, 1, 0.8 * course_.radius, 0, true});
            const double reachable = towards.found ? std::min(towards.violation, violation) : violation;
            request.allowance = reachable + (0.1 * (violation - reachable));
            request.restoring = violation > negligible_violation && reachable > 0.99 * violation;
            if (request.restoring) {
                switch_goal(violation / 2);
                request.radius = course_.radius;
            }
            proposal = model.solve(request);
        }
        if (!proposal.found) {
            course_.metric.reset(known_.scales.lengths,
                                 1e-3 * course_.metric.matrix.diagonal()
                                            .times(known_.scales.lengths.times(known_.scales.lengths))
                                            .max_abs());
            request.allowance = violation;
            proposal = model.solve(request);
        }
        if (proposal.found && !course_.restoring()) tune_penalty(model, proposal, violation);
        return proposal;
    }

    /// Tries a step: moves there, or learns why not. A probe leaves the radius alone when it fails.
    Outcome attempt(const StepModel& model, Proposal proposal, const Margins& aim, Purpose purpose) {
        const bool probing = purpose != Purpose::progress;
        const double expected = predicted(proposal);
        const double length = known_.scales.norm(proposal.step);
        course_.pace = expected;
        bundle_.age(model, proposal);
        ++course_.rejections;
        Position trial;
        double gain = 0;
        try {
            // A polish needs true slopes, and their error is the square root of a peak's.
            const double care = purpose == Purpose::polish ? 1e-3 : 1.0;
            trial = visit(proposal.step, {care * aim.value, care * aim.violation});
            gain = merit(known_.center) - merit(trial);
            if (gain < 0.1 * expected && purpose != Purpose::polish)
                correct(model, proposal, aim, expected, trial, gain);
            if (!probing && -gain > 100 * std::max(expected, steepness(model, proposal))) return back_off(length / 4);
            bundle_.linearize(trial);
        } catch (const NotFinite&) {
            return back_off(length / 4);
        }
        const Comparison comparison = bundle_.comparer().compare(model, proposal, trial);
        course_.kinks = comparison.kinked > 0.01 ? 6 : std::max<Index>(course_.kinks - 1, 0);
        if (comparison.kinked < 0.5 && length > shortest_lesson)
            course_.metric.update(trial.x - known_.center.x, comparison.gradient_change, known_.scales.lengths);
        // Within rounding of the merit function, a step may still mend a violation.
        const bool mends = gain > -aim.value && !course_.restoring() &&
                           bundle_.violation(trial) < bundle_.violation(known_.center) / 2;
        const bool accepted =
            (gain > 0 && gain >= 1e-3 * expected) || mends || (purpose == Purpose::polish && gain > -in_merit(aim));
        if (accepted) {
            bundle_.move_to(std::move(trial), model, proposal, course_.kinks > 0);
            if (purpose != Purpose::polish) adapt(proposal.step, gain, expected);
            course_.rejections = 0;
        } else {
            reject(proposal, trial, aim, {expected, gain, comparison.kinked > 0.01, probing});
        }
        return {accepted, gain, comparison.defect};
    }

    Position visit(const Vector& step, const Margins& aim) {
        Vector x = clamped(*problem_.bounds, known_.center.x + step);
        problem_.bounds->retract(span_of(x));
        const double pace = course_.pace < infinity ? 1e-7 * course_.pace : 0.0;
        const double weighted_pace = course_.restoring() ? pace : (course_.penalty > 0 ? pace / course_.penalty : 0.0);
        const double constraint_aim =
            course_.penalty > 0 ? std::min(aim.violation, aim.value / course_.penalty) : aim.violation;
        return bundle_.explore(x, {std::max(aim.value / 8, course_.restoring() ? 0.0 : pace),
                                   std::max(constraint_aim / 8, weighted_pace)});
    }

    /// Searches and linearises at the centre again.
    void refresh(const Margins& aim) {
        course_.pace = 0;
        known_.center = visit(Vector::zero(known_.size()), aim);
        bundle_.linearize(known_.center);
    }

    void switch_goal(double restore_until) {
        course_.restore_until = restore_until;
        reset_course();
    }

private:
    /// Over a shorter step, a change of slope is mostly the error of the differences.
    static constexpr double shortest_lesson = 1e-7;

    Outcome back_off(double radius) {
        course_.radius = std::min(course_.radius, radius);
        return {false, 0, infinity};
    }

    /// The size of the terms in the predicted gain, before they cancel.
    static double steepness(const StepModel& model, const Proposal& proposal) {
        return (model.normals.abs() * proposal.multipliers).dot(proposal.step.abs());
    }

    /// Powell's rule: above the multipliers, and falling back towards them slowly.
    void tune_penalty(const StepModel& model, const Proposal& proposal, double violation) {
        const Index rows = model.objective_rows;
        if (rows == model.levels.size()) return;
        const double slope = (model.normals.left_cols(rows).abs() * proposal.multipliers.head(rows)).dot(model.lengths);
        const double variation = known_.variation();
        double needed = std::max({2 * proposal.multipliers.tail(model.levels.size() - rows).sum(), 0.1 * slope,
                                  variation > 0 ? 1e-6 * variation : 1.0});
        if (proposal.violation < 0.999 * violation)
            needed = std::max(needed,
                              2 * (proposal.value - model.levels.head(rows).max()) / (violation - proposal.violation));
        course_.penalty = std::max(needed, std::sqrt(course_.penalty * needed));
    }

    /// Second-order corrections, for as long as each removes most of the shortfall.
    void correct(const StepModel& model, const Proposal& proposal, const Margins& aim, double expected, Position& trial,
                 double& gain) {
        if (count(positive_entries(proposal.multipliers)) < 2 && model.objective_rows == model.levels.size()) return;
        Position latest;
        double shortfall = expected - gain;
        for (int round = 0; round < 3; ++round) {
            const std::optional<Vector> step = bend(model, proposal, expected, round == 0 ? trial : latest);
            if (!step) return;
            latest = visit(*step, aim);
            const double new_gain = merit(known_.center) - merit(latest);
            if (new_gain > std::max(gain, 0.0)) {
                trial = std::move(latest);
                gain = new_gain;
                return;
            }
            if (expected - new_gain > shortfall / 4) return;
            shortfall = expected - new_gain;
        }
    }

    /// The step to `trial`, bent by the errors that the rows showed there.
    [[nodiscard]] std::optional<Vector> bend(const StepModel& model, const Proposal& proposal, double expected,
                                             const Position& trial) const {
        StepModel bent = model;
        const Vector step = trial.x - known_.center.x;
        for (Index at = 0; at < count(model.sources); ++at) {
            const auto& [j, row, cut, weight] = model.sources[at];
            if (!cut && model.levels[at] > -infinity)
                bent.levels[at] = (weight * trial.sites[j].values[bundle_.comparer().successor(j, row, trial)]) -
                                  model.normals.col(at).dot(step);
        }
        bent.likely = positive_entries(proposal.multipliers);
        // Without a pull, a nearly linear model would leap to another corner, where other errors await.
        const double pull = 8 * expected / std::max(step.over(known_.scales.lengths).squared_norm(), 1e-60);
        const Proposal second = bent.solve(
            {&course_.metric.matrix, 1, course_.radius, proposal.violation, course_.restoring(), &step, pull});
        if (!second.found || predicted(second) < 0.2 * expected ||
            known_.scales.norm(second.step - step) > 0.5 * known_.scales.norm(step))
            return {};
        return second.step;
    }

    void adapt(const Vector& step, double gain, double expected) {
        const double length = known_.scales.norm(step);
        const double ratio = gain / expected;
        if (ratio > 0.5) course_.radius = std::min(std::max(course_.radius, 3 * length), 1e6);
        if (ratio < 0.1 && course_.kinks == 0)
            course_.radius = std::min(course_.radius, std::max(length / 2, course_.radius / 10));
        // The gain was as good as linear, so the metric held the step back for nothing. In a step too short to learn
        // from, the errors of the levels swell the expected gain, and only its slope counts.
        const bool tiny = length <= shortest_lesson;
        const double linear = tiny ? std::min(expected, (course_.metric.matrix * step).dot(step)) : expected;
        if (gain > 0.9 * linear && (course_.kinks > 0 || tiny)) course_.metric.matrix *= 0.3;
    }

    struct Failure {
        double expected, gain;
        bool kinked, probing;
    };

    /// The radius shrinks unless the trial showed a new side of a kink, which alone changes the next step.
    void reject(Proposal& proposal, const Position& trial, const Margins& aim, const Failure& failure) {
        const auto [expected, gain, kinked, probing] = failure;
        const double length = known_.scales.norm(proposal.step);
        if (bundle_.adopt_peaks(trial, std::max(aim.value, course_.restoring() ? infinity : 0.1 * expected),
                                aim.violation)) {
            refresh(aim);
            return;
        }
        bundle_.learn_from(trial, proposal);
        if (probing) return;
        const bool on_kink = std::ranges::any_of(
            trial.sites, [](const Site& site) { return site.levels[argmax(site.values)] < site.worst(); });
        if (kinked) bundle_.model().predict(proposal);
        if (!kinked)
            course_.radius = std::min(course_.radius, (-gain > 3 * expected ? 0.3 : 0.5) * length);
        else if (!on_kink && predicted(proposal) >= 0.5 * expected)
            course_.radius = std::min(course_.radius, 0.3 * length);
        else if (-gain > expected && course_.rejections <= 3 && length > 1e-5)
            course_.radius = std::min(course_.radius, std::max(0.6 * length, 0.1 * course_.radius));
    }

    const Problem& problem_;
    Bundle& bundle_;
    Knowledge& known_;
    Course& course_;
};

}  // namespace infsup
