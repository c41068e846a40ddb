#pragma once

#include "infsup/base/random.hpp"
#include "infsup/sets/chart.hpp"

// The vertices of a set's intervals, simplices and polytopes together. Its other coordinates are left as they are.
namespace infsup {

/// The most vertices that are listed: those of a cube in 14 dimensions.
inline constexpr Index most_vertices = Index{1} << 14;

/// All of them, one a row, or none if there are too many. Other coordinates are at their lower ends.
Batch list_vertices(const Chart& chart);

}  // namespace infsup
