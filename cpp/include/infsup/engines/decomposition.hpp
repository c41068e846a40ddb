#pragma once

#include "infsup/engines/certificate.hpp"
#include "infsup/engines/decomposition_state.hpp"
#include "infsup/engines/driver.hpp"
#include "infsup/master/master.hpp"
#include "infsup/policies/projection.hpp"
#include "infsup/search/adversary.hpp"

namespace infsup {

struct DecompositionOptions {
    double tol = 1e-8;
    Index samples = 256;
    Index final_samples = 4096;
    Index starts = 1;
    Index rounds_per_start = std::numeric_limits<Index>::max();
    std::uint64_t seed = 0;
    Adversary::Subproblem subproblem;
    WarmStart warm_start{};  ///< if there is one, the first start is from there
};

/// Tran Quoc Chien's semistochastic decomposition: improve x against the kept scenarios, find the worst scenario at
/// that x, keep it and a random one. It ends when the master has nothing left to gain and a fresh search finds nothing
/// worse. The paper's three tolerances are the master's aim, an eighth of it for the searches, and the tolerance on the
/// gap.
template <Projection Project, Sampler Sample, Master Solver>
class Decomposition {
public:
    using State = DecompositionState;

    /// `samplers` has one for each term.
    Decomposition(Problem problem, Vector x0, Project projection, std::vector<Sample> samplers,
                  DecompositionOptions options, const Solver::Options& master)
        : problem_(std::move(problem)),
          bounds_(problem_.bounds),
          projection_(std::move(projection)),
          samplers_(std::move(samplers)),
          options_(std::move(options)),
          adversary_(problem_, samplers_, options_.subproblem),
          master_(context(), master) {
        for (Term& term : problem_.terms) term.frame = &state.master.oracle.frame;
        for (const Term& term : problem_.terms) limits_.push_back(term.indexed() ? 0.0 : term.sides[0].offset);
        problem_.terms[0].objective = true;
        projection_.project(span_of(x0));
        state.x0 = std::move(x0);
        center().x = options_.warm_start.empty() ? state.x0 : options_.warm_start.x;
        state.draws = Draws(options_.seed);
        state.searches = Draws(options_.seed + 1);
    }
    Decomposition(const Decomposition&) = delete;
    Decomposition& operator=(const Decomposition&) = delete;
    ~Decomposition() = default;

    void step() {
        leave_room();
        undo_ = state;
        try {
            run_round_or_retreat();
        } catch (const NotFinite&) {
            if (may_skip_start()) {
                ++state.skipped_starts;
                end_start();
                return;
            }
            std::swap(state, undo_);
            throw;
        } catch (...) {
            std::swap(state, undo_);
            throw;
        }
    }

    [[nodiscard]] Status status() const { return state.status; }
    [[nodiscard]] Index iteration() const { return state.iteration; }
    [[nodiscard]] Vector x() const { return state.status == Status::running ? state.master.decision() : state.best.x; }

    [[nodiscard]] Progress progress() const {
        if (state.status == Status::running && state.searched())
            return {center().value(), state.master.gap, center().violation()};
        if (state.best.terms.empty()) return {};
        return {state.best.terms[0].value, state.best.accuracy, state.best.violation()};
    }

    /// The best decision so far, after a final search with `share` of the usual samples. The run is not disturbed.
    /// With a share of zero, the last round's search has to do. Multipliers that take longer than `seconds` are left
    /// out.
    Report report(double share, double seconds = infinity) {
        if (state.status != Status::running) return as_stated(state.best);
        leave_room();
        Report best = state.best;
        best.status = Status::running;
        if (center().sites.empty() && !best.terms.empty()) return as_stated(best);
        undo_ = state;
        struct Restore {
            State &state, &before;
            ~Restore() { std::swap(state, before); }
        } const restore{state, undo_};
        Effort effort = final_effort();
        effort.samples = std::max<Index>(1, static_cast<Index>(share * static_cast<double>(effort.samples)));
        effort.climb = share > 0;
        Report current;
        try {
            current =
                summarize(share > 0 || !state.searched() ? search_all(center(), effort, state.searches) : center());
        } catch (const NotFinite& fault) {
            if (!may_retreat()) throw;
            retreat(fault, effort);
            current = summarize(center());
        }
        problem_.watch->within(seconds, [&] { master_.explain(current); });
        return as_stated(best.terms.empty() || improves(current, current.violation()) ? current : best);
    }

    /// For a state that was reached under another tolerance: the best decision so far becomes the next start.
    void reopen() {
        if (state.best.terms.empty() || state.best.status == Status::unbounded) return;
        state.status = Status::running;
        state.start = std::min(state.start, options_.starts) - 1;
        state.round = 0;
        state.resume(std::exchange(state.best, {}).x);
    }

    /// For an end that a proof has refuted: goes on from there, with `more` scenarios for each term.
    void resume_with_counterexamples(const std::vector<Batch>& more, Matrix appeals) {
        std::vector<Batch> scenarios(problem_.size());
        for (Index j = 0; j < problem_.size(); ++j) {
            if (problem_.terms[j].indexed()) continue;
            if (j < count(center().sites)) scenarios[j] = center().sites[j].points;
            append(scenarios[j], state.best.terms.at(j).scenarios);
            append(scenarios[j], more.at(j));
        }
        reopen();
        state.resume(Vector(center().x), scenarios);
        state.appeals = std::move(appeals);
    }

    State state;

private:
    /// Each retreat costs about a solve.
    static constexpr Index most_retreats = 12;

    /// Moves each constraint's limit in by the room that it must leave.
    void leave_room() {
        for (Index j = 0; j < count(limits_); ++j) {
            if (problem_.terms[j].indexed()) continue;
            Side& side = problem_.terms[j].sides[0];
            side.offset = limits_[j] - (j < state.appeals.rows() ? side.sign * state.appeals(j, 0) : 0.0);
        }
    }

    /// With the limits as they were stated.
    [[nodiscard]] Report as_stated(Report report) const {
        for (Index j = 1; j < std::min(state.appeals.rows(), count(report.terms)); ++j) {
            report.terms[j].value -= state.appeals(j, 0);
            report.bound -= state.appeals(j, 0) * report.terms[j].weights.sum();
        }
        return report;
    }

    void run_round_or_retreat() {
        try {
            run_round();
        } catch (const NotFinite& fault) {
            if (state.iteration == 1 || may_skip_start() || !may_retreat()) throw;
            const bool last = ++state.retreats > most_retreats;
            retreat(fault, last ? final_effort() : round_effort());
            if (!last) return;
            Report report = summarize(center());
            report.status = Status::stalled;
            report.cause = Cause::not_finite;
            record(std::move(report), center());
            end_start();
        }
    }

    /// A random start may be given up, as long as there is a result from another.
    [[nodiscard]] bool may_skip_start() const { return state.start > 0 && !state.best.terms.empty(); }

    /// The user's own start must have a value, and a master that is not local would come back to the same decision.
    [[nodiscard]] bool may_retreat() const { return master_.is_local() && state.master.decision() != state.x0; }

    /// A later search has found a scenario at which the centre has no value. Goes back towards x0 until there is none,
    /// and keeps that scenario, so that steps back off from it.
    void retreat(NotFinite fault, const Effort& effort) {
        const Vector from = state.master.decision();
        std::vector<Batch> scenarios = undo_.kept_scenarios();
        scenarios.resize(problem_.size());
        for (const double share : {1.0 / 64, 1.0 / 16, 0.25, 0.5, 1.0}) {
            for (Index j = 0; j < problem_.size(); ++j)
                if (fault.scenario && fault.over == problem_.terms[j].over) append(scenarios[j], *fault.scenario);
            state.resume(((1 - share) * from) + (share * state.x0), scenarios);
            try {
                center() = search_all(center(), effort, state.searches);
                return;
            } catch (const NotFinite& again) {
                if (share == 1) throw;
                fault = again;
            }
        }
    }

    void run_round() {
        ++state.iteration;
        ++state.round;
        if (!state.searched()) {
            first_search();
            // A local master's first step is costly, so the search at x0 is kept as a round of its own.
            if (master_.is_local()) return;
        }
        Status verdict = master_.step();
        if (verdict == Status::running && state.round >= options_.rounds_per_start) verdict = Status::max_iter;
        if (verdict != Status::running) {
            Position fresh = final_search();
            if (verdict == Status::max_iter || verdict == Status::unbounded || !is_worse(fresh)) {
                conclude(fresh, verdict);
                return;
            }
            ++state.misses;
            master_.adopt(std::move(fresh));
        }
        add_random_scenarios();
    }

    void first_search() {
        const WarmStart& warm_start = options_.warm_start;
        const bool warm = state.iteration == 1 && !warm_start.empty();
        if (warm) center().sites = warm_start.sites(problem_);
        // A spread of scenarios gives the first model the shape of the whole problem.
        const Index spares = master_.is_local() ? (2 * center().x.size()) + 4 : 0;
        center() = search_all(center(), round_effort(), state.searches, spares);
        if (warm) master_.warm_start(warm_start, state.x0);
    }

    [[nodiscard]] const Position& center() const { return state.master.center; }
    Position& center() { return state.master.center; }

    MasterContext context() {
        const auto search = [this](Index j, const Vector& x, const Site& from, const Precision& precision) {
            Effort effort = round_effort();
            effort.precision = precision;
            return adversary_.explore(j, x, from, effort, state.searches);
        };
        return {problem_, state.master, search, state.searches.random, options_.tol};
    }

    /// Each final search that finds something worse doubles the effort of the rounds, up to three times.
    [[nodiscard]] Effort round_effort() const {
        const Index boost = Index{1} << std::min<Index>(state.misses, 3);
        return {.samples = std::min(options_.samples * boost, std::max(options_.samples, options_.final_samples)),
                .peaks = most_peaks(),
                .starts = std::clamp<Index>(options_.samples / 128, 1, 4) * boost,
                .precision = {}};
    }
    [[nodiscard]] Effort final_effort() const { return Effort::thorough(options_.final_samples, most_peaks()); }
    [[nodiscard]] Index most_peaks() const { return (2 * center().x.size()) + 8; }

    Position search_all(const Position& from, const Effort& effort, Draws& draws, Index spares = 0) {
        Position found{from.x, {}};
        for (Index j = 0; j < problem_.size(); ++j)
            found.sites.push_back(
                adversary_.explore(j, from.x, from.sites.empty() ? Site{} : from.sites[j], effort, draws, spares));
        return found;
    }

    Position final_search() {
        Position fresh{center().x, {}};
        for (Index j = 0; j < problem_.size(); ++j) {
            const Site& site = center().sites[j];
            Effort effort = final_effort();
            effort.precision.absolute = master_.margin(j) / 16;
            const bool known_whole = site.risk == 0 && !adversary_.delegated(j);
            fresh.sites.push_back(known_whole ? site : adversary_.explore(j, center().x, site, effort, state.searches));
        }
        return fresh;
    }

    bool is_worse(const Position& fresh) {
        for (Index j = 0; j < problem_.size(); ++j)
            if (fresh.sites[j].worst() >
                std::max(center().sites[j].worst(), j > 0 ? 0.0 : -infinity) + master_.margin(j))
                return true;
        return false;
    }

    /// Ends the current start, unless the master has converged and the certificate does not bear that out.
    void conclude(const Position& end, Status verdict) {
        Report report = summarize(end);
        report.status = verdict;
        const std::optional<OptimalityClaim> claim = master_.explain(report);
        if (verdict == Status::converged && claim && !certified(end, *claim)) {
            if (master_.start_over()) return;
            report.status = Status::stalled;
            report.cause = Cause::not_certified;
        }
        if (report.status == Status::converged)
            report.bound = std::min(report.terms[0].value, center().value() - report.accuracy);
        record(std::move(report), end);
        end_start();
    }

    bool certified(const Position& end, const OptimalityClaim& claim) {
        const auto search = [this](Index j, const Vector& x, const Site& from) {
            return adversary_.explore(j, x, from, round_effort(), state.searches);
        };
        return claim.dual && Certificate(problem_, end, *claim.dual, claim.allowed, search).holds();
    }

    /// Keeps the end of a start, if it is the best so far.
    void record(Report report, const Position& end) {
        const bool feasible = report.status == Status::converged || master_.feasible(end);
        const double violation = feasible ? 0.0 : report.violation();
        if (!state.best.terms.empty() && !improves(report, violation)) return;
        state.best = std::move(report);
        state.best_violation = violation;
    }

    [[nodiscard]] bool improves(const Report& report, double violation) const {
        if (violation != state.best_violation) return violation < state.best_violation;
        // Within the tolerance, a start that converged beats one that did not.
        const bool converged = report.status == Status::converged;
        const double value = state.best.terms[0].value;
        const double slack =
            converged == (state.best.status == Status::converged)
                ? 0.0
                : std::max(options_.tol * std::abs(value), converged ? report.accuracy : state.best.accuracy);
        return report.terms[0].value < value + (converged ? slack : -slack);
    }

    void end_start() {
        if (++state.start >= options_.starts || state.best.status == Status::unbounded) {
            state.status = state.best.status;
            return;
        }
        state.round = 0;
        state.resume(random_start());
    }

    /// Uniform within tight bounds, and otherwise normal around x0.
    Vector random_start() {
        Vector x = state.x0;
        for (Index i = 0; i < x.size(); ++i) {
            const double lower = bounds_->lower()[i];
            const double width = bounds_->upper()[i] - lower;
            const double spread = std::max(1.0, std::abs(x[i]));
            x[i] = width <= 100 * spread ? lower + (width * state.draws.random.uniform())
                                         : x[i] + (spread * state.draws.random.normal());
        }
        projection_.project(span_of(x));
        return x;
    }

    void add_random_scenarios() {
        for (Index j = 0; j < problem_.size(); ++j) {
            if (!problem_.terms[j].over) continue;
            Peaks drawn{Batch(1, problem_.terms[j].coordinates()), Vector::constant(1, -infinity)};
            samplers_[j].draw(state.draws, state.iteration, Slots::of(drawn.points, 0, 1));
            center().sites[j].add(drawn);
        }
    }

    [[nodiscard]] Report summarize(const Position& at) const {
        Report report;
        report.x = problem_.terms[0].decision(at.x);
        for (const Site& site : at.sites) report.terms.push_back(site.summary());
        for (Index j = 1; j < count(report.terms); ++j) {
            report.terms[j].scenarios.resize(0, at.sites[j].points.cols());
            report.terms[j].weights.resize(0);
        }
        return report;
    }

    Problem problem_;
    std::shared_ptr<const Set> bounds_;  ///< the user's, whereas a master may change those of `problem_`
    Project projection_;
    std::vector<Sample> samplers_;
    DecompositionOptions options_;
    Adversary adversary_;
    Solver master_;
    State undo_;
    std::vector<double> limits_;  ///< as they were stated
};

}  // namespace infsup
