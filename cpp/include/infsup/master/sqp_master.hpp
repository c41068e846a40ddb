#pragma once

#include "infsup/master/explanation.hpp"
#include "infsup/master/survey.hpp"
#include "infsup/master/tolerances.hpp"
#include "infsup/oracles/calibration.hpp"

namespace infsup {

/// The default master: steps while the model promises a gain, then tests the claim that there is none left.
class SqpMaster {
public:
    SqpMaster(const Problem& problem, Adversary& adversary, MasterState& state, Draws& draws, const Effort& effort,
              double tol)
        : problem_(problem),
          state_(state),
          known_(state.known),
          draws_(draws),
          tol_(tol),
          bundle_(problem, adversary, state.known, draws, effort),
          stepper_(problem, bundle_, state.known, state.course),
          tolerances_(state, bundle_, tol) {}

    /// Needs a centre that has been searched.
    Status advance() {
        if (state_.calibrations == 0) calibrate();
        if (!state_.frame.empty()) Calibration(problem_, known_.center, known_.scales).measure_rounding();
        if (runs_away()) return Status::unbounded;
        if (state_.calibrations < 5 && known_.scales.growth() > 300) return calibrate();
        const StepModel model = bundle_.model();
        const Proposal proposal = stepper_.propose(model, tolerances_.promise().violation);
        state_.gap = proposal.found ? std::max(stepper_.predicted(proposal), 0.0) : infinity;
        if (!proposal.found || !worth_trying()) return conclude(model, proposal);
        ++state_.inquest.idle_rounds;
        note(stepper_.attempt(model, proposal, tolerances_.aim(), Stepper::Purpose::progress));
        return Status::running;
    }

    [[nodiscard]] const Tolerances& tolerances() const { return tolerances_; }

    /// Takes up a final search that found something worse.
    void adopt(Position position) {
        known_.center = std::move(position);
        bundle_.linearize(known_.center);
        state_.inquest = {};
        state_.course.rejections = 0;
        state_.course.radius = std::max(state_.course.radius, 0.1);
    }

    /// Puts the multipliers, and the bound that they give, into a report on the centre.
    void explain(Report& report, const Adversary& adversary) {
        if (state_.calibrations == 0) return;
        const StepModel model = bundle_.model();
        const Proposal proposal = model.solve({&state_.course.metric.matrix, 1, std::max(state_.course.radius, 1.0),
                                               bundle_.violation(known_.center), state_.course.restoring()});
        if (!proposal.found) return;
        const Explanation explanation(problem_, adversary, known_, model, proposal);
        explanation.add_scenarios(report, state_.course.penalty);
        if (state_.course.restoring()) return;
        report.bound = explanation.bound();
        report.accuracy = std::max(state_.gap, tolerances_.errors().value);
    }

    [[nodiscard]] double violation(const Position& at) const { return bundle_.violation(at); }

private:
    static constexpr Index most_calibrations = 12;
    /// Cuts from within this distance are right to second order even if the problem is not convex.
    static constexpr double near = 1e-4;

    [[nodiscard]] bool runs_away() const {
        if (known_.value() == -infinity) return true;
        if (bundle_.violation(known_.center) > tolerances_.promise().violation * known_.scales.norm(known_.center.x) *
                                                   known_.scales.lengths.over(state_.start_lengths).max_abs())
            return false;
        return (known_.center.x - state_.start).over(state_.start_lengths).max_abs() > 1e25 ||
               known_.value() < -1e100 * (1 + state_.first_magnitudes[0]);
    }

    [[nodiscard]] bool worth_trying() const {
        const Course& course = state_.course;
        if (state_.inquest.idle_rounds > 30 + (4 * known_.size()) || course.radius < 1e-15) return false;
        const double violation = course.restoring() ? 0.0 : bundle_.violation(known_.center);
        const bool good_enough =
            state_.gap <= 100 * stepper_.in_merit(tolerances_.aim()) && violation <= tolerances_.promise().violation;
        if (good_enough && course.rejections >= (course.kinks > 0 ? 2 + known_.size() : 2)) return false;
        return state_.gap > stepper_.in_merit(tolerances_.aim()) || violation > tolerances_.aim().violation;
    }

    void note(const Stepper::Outcome& outcome) {
        if (outcome.accepted) state_.inquest.gained += std::max(outcome.gain, 0.0);
        if (state_.inquest.gained > 100 * stepper_.in_merit(tolerances_.aim())) state_.inquest = {};
    }

    /// What the linear models say of the neighbourhood, in the units of the merit function.
    struct Outlook {
        double threshold;  ///< a gain that is too small to matter
        double at_most;    ///< the gain within one length
        bool certified;    ///< that gain does not matter
        bool flat;         ///< nor does the gain nearby
    };

    /// No step is worth trying. That is weak evidence: the metric may overrate a flat direction. So the models
    /// themselves must show that the neighbourhood is flat, after a few more steps or with the cuts of probes.
    Status conclude(const StepModel& model, const Proposal& proposal) {
        if (scales_outdated()) return calibrate();
        if (localize(model, proposal)) return Status::running;
        state_.inquest.kinked = state_.inquest.kinked || state_.course.kinks > 0;
        const Outlook outlook = look_around(model);
        if (!outlook.flat && (polish(model, proposal, 3) || sharpen())) return Status::running;
        // A flat neighbourhood may be the floor of a long valley, which only its curvature tells from an optimum.
        if (!at_vertex(model, proposal) && (outlook.certified ? sharpen() : sound_floor(model, proposal)))
            return Status::running;
        if (!outlook.flat && probe(model, outlook.threshold)) return Status::running;
        if (Calibration(problem_, known_.center, known_.scales).measure_noise(draws_.random)) return start_afresh();
        return judge(model, proposal, outlook);
    }

    [[nodiscard]] Outlook look_around(const StepModel& model) const {
        const double threshold = std::max(100 * stepper_.in_merit(tolerances_.aim()), 0.0);
        const double at_most = gain_within(model, 1);
        const bool certified = at_most <= threshold;
        // With measured curvature, a free Newton step sees as far as the linear models do, and through their errors.
        const bool settled = state_.inquest.measured && !state_.inquest.kinked && state_.course.radius >= 1 &&
                             state_.gap <= threshold / 100;
        return {threshold, at_most, certified,
                certified || settled || gain_within(model, state_.inquest.kinked ? 1e-3 : 2e-2) <= threshold};
    }

    /// Drops the far cuts if the proposal leans on any.
    bool localize(const StepModel& model, const Proposal& proposal) {
        if (!proposal.found || state_.inquest.localized || !leans_on_far_cuts(model, proposal)) return false;
        bundle_.localize(near);
        state_.inquest = {.localized = true};
        state_.course.radius = near / 2;
        state_.course.rejections = 0;
        return true;
    }

    bool polish(const StepModel& model, const Proposal& proposal, Index most) {
        Inquest& inquest = state_.inquest;
        if (inquest.kinked || inquest.probes > 0 || inquest.polishes >= most || !proposal.found) return false;
        ++inquest.polishes;
        note(stepper_.attempt(model, proposal, tolerances_.aim(), Stepper::Purpose::polish));
        return true;
    }

    /// Newton steps leave ever less to gain, so they go on while they do not: the measured curvature is then too high.
    bool sound_floor(const StepModel& model, const Proposal& proposal) {
        const bool opening = state_.inquest.measured &&
                             state_.gap > std::max(state_.course.pace / 2, 4 * stepper_.in_merit(tolerances_.errors()));
        return polish(model, proposal, opening ? 8 : 1) || survey(model, proposal);
    }

    Status judge(const StepModel& model, const Proposal& proposal, const Outlook& outlook) {
        const auto [threshold, at_most, certified, flat] = outlook;
        const bool feasible = bundle_.violation(known_.center) <= tolerances_.promise().violation;
        const bool promising =
            !certified && (state_.inquest.doubtful || (state_.inquest.kinked && !flat) ||
                           state_.gap > std::max(threshold, stepper_.in_merit(tolerances_.promise())));
        const bool unsettled = promising || (!feasible && !state_.course.restoring());
        if (unsettled && rescue(feasible)) return start_afresh();
        if (poke(threshold)) return ++state_.surprises > 5 + known_.size() ? Status::stalled : Status::running;
        // A violation that is within the constraints' errors shows nothing.
        if (state_.course.restoring())
            return unsettled || bundle_.violation(known_.center) <= threshold ? Status::stalled : confirm_infeasible();
        state_.gap = certified ? std::max(at_most, 0.0) : std::max(state_.gap, threshold);
        if (promising) state_.gap = std::max(state_.gap, gain_within(model, 1e-2));
        if (deserves_close_up(unsettled || !at_vertex(model, proposal))) return close_up();
        return unsettled || tolerances_.too_noisy() || tol_ == 0 ? Status::stalled : Status::converged;
    }

    Status close_up() {
        known_.scales.close_up = true;
        state_.rescues = 0;
        state_.calibrations = most_calibrations - 3;
        calibrate();
        return start_afresh();
    }

    /// Lengths start from the sizes of the variables. If those are mostly an offset, the objective looks like zero
    /// beside its variation, and has been found to fewer digits than rounding allows.
    [[nodiscard]] bool deserves_close_up(bool in_doubt) const {
        if (known_.scales.close_up || !(std::abs(known_.value()) < 1e-3 * known_.variation()) || resolved())
            return false;
        // Noise hides whatever a closer look could find.
        const auto noisy = [](const TermScale& scale) { return scale.noise.any(); };
        if (state_.frame.empty() && std::ranges::any_of(known_.scales.terms, noisy)) return false;
        return in_doubt || (state_.gap > tol_ * std::abs(known_.value()) &&
                            state_.gap > 400 * Calibration(problem_, known_.center, known_.scales).rounding(0)[0]);
    }

    /// Whether the scenarios that bind pin x down, so that errors in their slopes do not move it.
    [[nodiscard]] bool at_vertex(const StepModel& model, const Proposal& proposal) const {
        return proposal.found && std::ranges::count_if(positive_entries(proposal.multipliers), [&](Index at) {
                                     return !model.sources[at].cut;
                                 }) > known_.size();
    }

    /// An objective that is zero on a slope has been resolved to its last digits already.
    [[nodiscard]] bool resolved() const {
        const Site& top = known_.center.sites[0];
        const bool steep =
            top.gradients.row(argmax(top.levels)).abs().dot(known_.scales.lengths) > 0.1 * known_.variation();
        return steep && std::abs(known_.value()) < 1e-13 * known_.variation();
    }

    /// The most that the linear models allow within a radius: for a convex problem, a bound on the true gain there.
    [[nodiscard]] double gain_within(const StepModel& model, double radius) const {
        const Proposal linear =
            model.solve({nullptr, 1, radius, bundle_.violation(known_.center), state_.course.restoring()});
        return linear.found ? stepper_.predicted(linear) : infinity;
    }

    [[nodiscard]] bool leans_on_far_cuts(const StepModel& model, const Proposal& proposal) const {
        return std::ranges::any_of(positive_entries(proposal.multipliers), [&](Index at) {
            const auto& source = model.sources[at];
            return source.cut &&
                   known_.cuts[source.term].distance(source.row, known_.center.x, known_.scales.lengths) >= near;
        });
    }

    /// Whether the scales were measured where the functions looked quite different.
    [[nodiscard]] bool scales_outdated() const {
        if (state_.calibrations >= most_calibrations || state_.users_units ||
            known_.scales.norm(known_.center.x - state_.calibrated_at) < 1e-3)
            return false;
        if (known_.scales.growth() > 8) return true;
        if (known_.scales.close_up && !resolved() && 100 * tolerances_.aim().value > tolerances_.promise().value)
            return true;
        if ((std::abs(known_.value()) < Tolerances::floor_share * known_.variation() && !resolved()) ||
            std::abs(known_.value()) > 1e3 * known_.scales.terms[0].magnitude[0])
            return true;
        for (Index j = 1; j < problem_.size(); ++j) {
            const Site& site = known_.center.sites[j];
            const TermScale& scale = known_.scales.terms[j];
            const Vector sizes = site.gradients.abs() * known_.center.x.abs();
            for (const Index row : problem_.terms[j].indexed() ? first_indices(site.size()) : site.peaks) {
                const double unit = scale.variation[scale.entry(site.points, row)];
                const bool binds = row < sizes.size() && site.values[row] > -tol_ * unit;
                if (binds && (sizes[row] < 1e-2 * unit || sizes[row] > 1e3 * unit)) return true;
            }
        }
        return false;
    }

    Status calibrate() {
        const Vector before = known_.scales.lengths;
        Calibration(problem_, known_.center, known_.scales).measure();
        state_.calibrated_at = known_.center.x;
        if (state_.calibrations++ == 0) {
            state_.start = known_.center.x;
            state_.start_lengths = known_.scales.lengths;
            if (state_.first_magnitudes.size() == 0) state_.first_magnitudes = Vector::zero(problem_.size());
            for (Index j = 0; j < problem_.size(); ++j) {
                const TermScale& scale = known_.scales.terms[j];
                state_.first_magnitudes[j] =
                    std::max({state_.first_magnitudes[j], scale.magnitude.max(), scale.variation.max()});
            }
            known_.cuts.resize(problem_.size());
            known_.followed.assign(problem_.size(), 0);
            stepper_.reset_course();
            bundle_.linearize(known_.center);
            return Status::running;
        }
        for (Cuts& cuts : known_.cuts) cuts.concavity.fill(0);
        if (state_.course.restoring()) state_.course.restore_until = bundle_.violation(known_.center) / 2;
        state_.course.penalty = 0;
        state_.inquest = {};
        return std::max(before.over(known_.scales.lengths).max(), known_.scales.lengths.over(before).max()) > 50
                   ? start_afresh()
                   : Status::running;
    }

    /// The bias of forward differences can hide a gentle slope along a narrow valley, or cancel it.
    bool sharpen() {
        const auto differenced = [](const Term& term) { return !term.gradient; };
        if (known_.central || state_.inquest.kinked || state_.inquest.probes > 0 ||
            std::ranges::none_of(problem_.terms, differenced))
            return false;
        known_.central = true;
        bundle_.linearize(known_.center);
        state_.inquest.polishes = 0;
        return true;
    }

    /// Replaces the learnt metric by a measured one, where the variables are few enough. A kink that was sighted
    /// before may be false, so only one that the survey meets itself stops it.
    bool survey(const StepModel& model, const Proposal& proposal) {
        Inquest& inquest = state_.inquest;
        if (inquest.surveyed || !proposal.found || known_.size() > 50) return false;
        inquest.surveyed = true;
        const Margins precision{tolerances_.aim().value / 8, tolerances_.aim().violation / 8};
        auto curvature = survey_curvature(*problem_.bounds, bundle_, known_, model, proposal, precision);
        if (!curvature) return false;
        inquest.measured = true;
        inquest.kinked = false;
        state_.course.kinks = 0;
        bundle_.localize(0);
        sharpen();
        state_.course.metric = {std::move(*curvature), true};
        state_.course.radius = std::max(state_.course.radius, 1.0);
        state_.course.rejections = inquest.polishes = 0;
        return true;
    }

    /// Forgets all that was learnt with the old derivatives.
    Status start_afresh() {
        for (Cuts& cuts : known_.cuts) cuts = {};
        stepper_.refresh(tolerances_.aim());
        stepper_.reset_course();
        state_.course.radius = 0.1;
        state_.inquest = {};
        return Status::running;
    }

    /// Switches to costlier derivatives, or to mending the violation alone. Returns false when nothing is left to try.
    bool rescue(bool feasible) {
        if (++state_.rescues > 4) return false;
        if (!feasible && !state_.course.restoring())
            state_.course.restore_until = tolerances_.promise().violation + epsilon;
        if (state_.rescues == 3)
            for (Index j = 0; j < problem_.size(); ++j)
                known_.followed[j] = problem_.terms[j].continuous() && !known_.scales.terms[j].noise.any() ? 1 : 0;
        known_.central = !state_.inquest.kinked || state_.rescues > 2;
        return true;
    }

    /// Takes a step that is long enough for the model to promise twice the threshold: the metric or the radius may be
    /// all that makes the usual step look useless. Learnt and plain metrics take turns.
    bool probe(const StepModel& model, double threshold) {
        Inquest& inquest = state_.inquest;
        const Index most = inquest.kinked ? 30 + (10 * known_.size()) : 4 + (2 * std::min<Index>(known_.size(), 6));
        if (inquest.probes >= most || inquest.doubtful) return false;
        Metric metric = state_.course.metric;
        if (inquest.probes % 2 == 1 || inquest.kinked) metric.reset(model.lengths, threshold / (near * near * near));
        StepModel::Request request{&metric.matrix, 1, 1e-2, bundle_.violation(known_.center),
                                   state_.course.restoring()};
        Proposal proposal;
        proposal.step = Vector::zero(known_.size());
        model.predict(proposal);
        const double standing = stepper_.predicted(proposal);
        for (int round = 0; round < 8; ++round) {
            proposal = model.solve(request);
            const double ratio = proposal.found ? (stepper_.predicted(proposal) - standing) / (2 * threshold) : 1.0;
            if ((ratio > 0.7 && ratio < 8) || (ratio < 1 && known_.scales.norm(proposal.step) > 0.9 * request.radius))
                break;
            request.metric_factor *= std::clamp(ratio / 2, 1e-3, 1e3);
        }
        ++inquest.probes;
        inquest.localized = true;
        if (!proposal.found) inquest.doubtful = true;
        if (!proposal.found || !(stepper_.predicted(proposal) > threshold / 100)) return true;
        const double expected = stepper_.predicted(proposal);
        const Stepper::Outcome outcome = stepper_.attempt(model, proposal, tolerances_.aim(), Stepper::Purpose::probe);
        if (!outcome.accepted && outcome.defect > (expected / 2) + (threshold / 8)) inquest.doubtful = true;
        if (outcome.accepted && outcome.gain > expected / 2) {
            state_.course.metric.matrix = metric.matrix * (request.metric_factor / 4);
            inquest.gained = infinity;
        }
        note(outcome);
        return true;
    }

    /// Looks at the true worst case around the centre: a saddle, or a wrong gradient, stops any first-order model.
    bool poke(double threshold) {
        std::vector<Vector> directions{
            Vector::zero(known_.size()).map([&](double) { return draws_.random.symmetric(); })};
        for (Index i = 0; i < known_.size() && count(directions) <= 10; ++i)
            if (std::abs(known_.center.x[i] - state_.start[i]) < 1e-5 * known_.scales.lengths[i])
                directions.emplace_back(Vector::unit(known_.size(), i));
        const double to_beat = stepper_.merit(known_.center) - threshold;
        for (const Vector& direction : directions) {
            for (const double sign : {1e-2, -1e-2}) {
                try {
                    const Vector step = sign * direction.times(known_.scales.lengths);
                    if (!(kept_merit(step) < to_beat)) continue;
                    Position there = stepper_.visit(step, tolerances_.aim());
                    if (!(stepper_.merit(there) < to_beat)) continue;
                    known_.center = std::move(there);
                } catch (const NotFinite&) {
                    continue;
                }
                start_afresh();
                return true;
            }
        }
        return false;
    }

    /// The merit over the kept scenarios alone: a lower bound for one call a term.
    [[nodiscard]] double kept_merit(const Vector& step) const {
        Position there{clamped(*problem_.bounds, known_.center.x + step), std::vector<Site>(problem_.size())};
        problem_.bounds->retract(span_of(there.x));
        for (Index j = 0; j < problem_.size(); ++j)
            there.sites[j].values = problem_.terms[j].values(there.x, known_.center.sites[j].points);
        return stepper_.merit(there);
    }

    /// The weighted violation is least here. Before saying so, make it least in the user's own units.
    Status confirm_infeasible() {
        if (state_.users_units || (problem_.size() == 2 && known_.scales.terms[1].weight.size() == 1))
            return Status::infeasible;
        const double largest_violation = known_.center.violation();
        for (Index j = 1; j < problem_.size(); ++j) known_.scales.terms[j].weight.fill(1 / largest_violation);
        state_.users_units = true;
        state_.course.restore_until = 1e-300;
        return start_afresh();
    }

    const Problem& problem_;
    MasterState& state_;
    Knowledge& known_;
    Draws& draws_;
    double tol_;
    Bundle bundle_;
    Stepper stepper_;
    Tolerances tolerances_;
};

}  // namespace infsup
