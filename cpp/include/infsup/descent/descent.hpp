#pragma once

#include "infsup/base/kernels.hpp"
#include "infsup/descent/window.hpp"
#include "infsup/oracles/scales.hpp"
#include "infsup/policies/projection.hpp"
#include "infsup/policies/schedules.hpp"
#include "infsup/search/adversary.hpp"

namespace infsup {

/// All that changes during a first-order run.
struct DescentState {
    Vector x, previous, start;
    Index iteration = 0;
    Status status = Status::running;
    Draws draws;
    std::uint64_t seed = 0;      ///< of the final searches
    std::vector<Vector> kept;    ///< each term's scenario
    std::vector<Matrix> stale;   ///< each term's remembered gradients, one side a column
    std::vector<Vector> slopes;  ///< the latest gradient norm of each side of each term; zero if unknown
    double value = not_a_number, violation = 0;

    Vector lengths;  ///< for finite differences
    Vector metric;   ///< scales the default steps; empty for the identity
    double stride = 0, first_stride = 0, travelled = 0, steepness = 0, slack_factor = 0;
    double passage = 1;  ///< the share of a step's length that is left after its projection

    Window current, earlier;
    RecentSteps recent;
    Index window_start = 0, window_end = 0;
    double bound = -infinity;
    bool infeasible = false;
    bool rough = false;  ///< the slopes are differences of noisy values, so their cuts show nothing
    Report final;

    template <class Archive>
    void visit(Archive& archive) {
        archive("x", x);
        archive("previous", previous);
        archive("start", start);
        archive("iteration", iteration);
        archive("status", status);
        archive("draws", draws);
        archive("seed", seed);
        archive("kept", kept);
        archive("stale", stale);
        archive("slopes", slopes);
        archive("value", value);
        archive("violation", violation);
        archive("lengths", lengths);
        archive("metric", metric);
        archive("stride", stride);
        archive("first_stride", first_stride);
        archive("travelled", travelled);
        archive("steepness", steepness);
        archive("passage", passage);
        archive("slack_factor", slack_factor);
        archive("current", current);
        archive("earlier", earlier);
        archive("recent", recent);
        archive("window_start", window_start);
        archive("window_end", window_end);
        archive("bound", bound);
        archive("infeasible", infeasible);
        archive("rough", rough);
        archive("final", final);
    }

    /// The length of a move, in the units of the steps.
    [[nodiscard]] double norm(const Vector& move) const {
        return metric.size() > 0 ? std::sqrt(move.over(metric).dot(move)) : move.norm();
    }
};

/// The function whose gradient an iteration follows.
struct Direction {
    Index term = 0, side = 0;
    double value = 0;
    const double* gradient = nullptr;
};

/// The projected step that the three first-order methods share, and the default sizes of steps and slacks.
template <Projection Project, Schedule Step>
class Descent {
public:
    /// Without `step` or `slack`, they adapt to the run.
    Descent(const Problem& problem, Project projection, std::optional<Step> step, std::optional<Step> slack)
        : problem_(problem), projection_(std::move(projection)), step_(std::move(step)), slack_(std::move(slack)) {
        if constexpr (std::same_as<Project, SetProjection>) box_ = dynamic_cast<const Box*>(projection_.set.get());
        shared_limits_ =
            box_ != nullptr && box_->lower().min() == box_->lower().max() && box_->upper().min() == box_->upper().max();
    }

    [[nodiscard]] bool adaptive() const { return !step_; }
    void project(Vector& x) const { projection_.project(span_of(x)); }

    [[nodiscard]] DescentState begin(Vector x0, std::uint64_t seed) const {
        project(x0);
        DescentState state;
        state.x = state.previous = state.start = x0;
        state.draws = Draws(seed);
        state.seed = seed + 1;
        state.current = state.earlier = Window(x0.size());
        Index coordinates = 0;
        for (const Term& term : problem_.terms) {
            state.kept.push_back(Vector::zero(term.coordinates()));
            state.slopes.push_back(Vector::zero(count(term.sides)));
            coordinates = std::max(coordinates, term.coordinates());
        }
        state.recent = RecentSteps(coordinates);
        const Vector widths = problem_.bounds->upper() - problem_.bounds->lower();
        state.lengths = x0.abs().at_least(1.0).at_most(widths);
        if (adaptive() && box_ != nullptr && widths.all_finite()) use_metric(state, widths, 4);
        return state;
    }

    /// Takes the variables' measured lengths, where finite differences and default steps have no better clue.
    void adopt_lengths(DescentState& state, const Vector& lengths) const {
        state.lengths = lengths;
        if (box_ != nullptr && !box_->bounded()) use_metric(state, lengths, 1e4);
    }

    /// The term to step on: the most violated constraint if that is beyond the slack, and otherwise the objective.
    /// `values[j]` holds each side's value, or the single estimate of a term with a set.
    [[nodiscard]] Direction choose(const DescentState& state, const std::vector<Vector>& values) {
        Direction chosen{0, argmax(values[0]), 0};
        // The default compares distances to the constraints, so that their units do not matter.
        const bool by_distance = !slack_ && !state.infeasible;
        double worst =
            slack_ ? (*slack_)(state.iteration + 1) : (by_distance ? state.slack_factor * state.stride : 0.0);
        for (Index j = 1; j < count(values); ++j) {
            for (Index side = 0; side < values[j].size(); ++side) {
                const double value = values[j][side];
                if (!(value > 0)) continue;
                const double excess = by_distance ? value / state.slopes[j][side] : value;
                if (excess > worst) chosen = {j, side, 0};
                worst = std::max(worst, excess);
            }
        }
        chosen.value = values[chosen.term][chosen.side];
        return chosen;
    }

    /// Takes the step. Nothing changes if it throws.
    void move(DescentState& state, const Direction& along, bool normalized, const Vector& scenario) {
        const Index size = state.x.size();
        const double* const metric = state.metric.size() > 0 ? state.metric.data() : nullptr;
        const auto [squares, overlap] = kernels_.products(size, along.gradient, state.x.data(), metric);
        if (!(squares < infinity))
            throw NotFinite("the gradient of " + problem_.terms[along.term].name + " is NaN or infinite at x = " +
                            describe(state.x) + (problem_.terms[along.term].over ? ", y = " + describe(scenario) : ""));
        const double norm = std::sqrt(squares);
        const double length = step_ ? (*step_)(state.iteration + 1)
                                    : default_length(state, along.value, norm, normalized) / state.passage;
        const double weight = normalized && norm > 0 ? length / norm : length;
        Sums& sums = along.term == 0 ? state.current.objective : state.current.constraint;
        kernels_.move({size, state.x.data(), along.gradient, metric, box_ != nullptr ? box_->lower().data() : nullptr,
                       box_ != nullptr ? box_->upper().data() : nullptr, shared_limits_, weight, state.previous.data(),
                       sums.x.data(), sums.slope.data()});
        state.x.swap_entries(state.previous);
        if (box_ == nullptr) project(state.x);
        if (!step_ && state.iteration % 7 == 0 && norm > 0) note_passage(state, weight * norm);
        sums.level += weight * (along.value - overlap);
        sums.weight += weight;
        state.slopes[along.term][along.side] = norm;
        state.recent.record(++state.iteration, along.term, weight, scenario);
    }

    /// After a NaN: halfway back to the last good iterate. Returns false if x is there already.
    bool back_off(DescentState& state, int attempt) const {
        if (state.iteration == 0 || state.x == state.previous) return false;
        state.x = attempt < 40 ? Vector(0.5 * (state.x + state.previous)) : state.previous;
        return true;
    }

    /// Closes a window. A constant step of distance / sqrt(steps) is the best for the next one, and the distance that
    /// is left to go is taken to be a small multiple of the last window's move. Directions last `memory` iterations.
    void turn_window(DescentState& state, double memory) const {
        const auto done = static_cast<double>(state.iteration);
        if (!state.current.empty()) {
            const Vector centre = state.current.average();
            const double moved = state.norm(centre - (state.earlier.empty() ? state.start : state.earlier.average()));
            state.travelled = std::max(state.travelled, state.norm(centre - state.start));
            const double wanted =
                std::min(2 * moved / std::sqrt(static_cast<double>(state.iteration - state.window_start) * memory),
                         2 * state.travelled / std::sqrt(done));
            state.stride =
                std::max(std::clamp(wanted, 0.7 * state.stride, 16 * state.stride), 1e-15 * state.norm(centre));
        }
        state.slack_factor = 0.1 * std::pow(1 + done, 0.1);
        state.earlier = state.current;
        state.current = Window(state.x.size());
        state.window_start = state.iteration;
        state.window_end = state.iteration + std::max(static_cast<Index>(8 * memory), state.iteration / 4);
    }

private:
    /// Steps in units of `sizes`, if those differ by more than `ratio`.
    static void use_metric(DescentState& state, const Vector& sizes, double ratio) {
        const Vector relative = (sizes / sizes.max()).map([](double size) { return size > 0 ? size : 1.0; });
        if (relative.min() * ratio < 1) state.metric = relative.times(relative);
    }

    /// On a face of the bounds most of a gradient may point outwards, and the default steps make up for that.
    static void note_passage(DescentState& state, double intended) {
        double squares = 0;
        for (Index i = 0; i < state.x.size(); ++i)
            squares += std::pow(state.x[i] - state.previous[i], 2) / (state.metric.size() > 0 ? state.metric[i] : 1.0);
        const double share = std::clamp(std::sqrt(squares) / intended, 1e-3, 1.0);
        // Quick to rise, since steps that leave the face are then far too long.
        state.passage += (share > 2 * state.passage ? 0.5 : 0.05) * (share - state.passage);
    }

    double default_length(DescentState& state, double value, double norm, bool normalized) const {
        if (state.stride == 0 && norm > 0) {
            // A tenth of the shortest length in sight; too short a start is mended within a few windows.
            double shortest = infinity;
            for (const double length : {std::abs(value) / norm, state.norm(state.x),
                                        state.norm(problem_.bounds->upper() - problem_.bounds->lower())})
                if (length > 0) shortest = std::min(shortest, length);
            state.stride = state.first_stride = 0.1 * (shortest < infinity ? shortest : 1.0);
        }
        if (normalized) return norm > 0 || state.stride > 0 ? state.stride : 1e-100;
        // A slow average keeps the step proportional to the gradient, as the method has it, and the cap keeps it safe.
        const Index memory = 1 + (state.iteration / 16);
        state.steepness += (norm - state.steepness) / static_cast<double>(memory);
        const double typical = std::max(state.steepness, norm / 4);
        return typical > 1e-150 ? state.stride / typical : 1e-100;
    }

    const Problem& problem_;
    Project projection_;
    std::optional<Step> step_, slack_;
    const Box* box_ = nullptr;  ///< the kernel clamps to a box itself
    bool shared_limits_ = false;
    const Kernels& kernels_ = kernels();
};

}  // namespace infsup
