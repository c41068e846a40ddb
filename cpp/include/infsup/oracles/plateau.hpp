#pragma once

#include <optional>

namespace infsup {

/// Tells a step of a staircase from a plateau with a continuous edge, by bisection on the first change along a line.
/// `size_at(share)` is the size of the change over that share of the line, of which up to `threshold` is none.
/// Returns the share that reaches just beyond that change, if it is a jump.
template <class Size>
std::optional<double> first_jump(const Size& size_at, double threshold) {
    // A smooth function changes over this share by more than its rounding, and a staircase does not.
    constexpr double narrowest_step = 1e-5;
    // A continuous change shrinks a thousandfold in so many halvings, and a jump does not.
    constexpr int halvings_to_tell = 10;
    // A jump at the start itself, such as a fixed charge, leaves no plateau.
    if (size_at(narrowest_step) != 0) return {};
    double level = narrowest_step;
    double changed = 1;
    double size = size_at(changed);
    double earlier = size;
    for (int k = 0; k < 3 * halvings_to_tell && size > 4 * threshold; ++k) {
        if (k % halvings_to_tell == 0) earlier = size;
        const double middle = (level + changed) / 2;
        const double own = size_at(middle);
        (own > threshold ? changed : level) = middle;
        if (own > threshold) size = own;
    }
    // A little farther, so that rounding cannot take it back across the edge.
    if (size > 4 * threshold && size > earlier / 2) return changed + narrowest_step;
    return {};
}

}  // namespace infsup
