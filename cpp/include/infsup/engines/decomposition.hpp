#pragma once

#include "infsup/engines/driver.hpp"
#include "infsup/master/sqp_master.hpp"
#include "infsup/oracles/reframing.hpp"
#include "infsup/policies/projection.hpp"
#include "infsup/sets/box.hpp"

namespace infsup {

struct DecompositionOptions {
    /// Gets the kept scenarios of each term that has a set, and the current x.
    using Master = std::function<Vector(const std::vector<Batch>& scenarios, const Vector& x)>;

    double tol = 1e-8;
    Index samples = 256;
    Index final_samples = 4096;
    Index starts = 1;
    Index rounds_per_start = std::numeric_limits<Index>::max();
    std::uint64_t seed = 0;
    Master master;
    Adversary::Subproblem subproblem;
};

/// Tran Quoc Chien's semistochastic decomposition: improve x against the kept scenarios, find the worst scenario at
/// that x, keep it and a random one. It ends when the master has nothing left to gain and a fresh search finds nothing
/// worse. The paper's three tolerances are the master's aim, an eighth of it for the searches, and the tolerance on the
/// gap.
template <Projection Project, Sampler Sample>
class Decomposition {
public:
    struct State {
        Vector x0;
        MasterState master;
        Draws draws, searches;
        Report best;  ///< of the starts that have ended
        double best_violation = infinity;
        Status status = Status::running;
        Index iteration = 0, round = 0, start = 0, misses = 0, skipped_starts = 0;

        template <class Archive>
        void visit(Archive& archive) {
            archive("x0", x0);
            archive("master", master);
            archive("draws", draws);
            archive("searches", searches);
            archive("best", best);
            archive("best_violation", best_violation);
            archive("status", status);
            archive("iteration", iteration);
            archive("round", round);
            archive("start", start);
            archive("misses", misses);
            archive("skipped_starts", skipped_starts);
        }
    };

    /// `samplers` has one for each term.
    Decomposition(Problem problem, Vector x0, Project projection, std::vector<Sample> samplers,
                  DecompositionOptions options)
        : problem_(std::move(problem)),
          bounds_(problem_.bounds),
          projection_(std::move(projection)),
          samplers_(std::move(samplers)),
          options_(std::move(options)),
          adversary_(problem_, samplers_, options_.subproblem) {
        for (Term& term : problem_.terms) term.frame = &state.master.frame;
        projection_.project(span_of(x0));
        state.x0 = state.master.known.center.x = std::move(x0);
        state.draws = Draws(options_.seed);
        state.searches = Draws(options_.seed + 1);
    }
    Decomposition(const Decomposition&) = delete;
    Decomposition& operator=(const Decomposition&) = delete;
    ~Decomposition() = default;

    void step() {
        undo_ = state;
        try {
            play_round();
        } catch (...) {
            std::swap(state, undo_);
            throw;
        }
    }

    [[nodiscard]] Status status() const { return state.status; }
    [[nodiscard]] Index iteration() const { return state.iteration; }
    [[nodiscard]] Vector x() const {
        return state.status == Status::running ? problem_.terms[0].decision(center().x) : state.best.x;
    }

    [[nodiscard]] Progress progress() const {
        if (state.status != Status::running || center().sites.empty())
            return state.best.terms.empty()
                       ? Progress{}
                       : Progress{state.best.terms[0].value, state.best.accuracy, state.best.violation()};
        return {center().sites[0].worst(), state.master.gap, center().violation()};
    }

    /// The best decision so far, after a final search with `share` of the usual samples. The run is not disturbed.
    /// With a share of zero, the last round's search has to do.
    Report report(double share) {
        if (state.status != Status::running) return state.best;
        Report best = state.best;
        best.status = Status::running;
        if (center().sites.empty() && !best.terms.empty()) return best;
        State scratch = state;
        Position& at = scratch.master.known.center;
        Report current;
        if (share > 0 || at.sites.empty()) {
            Effort effort = final_effort();
            effort.samples = std::max<Index>(1, static_cast<Index>(share * static_cast<double>(effort.samples)));
            effort.climb = share > 0;
            current = summarize(search_all(at, effort, scratch.searches));
        } else {
            current = summarize(at);
        }
        const Effort effort = round_effort();
        if (!options_.master) sqp(scratch, effort).explain(current, adversary_);
        return state.best.terms.empty() || improves(current, current.violation()) ? current : best;
    }

    /// For a state that was reached under another tolerance: the best decision so far becomes the next start.
    void reopen() {
        if (state.best.terms.empty() || state.best.status == Status::unbounded) return;
        state.status = Status::running;
        state.start = std::min(state.start, options_.starts) - 1;
        start_at(std::exchange(state.best, {}).x);
    }

    State state;

private:
    [[nodiscard]] const Position& center() const { return state.master.known.center; }
    Position& center() { return state.master.known.center; }
    SqpMaster sqp(State& of, const Effort& effort) {
        problem_.bounds = bounds_;
        if (!of.master.frame.empty()) {
            const auto [lower, upper] = of.master.frame.box();
            problem_.bounds = std::make_shared<Box>(lower, upper);
        }
        return {problem_, adversary_, of.master, of.searches, effort, options_.tol};
    }

    void play_round() {
        ++state.iteration;
        if (state.round++ == 0) {
            begin_start();
            if (!options_.master || state.round == 0) return;
        }
        const Effort effort = round_effort();
        Status verdict = Status::running;
        try {
            verdict = options_.master ? ask_users_master(effort) : sqp(state, effort).advance();
            if (verdict == Status::running && state.round >= options_.rounds_per_start) verdict = Status::max_iter;
            if (!options_.master && verdict != Status::max_iter && reframe(verdict)) verdict = Status::running;
            if (verdict != Status::running && stands(verdict)) {
                end_start();
                return;
            }
        } catch (const NotFinite&) {
            if (state.start == 0) throw;
            skip_start();
            return;
        }
        add_random_scenarios();
    }

    /// Changes the variables if they hold a run up or put its verdict in doubt. Only a box keeps its shape in a frame.
    bool reframe(Status verdict) {
        MasterState& master = state.master;
        if (master.frame.cramped(center().x)) {
            master.enter({});
            return true;
        }
        const bool slow = verdict == Status::running && state.round % 12 == 0;
        const bool ending = verdict == Status::converged || verdict == Status::stalled || verdict == Status::infeasible;
        if (!(slow || ending) || master.users_units || master.reframings > 8 + (2 * center().x.size()) ||
            dynamic_cast<const Box*>(bounds_.get()) == nullptr)
            return false;
        std::optional<Frame> next = Reframing(problem_, *bounds_, master.frame, master.known)
                                        .propose(slow ? 1e-3 : 1e-5, slow && state.round < 120);
        if (next) master.enter(std::move(*next));
        return next.has_value();
    }

    [[nodiscard]] Effort round_effort() const {
        const Index size = center().x.size();
        const Index boost = Index{1} << std::min<Index>(state.misses, 3);
        return {std::min(options_.samples * boost, std::max(options_.samples, options_.final_samples)),
                (2 * size) + 8,
                std::clamp<Index>(options_.samples / 128, 1, 4) * boost,
                {},
                false,
                true};
    }

    [[nodiscard]] Effort final_effort() const {
        return Effort::thorough(options_.final_samples, (2 * center().x.size()) + 8);
    }

    Position search_all(const Position& from, const Effort& effort, Draws& draws, Index spares = 0) {
        Position found{from.x, {}};
        for (Index j = 0; j < problem_.size(); ++j)
            found.sites.push_back(
                adversary_.explore(j, from.x, from.sites.empty() ? Site{} : from.sites[j], effort, draws, spares));
        return found;
    }

    void begin_start() {
        try {
            // A spread of scenarios gives the first model the shape of the whole problem.
            center() =
                search_all(center(), round_effort(), state.searches, options_.master ? 0 : (2 * center().x.size()) + 4);
        } catch (const NotFinite&) {
            if (state.start == 0) throw;
            skip_start();
        }
    }

    /// A round as the paper has it, with the master solved by the user.
    Status ask_users_master(const Effort& effort) {
        std::vector<Batch> scenarios;
        for (Index j = 0; j < problem_.size(); ++j)
            if (problem_.terms[j].over) scenarios.push_back(center().sites[j].points);
        const Position before = center();
        center().x = options_.master(scenarios, before.x);
        center() = search_all(center(), effort, state.searches);
        state.master.gap = center().sites[0].worst() - center().sites[0].values.head(before.sites[0].size()).max();
        bool feasible = true;
        for (Index j = 0; j < problem_.size(); ++j) {
            const Site& site = center().sites[j];
            const double planned = site.values.head(before.sites[j].size()).max();
            if (site.worst() > std::max(planned, j > 0 ? 0.0 : -infinity) + users_tolerance(j)) return Status::running;
            feasible = feasible && (j == 0 || site.worst() <= 2 * users_tolerance(j));
        }
        return feasible && options_.tol > 0 ? Status::converged : Status::stalled;
    }

    /// Without derivatives, a term's scale is its size over the kept scenarios.
    [[nodiscard]] double users_tolerance(Index j) const {
        const Vector& values = center().sites[j].values;
        const double size = finite_part(values).max_abs();
        return options_.tol * (j == 0 ? std::max(std::abs(values.max()), 1e-4 * size) : size);
    }

    /// The final search. If it finds something worse, that joins the scenarios and the run goes on.
    bool stands(Status verdict) {
        const Effort effort = round_effort();
        SqpMaster master = sqp(state, effort);
        Position fresh{center().x, {}};
        bool worse = false;
        for (Index j = 0; j < problem_.size(); ++j) {
            const Site& site = center().sites[j];
            const double allowed = options_.master ? users_tolerance(j) : master.tolerances().margin(j);
            Effort thorough = final_effort();
            thorough.precision.absolute = allowed / 16;
            const bool known_whole = site.risk == 0 && !adversary_.delegated(j);
            fresh.sites.push_back(known_whole ? site
                                              : adversary_.explore(j, center().x, site, thorough, state.searches));
            worse = worse || fresh.sites[j].worst() > std::max(site.worst(), j > 0 ? 0.0 : -infinity) + allowed;
        }
        if (worse && verdict != Status::max_iter && verdict != Status::unbounded) {
            ++state.misses;
            if (options_.master)
                center() = std::move(fresh);
            else
                master.adopt(std::move(fresh));
            return false;
        }
        Report report = summarize(fresh);
        report.status = verdict;
        if (options_.master)
            explain_users_master(report);
        else
            master.explain(report, adversary_);
        if (verdict == Status::converged)
            report.bound = std::min(report.terms[0].value, center().sites[0].worst() - report.accuracy);
        const bool feasible = verdict == Status::converged ||
                              (!options_.master && master.violation(fresh) <= master.tolerances().promise().violation);
        const double violation = feasible ? 0.0 : report.violation();
        if (state.best.terms.empty() || improves(report, violation)) {
            state.best = std::move(report);
            state.best_violation = violation;
        }
        return true;
    }

    /// The user's master gives no multipliers, so the scenarios that bind share the weight equally.
    void explain_users_master(Report& report) const {
        report.accuracy = state.master.gap;
        for (Index j = 0; j < problem_.size(); ++j) {
            const Site& site = center().sites[j];
            Indices binding = problem_.terms[j].continuous() ? site.peaks : first_indices(site.size());
            std::erase_if(binding, [&](Index row) {
                return site.values[row] < (j == 0 ? site.worst() : 0.0) - (100 * users_tolerance(j)) ||
                       site.find(site.points, row) != row;
            });
            report.terms[j].scenarios = take(site.points, binding);
            report.terms[j].weights = Vector::ones(count(binding)) / static_cast<double>(count(binding));
        }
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

    void skip_start() {
        ++state.skipped_starts;
        end_start();
    }

    void end_start() {
        if (++state.start >= options_.starts || state.best.status == Status::unbounded) {
            state.status = state.best.status;
            return;
        }
        Vector x = state.x0;
        for (Index i = 0; i < x.size(); ++i) {
            const double lower = bounds_->lower()[i];
            const double width = bounds_->upper()[i] - lower;
            const double spread = std::max(1.0, std::abs(x[i]));
            x[i] = width <= 100 * spread ? lower + (width * state.draws.random.uniform())
                                         : x[i] + (spread * state.draws.random.normal());
        }
        projection_.project(span_of(x));
        start_at(std::move(x));
    }

    void start_at(Vector x) {
        state.master = {};
        state.round = 0;
        center().x = std::move(x);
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
        for (const Site& site : at.sites) report.terms.push_back(Adversary::summarize(site));
        for (Index j = 1; j < count(report.terms); ++j) {
            report.terms[j].scenarios.resize(0, at.sites[j].points.cols());
            report.terms[j].weights.resize(0);
        }
        return report;
    }

    Problem problem_;
    std::shared_ptr<const Set> bounds_;  ///< the user's, whereas those of `problem_` follow the frame
    Project projection_;
    std::vector<Sample> samplers_;
    DecompositionOptions options_;
    Adversary adversary_;
    State undo_;
};

}  // namespace infsup
