#pragma once

#include "infsup/graph/graph.hpp"

namespace infsup {

/// Linear forms, one a row, through which alone a function of y depends on y: the gradients of the affine entries that
/// its other nodes read. They may be dependent. If there are very many, they are the coordinates themselves.
Matrix linear_forms(const Graph& graph);

}  // namespace infsup
