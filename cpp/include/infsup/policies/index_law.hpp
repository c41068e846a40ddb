#pragma once

#include <functional>

#include "infsup/policies/samplers.hpp"

namespace infsup {

/// Draws indices from 0 to size - 1: uniformly, by fixed probabilities, or by ones that change with the iteration.
struct IndexSampler {
    Index size = 1;
    Vector cumulative;                                ///< ends at one; empty for the uniform law
    std::function<Vector(Index)> cumulative_at = {};  ///< overrides it

    void draw(Draws& draws, Index iteration, Slots slots) {
        if (cumulative_at) cumulative = cumulative_at(iteration);
        for (Index i = 0; i < slots.size; ++i) {
            const double uniform = draws.random.uniform();
            const Index index =
                cumulative.size() == 0
                    ? static_cast<Index>(uniform * static_cast<double>(size))
                    : std::upper_bound(cumulative.begin(), cumulative.end(), uniform) - cumulative.begin();
            slots.first[i] = static_cast<double>(std::min(index, size - 1));
        }
    }
};

}  // namespace infsup
