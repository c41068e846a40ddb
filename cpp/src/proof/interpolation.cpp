// How a program reads a graph's tables.
#include "infsup/proof/program.hpp"

namespace infsup::proof {

Program::Values Program::interpolate(const Graph& graph, const Node& node, const std::vector<Values>& known) {
    const Argument& given = node.arguments[1];
    const Argument& places = node.arguments[2];
    const View knots(graph[places.node].data + places.offset, node.length, 1, places.along, 0);
    const double* const source =
        graph[given.node].operation == Operation::constant ? graph[given.node].data + given.offset : nullptr;
    const std::tuple key{knots.data(), places.along, source, given.along, node.length};
    const TableEnclosure* table = constant_tables_.contains(key) ? constant_tables_[key] : nullptr;
    Values heights;
    if (table == nullptr) {
        reserve(node.length * TableEnclosure::bytes_per_knot);
        for (Index k = 0; k < node.length; ++k)
            heights.push_back(entry(graph, given, known, given.offset + (k * given.along)));
        table = table_of(knots, heights);
        if (source != nullptr) constant_tables_[key] = table;
    }
    Values found;
    for (Index i = 0; i < node.size(); ++i) {
        const Value a = entry(graph, node.arguments[0], known, node.arguments[0].at(i / node.cols, i % node.cols));
        pace(1);
        if (table == nullptr)
            found.push_back(sum_of_ramps(a, knots, heights));
        else if (a.step < 0 && table->finite())
            found.push_back({table->range(a.number)});
        else
            found.push_back(push({.operation = Operation::interpolate, .a = step_of(a), .table = table}));
    }
    return found;
}

/// Null if the heights depend on y.
const TableEnclosure* Program::table_of(const View& knots, const Values& heights) {
    if (std::ranges::any_of(heights, [](const Value& height) { return height.step >= 0; })) return nullptr;
    Intervals numbers(heights.size());
    std::ranges::transform(heights, numbers.begin(), &Value::number);
    return &tables_.emplace_back(knots, numbers, watch_);
}

/// The first height, and each rise times the share of its segment that lies below `a`.
Program::Value Program::sum_of_ramps(Value a, const View& knots, const Values& heights) {
    Values rises;
    for (Index k = 1; k < knots.size(); ++k) {
        const Interval inverse_width = 1.0 / (Interval(knots[k]) - knots[k - 1]);
        const Value past = apply(Operation::maximum, combine(inverse_width, a, -inverse_width, {knots[k - 1]}), {0.0});
        const Value minus_share = apply(Operation::maximum, apply(Operation::negative, past), {-1.0});
        rises.push_back(apply(Operation::multiply, minus_share, combine(1.0, heights[k - 1], -1.0, heights[k])));
        pace(1);
    }
    add_term({1.0}, heights[0]);
    for (const Value& rise : rises) add_term({1.0}, rise);
    return sum();
}

}  // namespace infsup::proof
