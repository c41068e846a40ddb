#pragma once

#include "infsup/graph/graph.hpp"
#include "infsup/graph/piecewise_linear.hpp"

namespace infsup {

/// The values of all nodes at one x and a block of scenarios. A node that depends on y has each entry's values for the
/// whole block side by side, so that the vector units work along it.
class Evaluation {
public:
    /// With `shared`, this has scenarios of its own but takes what depends on x alone from there.
    explicit Evaluation(const Graph& graph, const Evaluation* shared = nullptr);
    Evaluation(const Evaluation&) = delete;
    Evaluation& operator=(const Evaluation&) = delete;
    ~Evaluation() = default;

    /// The most scenarios whose values stay in cache together.
    [[nodiscard]] Index block() const { return block_; }
    [[nodiscard]] Index points() const { return points_; }

    /// Does nothing if x is the same as before.
    void set_decision(const double* x);
    /// Each coordinate's values are `stride` after those of the one before.
    void set_scenarios(const double* y, Index stride, Index points);

    /// A node's values. For one that depends on y, the entries are `points()` apart.
    [[nodiscard]] const double* values(Index node) const {
        const Node& own = graph_[node];
        if (own.batched()) return for_each_y_.data() + (own.first * points_);
        return own.operation == Operation::constant ? own.data : for_x_ + own.first;
    }
    /// Where one entry is. Of a node that is held in runs, only the rest of that run follows it, until the next call.
    [[nodiscard]] const double* at(Index node, Index entry, Index point) const {
        const Node& own = graph_[node];
        if (own.run > 0) return hold(node, entry - (entry % own.run), own.run) + (entry % own.run);
        return values(node) + (own.batched() ? (entry * points_) + point : entry);
    }
    [[nodiscard]] double value(Index node, Index entry, Index point) const { return *at(node, entry, point); }
    /// That of a node which interpolates.
    [[nodiscard]] PiecewiseLinear table(const Node& node, Index point) const;

private:
    /// An argument with its strides in memory.
    struct Window {
        const double* first;
        Index down, across, along, step;

        [[nodiscard]] const double* at(Index i, Index j) const { return first + (i * down) + (j * across); }
    };

    [[nodiscard]] Window window(const Argument& argument) const;
    void compute(const Indices& nodes, double* store, Index points) const;
    void elementwise(const Node& node, double* out, Index points) const;
    void contract(const Node& node, double* out, Index points) const;
    void contract_runs(const Node& node, double* out) const;
    const double* hold(Index node, Index first, Index size) const;
    void choose(const Node& node, double* out, Index points) const;
    void interpolate(const Node& node, double* out, Index points) const;
    void collect(const Node& node, double* out, Index points) const;

    const Graph& graph_;
    Index block_, points_ = 1;
    Vector for_each_x_, for_each_y_;
    const double* for_x_;
    mutable std::vector<std::pair<Index, Index>> held_;  ///< of each node in runs: the first entry, and how many
    bool decided_ = false;
};

}  // namespace infsup
