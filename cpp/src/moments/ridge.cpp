#include "infsup/moments/ridge.hpp"

#include <set>

#include "infsup/graph/evaluation.hpp"

namespace infsup {
namespace {

using enum Operation;

constexpr Index most_work = 100'000;
/// So far out that an affine entry's constant is lost in rounding, and a power of two, so that nothing else is.
constexpr double far = 0x1p200;

/// The entry of a node less that of another, which may be missing.
using Form = std::array<Index, 4>;
constexpr Index missing = -1;

bool is_affine(const Graph& graph, const Node& node, const std::vector<bool>& affine) {
    if (!std::ranges::all_of(node.arguments, [&](const Argument& own) { return affine[own.node]; })) return false;
    const auto fixed = [&](Index i) { return !graph[node.arguments[i].node].batched(); };
    const Operation own = node.operation;
    if (own == multiply || own == contract) return fixed(0) || fixed(1);
    if (own == divide) return fixed(1);
    return own == join || own == sparse || own == add || own == subtract || own == negative || own == copy;
}

/// The entries of an argument that a node reads.
Indices entries_read(const Graph& graph, const Node& node, const Argument& argument) {
    if (node.operation == sparse) return first_indices(graph[argument.node].size());
    Indices entries;
    const bool joins = node.operation == join;
    for (Index i = 0; i < (joins ? 1 : node.rows); ++i)
        for (Index j = 0; j < (joins ? argument.along : node.cols); ++j)
            for (Index k = 0; k < (joins ? 1 : node.length); ++k)
                entries.push_back(argument.at(i, j) + (k * argument.along));
    return entries;
}

std::set<Form> forms_read(const Graph& graph) {
    std::set<Form> forms;
    std::vector<bool> affine(graph.nodes().size(), true);
    const auto varies = [&](const Argument& own) { return affine[own.node] && graph[own.node].batched(); };
    for (Index k = 2; k <= graph.result(); ++k) {
        const Node& node = graph[k];
        affine[k] = !node.batched() || is_affine(graph, node, affine);
        if (affine[k]) continue;
        // A comparison sees only the difference of its sides.
        if ((node.operation == less || node.operation == less_equal) && std::ranges::all_of(node.arguments, varies)) {
            const Indices left = entries_read(graph, node, node.arguments[0]);
            const Indices right = entries_read(graph, node, node.arguments[1]);
            for (Index i = 0; i < count(left); ++i)
                forms.insert({node.arguments[0].node, left[i], node.arguments[1].node, right[i]});
            continue;
        }
        for (const Argument& argument : node.arguments)
            for (const Index entry : varies(argument) ? entries_read(graph, node, argument) : Indices{})
                forms.insert({argument.node, entry, missing, 0});
    }
    if (varies({graph.result()}))
        for (const Index entry : first_indices(graph.outputs())) forms.insert({graph.result(), entry, missing, 0});
    return forms;
}

}  // namespace

Matrix linear_forms(const Graph& graph) {
    const Index size = graph.coordinates();
    if (graph.stage(true).work > most_work) return Matrix::identity(size);
    const std::set<Form> forms = forms_read(graph);
    Matrix gradients(count(forms), size);
    Evaluation values(graph);
    values.set_decision(gradients.data());  // of which it reads nothing
    // The origin comes last, so that its values can be taken from all.
    Matrix constants(count(forms), 1);
    for (Index c = 0; c <= size; ++c) {
        const Vector point = c < size ? Vector(far * Vector::unit(size, c)) : Vector::zero(size);
        values.set_scenarios(point.data(), 1, 1);
        const View out = c < size ? gradients.col(c) : constants.col(0);
        for (Index row = 0; const auto& [node, entry, other, its_entry] : forms)
            out[row++] = values.value(node, entry, 0) - (other == missing ? 0 : values.value(other, its_entry, 0));
    }
    return (gradients - constants) / far;
}

}  // namespace infsup
