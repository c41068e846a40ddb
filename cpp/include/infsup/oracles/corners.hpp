#pragma once

#include "infsup/algebra/hinges.hpp"
#include "infsup/sets/chart.hpp"

// The worst case of a function that is affine on a box has a kink wherever a coordinate of y changes ends.
namespace infsup {

/// Fewer kinks make at most sixteen pieces, which branches and cuts find in a few rounds.
inline constexpr Index fewest_hinges = 5;

inline bool has_corners(const Patch& patch) { return patch.body == Patch::Body::interval || patch.simplex; }

inline bool has_many_corners(const Chart& chart) {
    Index choices = 0;
    for (const Patch& patch : chart.patches) choices += has_corners(patch) ? patch.freedom() : 0;
    return choices >= fewest_hinges && chart.warp.empty();
}

/// Loads the model of a worst corner with a hinge for each interval and simplex, whose sides are the other corners.
/// `pull` is the slope in y, and `mixed` has the gradient in x of each of its entries.
inline void add_corner_hinges(const Chart& chart, const Vector& corner, const View& pull, const View& mixed,
                              HingeList& hinges, Loads& loads, Index model) {
    for (const Patch& patch : chart.patches) {
        const Index hinge = hinges.size();
        const Index c = patch.offset;
        if (patch.simplex) {
            const Index own = c + argmax(corner.segment(c, patch.size()));
            for (Index other = c; other < c + patch.size() && corner[own] == 1; ++other)
                if (other != own) hinges.add_side(hinge, mixed.col(other) - mixed.col(own), 1, pull[own] - pull[other]);
        } else if (has_corners(patch)) {
            for (const double end : {chart.lower[c], chart.upper[c]})
                if (end != corner[c])
                    hinges.add_side(hinge, mixed.col(c), end - corner[c], (corner[c] - end) * pull[c]);
        }
        if (hinges.size() > hinge) loads.add(model, hinge, 1);
    }
}

}  // namespace infsup
