#include "infsup/sets/vertices.hpp"

#include "infsup/sets/skeleton.hpp"

namespace infsup {
namespace {

/// The multiplications that listing one polytope's vertices may take: about a tenth of a second.
constexpr Index most_work = 200'000'000;

/// In the patch's own coordinates.
Batch vertices_of(const Chart& chart, const Patch& patch) {
    if (patch.simplex) return Matrix::identity(patch.size());
    if (patch.body == Patch::Body::polytope) {
        const Index work_per_basis = patch.freedom() * patch.freedom() * (patch.freedom() + patch.faces.rows());
        return Skeleton(chart, patch).list(std::min(most_vertices, most_work / work_per_basis));
    }
    Batch ends(2, 1);
    ends[0] = chart.lower[patch.offset];
    ends[1] = chart.upper[patch.offset];
    return ends;
}

}  // namespace

Batch list_vertices(const Chart& chart) {
    std::vector<std::pair<Index, Batch>> factors;
    Index size = 1;
    for (const Patch& patch : chart.patches) {
        if (patch.body == Patch::Body::ball) continue;
        size *= factors.emplace_back(patch.offset, vertices_of(chart, patch)).second.rows();
        if (size == 0 || size > most_vertices) return {};
    }
    if (factors.empty()) return {};
    Batch all = chart.lower.transpose().replicate(size, 1);
    Index period = 1;
    for (const auto& [offset, own] : factors) {
        for (Index c = 0; c < own.cols(); ++c)
            for (Index i = 0; i < size; ++i) all(i, offset + c) = own(i / period % own.rows(), c);
        period *= own.rows();
    }
    return all;
}

}  // namespace infsup
