#pragma once

#include <unordered_map>

#include "infsup/algebra/hinges.hpp"
#include "infsup/graph/derivatives.hpp"
#include "infsup/sets/chart.hpp"

namespace infsup {

/// Reads hinges off a graph at one x: from kinks that add up, and from the corners of a set of y on which the function
/// is affine. Models that pass through the same kink share its hinge.
class HingeReader {
public:
    using Alternatives = std::vector<Derivatives::Alternative>;

    HingeReader(const Graph& graph, Derivatives& derivatives) : graph_(graph), derivatives_(derivatives) {}

    /// Kinks within each other do not add up, so only one layer can be hinges. This takes the layer in which a piece
    /// has the most, unless those are few enough for branches.
    void choose_layer(const Piece& piece);
    /// How many such pieces have room for their hinges.
    [[nodiscard]] Index most_models() const { return most_models_; }
    [[nodiscard]] bool has_layer() const { return !layers_.empty(); }

    /// Loads a model with the hinges among its `alternatives`, and leaves those that are outside the layer. `point` is
    /// the place of the `scenario` in the current block.
    void take_kinks(Alternatives& alternatives, Index scenario, Index point, Loads& loads, Index model);

    /// For a piece that is affine in y, at its worst corner.
    void add_corner(const Chart& chart, const Vector& corner, const Piece& piece, Loads& loads, Index model);

    [[nodiscard]] Hinges found() const { return list_.hinges(); }

private:
    [[nodiscard]] bool full() const;
    [[nodiscard]] Index room_for(Index kinks, const std::vector<Graph::Layer>& layers) const;
    /// Returns -1 for a kink that has no side with a finite slope.
    Index read_hinge(const Fork& kink, Index point, double sign);

    const Graph& graph_;
    Derivatives& derivatives_;
    std::vector<Graph::Layer> layers_;
    Index most_models_ = 0;
    std::unordered_map<Index, Index> known_;  ///< the hinge of each entry of the graph, at each scenario
    Alternatives within_;
    HingeList list_;
};

}  // namespace infsup
