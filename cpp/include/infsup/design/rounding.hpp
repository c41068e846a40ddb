#pragma once

#include "infsup/design/weights.hpp"

namespace infsup {

struct ExactDesign {
    Vector counts;
    bool finished = true;  ///< or cut short by the time limit
};

/// The best whole weights that a search from the `relaxed` solution finds. Capacities and masses are whole numbers.
/// `effort` multiplies the usual amount of work.
ExactDesign round_weights(WeightProblem problem, const WeightSolution& relaxed, double effort, std::uint64_t seed,
                          Watch& watch);

}  // namespace infsup
