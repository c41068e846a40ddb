#pragma once

#include <functional>

#include "infsup/proof/enclosure.hpp"

namespace infsup::proof {

/// What a goal's form says of its maximum over a piece, with no splitting.
struct Shortcut {
    double bound = endless;
    Vector point;              ///< where the maximum may be; may be empty
    bool at_vertices = false;  ///< whether it is at a vertex of the piece's boxes and simplices
};

/// A concave goal lies below its tangent planes, and so does a quadratic one less a multiple of a ball's equation.
/// A convex one peaks at a vertex. The same goes for a rising function of any of these.
///
/// `go_on` is asked now and then whether to refine a bound further.
Shortcut use_structure(const Program& program, const Piece& piece, int goal, const std::vector<int>& schedule,
                       Enclosure& enclosure, const std::function<bool()>& go_on);

}  // namespace infsup::proof
