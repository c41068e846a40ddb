#pragma once

#include "infsup/descent/assessor.hpp"
#include "infsup/descent/gauge.hpp"

namespace infsup {

template <Schedule Step>
struct FirstOrderOptions {
    std::optional<Step> step, slack;         ///< by default they adapt to the run
    AnySchedule draws{ConstantSchedule{8}};  ///< scenarios or indices for each term and iteration
    double tol = 1e-8;
    std::uint64_t seed = 0;
};

/// What surrounds the iteration of each first-order method: undoing, backing off, windows, bounds and the result.
/// `Method` supplies `iterate()`, which must change nothing but the draws before its last call of a user's function.
template <class Method, Projection Project, Sampler Sample, Schedule Step>
class FirstOrder {
public:
    using State = DescentState;

    /// `samplers` has one for each term.
    FirstOrder(Problem problem, Vector x0, Project projection, std::vector<Sample> samplers,
               FirstOrderOptions<Step> options)
        : problem_(std::move(problem)),
          samplers_(std::move(samplers)),
          draws_(std::move(options.draws)),
          descent_(problem_, std::move(projection), std::move(options.step), std::move(options.slack)),
          assessor_(problem_, samplers_, options.tol),
          state(descent_.begin(std::move(x0), options.seed)),
          scenarios_(state.kept),
          values_(problem_.size(), Vector::zero(1)) {
        for (const Term& term : problem_.terms) probes_.emplace_back(term, *problem_.bounds);
    }
    FirstOrder(const FirstOrder&) = delete;
    FirstOrder& operator=(const FirstOrder&) = delete;
    ~FirstOrder() = default;

    void step() {
        if (state.iteration >= state.window_end) review();
        if (state.status != Status::running) return;
        for (int attempt = 0;; ++attempt) {
            const Draws before = state.draws;
            try {
                method().iterate();
                return;
            } catch (const NotFinite&) {
                state.draws = before;
                if (!descent_.back_off(state, attempt)) throw;
            } catch (...) {
                state.draws = before;
                throw;
            }
        }
    }

    [[nodiscard]] Status status() const { return state.status; }
    [[nodiscard]] Index iteration() const { return state.iteration; }
    [[nodiscard]] const Vector& x() const { return state.x; }
    [[nodiscard]] Progress progress() const {
        return {state.value, std::max(state.value - state.bound, 0.0), state.violation};
    }

    /// After a final search with `share` of the usual samples. The run is not disturbed.
    Report report(double share) {
        if (state.status != Status::running) return state.final;
        const Position at = assessor_.best(state, share);
        if (state.rough) return assessor_.report(state, at, -infinity, false);
        const Window late = state.current.with(state.earlier);
        const double bound =
            std::max(state.bound, share > 0 || Method::exact_cuts ? method().bound(late, at, false) : -infinity);
        Report report = assessor_.report(state, at, bound, state.infeasible || assessor_.shows_infeasible(state, late));
        const bool leans_on_cuts = bound > -infinity || report.status == Status::infeasible;
        if (share >= 1 && leans_on_cuts && Gauge::needed(problem_) && Gauge(problem_, at, state.seed).rough())
            return assessor_.report(state, at, -infinity, false);
        if (share < 1 && report.status == Status::converged) report.status = Status::running;
        return report;
    }

    /// For a state that was reached under another tolerance.
    void reopen() {
        if (state.status == Status::converged) state.status = Status::running;
    }

protected:
    static constexpr bool exact_cuts = true;
    /// For how many iterations a direction lasts.
    [[nodiscard]] double memory() const { return 1; }
    [[nodiscard]] double bound(const Window& late, const Position& /*at*/, bool /*needed*/) const {
        return assessor_.bound(late);
    }

    [[nodiscard]] Index draws_now() { return static_cast<Index>(draws_(state.iteration + 1)); }

    /// Estimates a term's worst case by the worst of the kept scenario and some new ones, or of all its sides.
    void estimate(Index j, Index draws) {
        if (problem_.terms[j].indexed()) {
            probes_[j].all_sides(state.x, values_[j]);
            return;
        }
        const Vector* const kept = state.iteration > 0 ? &state.kept[j] : nullptr;
        values_[j][0] = probes_[j].worst_of_draws(state.x, kept, draws, samplers_[j], state.draws, state.iteration + 1,
                                                  scenarios_[j]);
    }

    /// Steps along the subgradient at the scenario just estimated, and keeps the new scenarios.
    void step_along(Direction direction, bool normalized) {
        Vector& scenario = scenarios_[direction.term];
        if (problem_.terms[direction.term].indexed()) scenario[0] = static_cast<double>(direction.side);
        if (direction.gradient == nullptr)
            direction.gradient = probes_[direction.term].gradient(state.x, state.lengths, direction.side, scenario);
        descent_.move(state, direction, normalized, scenario);
        state.kept.swap(scenarios_);
        state.value = values_[0][values_[0].size() > 1 ? argmax(values_[0]) : 0];
        state.violation = 0;
        for (Index j = 1; j < problem_.size(); ++j)
            for (const double value : values_[j]) state.violation = std::max(state.violation, value);
    }

    Problem problem_;
    std::vector<Sample> samplers_;
    AnySchedule draws_;
    Descent<Project, Step> descent_;
    Assessor assessor_;

public:
    State state;

protected:
    std::vector<Vector> scenarios_, values_;
    std::vector<Probe> probes_;

private:
    Method& method() { return static_cast<Method&>(*this); }

    /// Between windows: bounds, the test for convergence, and new default steps. Works on a copy until it is done.
    void review() {
        State next = state;
        if (state.iteration == 0) {
            calibrate(next);
        } else {
            const Window late = state.current.with(state.earlier);
            if (!state.rough) weigh_cuts(next, late);
            if (runs_away(late))
                end(next, assessor_.report(state, assessor_.best(state, 1), -infinity, false), Status::unbounded);
        }
        descent_.turn_window(next, method().memory());
        state = std::move(next);
    }

    void weigh_cuts(State& next, const Window& late) {
        next.infeasible = state.infeasible || assessor_.shows_infeasible(state, late);
        const double promised = std::max({state.bound, assessor_.bound(late), assessor_.bound(state.current)});
        if (Method::exact_cuts) next.bound = promised;
        if (next.infeasible && !state.infeasible)
            allow_for_noise(next, assessor_.glance(state, assessor_.average(state)));
        if (next.rough || !(promised > -infinity && seems_converged(promised))) return;
        const Position at = assessor_.best(state, 1);
        next.bound = std::max(next.bound, method().bound(late, at, true));
        const Report report = assessor_.report(state, at, next.bound, false);
        if (report.status != Status::converged) return;
        allow_for_noise(next, at);
        if (!next.rough) end(next, report, Status::converged);
    }

    void allow_for_noise(State& next, const Position& at) const {
        if (Gauge::needed(problem_)) Gauge(problem_, at, state.seed).allow_for_noise(next);
    }

    [[nodiscard]] bool seems_converged(double bound) const {
        return assessor_.within_tolerance(state, assessor_.glance(state, assessor_.average(state)), bound);
    }

    [[nodiscard]] bool runs_away(const Window& late) const {
        const bool far = state.first_stride > 0 && state.travelled > 1e20 * state.first_stride;
        return late.objective.weight > 0 && !problem_.bounds->bounded() && (far || state.value < -1e150);
    }

    static void end(State& next, Report report, Status status) {
        next.status = report.status = status;
        next.final = std::move(report);
    }

    void calibrate(State& next) {
        if (!descent_.adaptive() || !Gauge::needed(problem_)) return;
        Draws own(state.seed);
        Position at{state.x, std::vector<Site>(problem_.size())};
        for (Index j = 0; j < problem_.size(); ++j) {
            const Term& term = problem_.terms[j];
            Batch points = term.indexed() ? term.all_sides() : Batch(4, term.coordinates());
            if (!term.indexed()) samplers_[j].draw(own, 1, Slots::of(points, 0, 4));
            at.sites[j].add({points, term.values(state.x, points)});
        }
        const Gauge gauge(problem_, at, state.seed);
        descent_.adopt_lengths(next, gauge.lengths());
        gauge.allow_for_noise(next);
    }
};

}  // namespace infsup
