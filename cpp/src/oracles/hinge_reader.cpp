#include "infsup/oracles/hinge_reader.hpp"

#include "infsup/oracles/corners.hpp"
#include "infsup/oracles/scales.hpp"

namespace infsup {
namespace {

/// A chain of maxima is one kink for its purposes, however deep. So the first layers are tried, and the last.
constexpr Index layers_tried = 3;
/// Of all slopes together, and of all loads. Kinks beyond that are met by cuts.
constexpr Index most_numbers = Index{1} << 23;

bool same_kink(const Fork& a, const Fork& b) { return a.node == b.node && a.entry == b.entry; }

}  // namespace

void HingeReader::choose_layer(const Piece& piece) {
    Alternatives all;
    Vector gradient(graph_.variables());
    derivatives_.gradient(piece, gradient.data(), &all);
    const Index deepest = graph_[graph_.result()].kink_depth;
    Index most = fewest_hinges;
    for (Index depth = 1; depth <= deepest && count(all) >= most; ++depth) {
        if (depth > layers_tried) depth = deepest;
        std::vector<Graph::Layer> layers = graph_.layer_of_kinks(depth);
        Index kinks = 0;
        for (Index i = 0; i < count(all); ++i)
            if (layers[all[i].fork.node] == Graph::Layer::on && (i == 0 || !same_kink(all[i - 1].fork, all[i].fork)))
                ++kinks;
        if (kinks < most) continue;
        const Index room = room_for(kinks, layers);
        if (room == 0) continue;
        most = kinks;
        most_models_ = room;
        layers_ = std::move(layers);
    }
}

/// A model needs slopes of its own, unless the layer is small enough to be held whole.
Index HingeReader::room_for(Index kinks, const std::vector<Graph::Layer>& layers) const {
    Index whole = 0;
    for (Index k = 0; k < count(layers); ++k)
        if (layers[k] == Graph::Layer::on && (graph_[k].inputs & on_x) != 0)
            whole += graph_[k].batched() ? most_numbers : graph_[k].size();
    return most_numbers / (kinks * (whole <= most_numbers / graph_.variables() ? 1 : graph_.variables()));
}

void HingeReader::take_kinks(Alternatives& alternatives, Index scenario, Index point, Loads& loads, Index model) {
    if (!has_layer() || count(loads.hinges) >= most_numbers) return;
    Alternatives kinks;
    for (const auto& own : alternatives) {
        if (layers_[own.fork.node] != Graph::Layer::on) continue;
        if (kinks.empty() || !same_kink(kinks.back().fork, own.fork)) kinks.push_back(own);
    }
    std::erase_if(alternatives, [&](const auto& own) { return layers_[own.fork.node] != Graph::Layer::outside; });
    for (const auto& [fork, weight, gap] : kinks) {
        const Node& node = graph_[fork.node];
        const Index place =
            node.first + fork.entry +
            (node.batched() ? graph_.stage(false).entries + (scenario * graph_.stage(true).entries) : 0);
        // A table's convex knots make one hinge, and its concave ones another.
        const Index key = weight > 0 ? place : ~place;
        auto hinge = known_.find(key);
        if (hinge == known_.end() && full()) continue;
        if (hinge == known_.end()) hinge = known_.emplace(key, read_hinge(fork, point, weight > 0 ? 1 : -1)).first;
        if (hinge->second >= 0 && std::isfinite(weight)) loads.add(model, hinge->second, std::abs(weight));
    }
}

Index HingeReader::read_hinge(const Fork& kink, Index point, double sign) {
    within_.clear();
    derivatives_.alternatives_within(point, kink.node, kink.entry, sign, within_);
    std::erase_if(within_, [](const auto& own) { return !std::isfinite(own.drop()); });
    const Index wanted = std::min(count(within_), most_rows(graph_.variables()));
    std::ranges::partial_sort(within_, within_.begin() + wanted, {}, &Derivatives::Alternative::drop);
    const Index hinge = list_.size();
    Vector slope(graph_.variables());
    for (const auto& own : std::span(within_).first(wanted)) {
        derivatives_.turn(point, own.fork, slope.data());
        list_.add_side(hinge, slope, own.weight, own.drop());
    }
    return list_.size() > hinge ? hinge : -1;
}

void HingeReader::add_corner(const Chart& chart, const Vector& corner, const Piece& piece, Loads& loads, Index model) {
    if (!has_many_corners(chart) || full()) return;
    const Matrix along = derivatives_.along_scenario(piece);
    add_corner_hinges(chart, corner, along.right_cols(1).tail(corner.size()), along.top_rows(graph_.variables()), list_,
                      loads, model);
}

bool HingeReader::full() const { return list_.numbers() >= most_numbers; }

}  // namespace infsup
