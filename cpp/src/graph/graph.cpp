#include "infsup/graph/graph.hpp"

#include <bit>

namespace infsup {
namespace {

using enum Operation;

/// Entries that overflow a second-level cache, and that fit in a first-level one.
constexpr Index least_for_runs = Index{1} << 17, longest_run = 2048;

/// Signs that are known: 1, -1, or 0 for unknown.
using Signs = std::vector<int>;

int sign_of(const double* numbers, Index size, Index step = 1) {
    bool above = false;
    bool below = false;
    for (Index i = 0; i < size && !(above && below); ++i) (numbers[i * step] < 0 ? below : above) = true;
    return below ? (above ? 0 : -1) : 1;
}

/// Reads the structure off a graph, node by node.
class Analysis {
public:
    explicit Analysis(const Graph& graph) : graph_(graph), signs_(graph.nodes().size()) {
        for (Index k = 2; k <= graph.result(); ++k) signs_[k] = own_sign(graph[k]);
    }

    /// Whether a node rises (1) or falls (-1) with one of its arguments, if that is known.
    [[nodiscard]] int trend(const Node& node, Index which) const {
        switch (node.operation) {
            case join:
            case largest:
            case add:
                return 1;
            case select:
            case interpolate:
                return which == 0 ? 0 : 1;
            case sparse:
                return node.data == nullptr ? 1 : sign_of(node.data, node.starts[node.rows]);
            case subtract:
                return which == 0 ? 1 : -1;
            case negative:
                return -1;
            case contract:
            case multiply:
                return sign(node, 1 - which);
            case divide:
                return which == 0 ? sign(node, 1) : 0;
            default:
                return node.rule->has(Rule::rises) ? 1 : (node.rule->has(Rule::even) ? sign(node, which) : 0);
        }
    }

    [[nodiscard]] Curvature curvature(Inputs input) const {
        std::vector<Curvature> found(graph_.nodes().size(), Curvature::constant);
        found[input == on_x ? 0 : 1] = Curvature::affine;
        for (Index k = 2; k <= graph_.result(); ++k)
            if ((graph_[k].inputs & input) != 0) found[k] = compose(graph_[k], found);
        return found.back();
    }

    static Curvature turned(Curvature curvature, int trend) {
        if (curvature <= Curvature::affine || trend > 0) return curvature;
        if (trend == 0 || curvature == Curvature::unknown) return Curvature::unknown;
        return curvature == Curvature::concave ? Curvature::convex : Curvature::concave;
    }

private:
    /// Scalars share one table, so only the entries in use count.
    [[nodiscard]] int sign(const Node& node, Index which) const {
        const Argument& own = node.arguments[which];
        const Node& source = graph_[own.node];
        if (source.operation != constant) return signs_[own.node];
        const bool single = own.down == 0 && own.across == 0 && (own.along == 0 || node.operation == join);
        return single ? sign_of(source.data + own.offset, 1) : sign_of(source.data, source.size());
    }

    [[nodiscard]] static bool squares(const Node& node) {
        if (node.operation != multiply && node.operation != contract) return false;
        const Argument& a = node.arguments[0];
        const Argument& b = node.arguments[1];
        return a.node == b.node && a.offset == b.offset && a.down == b.down && a.across == b.across &&
               a.along == b.along;
    }

    [[nodiscard]] int own_sign(const Node& node) const {
        if (node.operation == constant) return 0;
        if (squares(node) || (node.rule != nullptr && node.rule->has(Rule::positive))) return 1;
        if (node.operation == maximum) return sign(node, 0) > 0 || sign(node, 1) > 0 ? 1 : 0;
        if (node.operation == multiply || node.operation == contract || node.operation == divide)
            return sign(node, 0) * sign(node, 1);
        if (!linear(node) && node.operation != largest) return 0;
        const Index first = node.operation == select ? 1 : 0;
        const int common = trend(node, first) * sign(node, first);
        for (Index i = first + 1; i < count(node.arguments); ++i)
            if (trend(node, i) * sign(node, i) != common) return 0;
        return common;
    }

    static bool linear(const Node& node) {
        const Operation own = node.operation;
        return own == join || own == sparse || own == select || own == add || own == subtract || own == negative ||
               own == copy;
    }

    /// Of a sum, or of entries side by side.
    static Curvature together(Curvature a, Curvature b, bool summed) {
        const auto [low, high] = std::minmax(a, b);
        if (low <= Curvature::affine) return high;
        if (high == Curvature::concave && low != high) return Curvature::unknown;
        return summed && high == Curvature::folded ? Curvature::convex : high;
    }

    [[nodiscard]] Curvature compose(const Node& node, const std::vector<Curvature>& known) const {
        const auto of = [&](Index i) { return known[node.arguments[i].node]; };
        const bool picks = node.operation == join || node.operation == select;
        Curvature inner = Curvature::constant;
        for (Index i = 0; i < count(node.arguments); ++i)
            inner = together(inner, of(i) <= Curvature::affine ? of(i) : turned(of(i), trend(node, i)), !picks);
        const bool branches = node.operation == select || node.operation == interpolate;
        if (node.operation == frozen || (branches && of(0) != Curvature::constant)) return Curvature::unknown;
        const bool sums = node.length > 1 || (node.operation == sparse && node.data != nullptr);
        if (sums) inner = together(inner, inner, true);
        if (linear(node) || node.operation == interpolate) return inner;
        if (node.operation == multiply || node.operation == contract || node.operation == divide) {
            if (of(1) == Curvature::constant || (of(0) == Curvature::constant && node.operation != divide))
                return inner;
            return squares(node) && inner == Curvature::affine ? Curvature::convex : Curvature::unknown;
        }
        if (node.operation == sqrt && is_norm(graph_[node.arguments[0].node], known)) return Curvature::convex;
        if (node.operation == largest || node.rule->has(Rule::convex)) {
            const bool folds = inner == Curvature::affine && node.operation != largest && node.rule->has(Rule::kinked);
            return folds ? Curvature::folded : (inner <= Curvature::convex ? Curvature::convex : Curvature::unknown);
        }
        const bool bends_down =
            node.rule->has(Rule::concave) && (inner == Curvature::affine || inner == Curvature::concave);
        return bends_down ? Curvature::concave : Curvature::unknown;
    }

    static bool is_norm(const Node& under, const std::vector<Curvature>& known) {
        return squares(under) && known[under.arguments[0].node] == Curvature::affine;
    }

    const Graph& graph_;
    Signs signs_;
};

Index work_of(const Node& node) {
    if (node.operation == sparse) return node.starts[node.rows];
    // A binary search.
    if (node.operation == interpolate) return node.size() * std::bit_width(static_cast<std::size_t>(node.length));
    return node.size() * node.length;
}

}  // namespace

Graph::Graph(std::vector<Node> nodes) {
    std::vector<bool> needed(nodes.size());
    needed[0] = needed[1] = needed.back() = true;
    for (Index k = count(nodes) - 1; k >= 0; --k)
        for (const Argument& argument : nodes[k].arguments) needed[argument.node] = needed[argument.node] || needed[k];
    Indices places(nodes.size());
    nodes[0].inputs = on_x;
    nodes[1].inputs = on_y;
    nodes_.reserve(nodes.size());
    for (Index k = 0; k < count(nodes); ++k) {
        if (!needed[k]) continue;
        places[k] = count(nodes_);
        Node& node = nodes_.emplace_back(std::move(nodes[k]));
        for (Argument& argument : node.arguments) {
            argument.node = places[argument.node];
            node.inputs |= nodes_[argument.node].inputs;
            node.kink_depth = std::max(node.kink_depth, nodes_[argument.node].kink_depth);
        }
        if (is_elementwise(node.operation)) node.rule = &rule_of(node.operation);
        if (is_kink(node) && (node.inputs & on_x) != 0) ++node.kink_depth;
        if (node.operation == constant) continue;
        Stage& own = node.batched() ? for_each_y_ : for_each_x_;
        node.first = own.entries;
        own.entries += node.size();
        own.work += work_of(node);
        if (node.operation == interpolate) knots_ += node.length;
        if (k > 1) own.nodes.push_back(places[k]);
    }
    if (for_each_x_.entries >= least_for_runs) mark_runs();
}

/// A table whose heights alone depend on x is smooth in x.
bool Graph::is_kink(const Node& node) const {
    if (node.operation == interpolate) return (nodes_[node.arguments[0].node].inputs & on_x) != 0;
    return node.operation == Operation::largest || (node.rule != nullptr && node.rule->has(Rule::kinked));
}

/// A node is held in runs if all that read it do so in its own order, and are sums of one length or held in such runs.
void Graph::mark_runs() {
    constexpr Index whole = -1;
    Indices wanted(nodes_.size());
    for (Index k = result(); k > 1; --k) {
        Node& node = nodes_[k];
        if (wanted[k] > 0 && node.rule != nullptr && !node.batched() && node.size() >= least_for_runs)
            node.run = wanted[k];
        const bool sums = node.operation == contract && !node.batched() && node.rows == 1 && node.length > 1 &&
                          node.length <= longest_run;
        for (const Argument& own : node.arguments) {
            const Index size = nodes_[own.node].size();
            Index run = whole;
            if (sums && own.along == 1 && own.across == node.length && size == node.size() * node.length)
                run = node.length;
            if (node.run > 0 && own.across == 1 && (node.rows == 1 || own.down == node.cols) && size == node.size())
                run = node.run;
            const bool agrees = wanted[own.node] == 0 || wanted[own.node] == run;
            wanted[own.node] = agrees && own.offset == 0 ? run : whole;
        }
    }
}

Curvature Graph::curvature(Inputs input, double sign) const {
    return Analysis::turned(Analysis(*this).curvature(input), sign > 0 ? 1 : -1);
}

bool Graph::has_moving_edges(double sign) const {
    // For each node, whether the result may rise (bit 0) or fall (bit 1) with it.
    std::vector<unsigned> effects(nodes_.size());
    effects.back() = sign > 0 ? 1 : 2;
    const Analysis analysis(*this);
    for (Index k = result(); k > 1; --k) {
        const Node& node = nodes_[k];
        if (effects[k] == 0 || node.inputs != on_both || node.operation == frozen) continue;
        if ((is_kink(node) && effects[k] != 1) || (node.rule != nullptr && node.rule->has(Rule::jumps))) return true;
        if (node.operation == interpolate && nodes_[node.arguments[0].node].inputs == on_both) return true;
        for (Index i = 0; i < count(node.arguments); ++i) {
            if (nodes_[node.arguments[i].node].inputs != on_both) continue;
            const int trend = analysis.trend(node, i);
            effects[node.arguments[i].node] |=
                trend == 0 || effects[k] == 3 ? 3 : (trend > 0 ? effects[k] : 3 - effects[k]);
        }
    }
    return false;
}

std::vector<Graph::Layer> Graph::layer_of_kinks(Index depth) const {
    std::vector<Layer> layers(nodes_.size(), Layer::outside);
    for (Index k = result(); k > 1; --k) {
        const Node& node = nodes_[k];
        if (layers[k] == Layer::outside && is_kink(node) && node.kink_depth <= depth) layers[k] = Layer::on;
        if (layers[k] != Layer::outside)
            for (const Argument& argument : node.arguments) layers[argument.node] = Layer::inside;
    }
    return layers;
}

}  // namespace infsup
