#pragma once

#include "infsup/base/types.hpp"
#include "infsup/graph/rules.hpp"

namespace infsup {

/// A strided window on a node's entries, so that slices, transposes and broadcasts cost nothing.
struct Argument {
    Index node = 0, offset = 0;
    Index down = 0, across = 0;  ///< for each row and column of the result; in a join, `down` is where it goes
    Index along = 0;             ///< for each step of a sum or a maximum; in a join, the number of entries

    [[nodiscard]] Index at(Index i, Index j) const { return offset + (i * down) + (j * across); }
};

/// Which inputs a node depends on, as bits.
enum Inputs : std::uint8_t { on_none = 0, on_x = 1, on_y = 2, on_both = 3 };

/// An array of `rows` by `cols` numbers, row by row.
///
/// `join` lays its arguments end to end. `contract` sums the products of two arguments over `length` steps, which makes
/// every sum, dot and matrix product. `largest` is the maximum over such steps. `select` takes its second argument
/// where the first is not zero, and else its third. Row i of `sparse` sums the entries `columns[k]` of its argument,
/// times `data[k]` if there is data, for k from `starts[i]` up to `starts[i + 1]`. `interpolate` looks its first
/// argument up in a table (graph/piecewise_linear.hpp), whose `length` heights and constant knots are the second and
/// the third.
struct Node {
    Operation operation = Operation::input;
    Index rows = 1, cols = 1, length = 1;
    std::vector<Argument> arguments;
    const double* data = nullptr;  ///< not owned
    const std::int64_t *starts = nullptr, *columns = nullptr;
    unsigned inputs = on_none;
    Index first = 0;  ///< of its entries, among those of all nodes that depend on y, or else on x alone
    const Rule* rule = nullptr;
    /// If not zero, the node is a large elementwise one on the way to sums of this length, and only a few runs of that
    /// length are held at a time. That keeps it in cache.
    Index run = 0;
    Index kink_depth = 0;  ///< the most kinks on a path from x to here, its own included

    [[nodiscard]] Index size() const { return rows * cols; }
    [[nodiscard]] bool batched() const { return (inputs & on_y) != 0; }
};

/// How a function depends on one input. Folded is the larger of two affine pieces, such as an absolute value.
enum class Curvature : std::uint8_t { constant, affine, folded, convex, concave, unknown };

/// A traced function. Node 0 is x and node 1 is y; each node's arguments come before it, and the last is the result.
class Graph {
public:
    /// Drops the nodes that the result does not need.
    explicit Graph(std::vector<Node> nodes);

    [[nodiscard]] const std::vector<Node>& nodes() const { return nodes_; }
    [[nodiscard]] const Node& operator[](Index node) const { return nodes_[node]; }
    [[nodiscard]] Index result() const { return count(nodes_) - 1; }
    [[nodiscard]] Index variables() const { return nodes_[0].size(); }
    [[nodiscard]] Index coordinates() const { return nodes_[1].size(); }
    [[nodiscard]] Index outputs() const { return nodes_.back().size(); }
    /// Of all its tables.
    [[nodiscard]] Index knots() const { return knots_; }

    /// The nodes to compute for each x, or for each scenario; their entries; and the operations that this takes.
    struct Stage {
        Indices nodes;
        Index entries = 0, work = 0;
    };
    [[nodiscard]] const Stage& stage(bool batched) const { return batched ? for_each_y_ : for_each_x_; }

    /// Of `sign` times the function, by the rules of disciplined convex programming.
    [[nodiscard]] Curvature curvature(Inputs input, double sign = 1) const;
    /// Whether a peak of `sign` times the function can ride on a kink or a jump that moves with x. The slope at a fixed
    /// y is then not that of the peak's height.
    [[nodiscard]] bool has_moving_edges(double sign) const;
    [[nodiscard]] bool has_kinks() const { return nodes_.back().kink_depth > 0; }
    /// Where each node lies among the outermost kinks of at most this depth.
    enum class Layer : std::uint8_t { outside, on, inside };
    [[nodiscard]] std::vector<Layer> layer_of_kinks(Index depth) const;

private:
    void mark_runs();
    [[nodiscard]] bool is_kink(const Node& node) const;

    std::vector<Node> nodes_;
    Stage for_each_x_, for_each_y_;
    Index knots_ = 0;
};

}  // namespace infsup
