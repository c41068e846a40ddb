#pragma once

#include <array>

#include "infsup/base/operations.hpp"
#include "infsup/proof/interval.hpp"

namespace infsup::proof {

inline constexpr int highest_order = 8;
inline const Interval pi{0x1.921fb54442d18p+1, 0x1.921fb54442d19p+1};

/// Holds the operation's value wherever it has one. Sets `doubt` if there may be operands at which it has none.
Interval enclose(Operation operation, Interval a, Interval b, bool& doubt);
inline Interval enclose(Operation operation, Interval a, Interval b = 0.0) {
    bool doubt = false;
    return enclose(operation, a, b, doubt);
}

/// Derivatives over factorials.
using Series = std::array<Interval, highest_order + 2>;

/// Holds the Taylor coefficients up to `order` at every point of `a`, where the function's values are in `value`. They
/// are unbounded if it is not smooth there. `exponent` is that of a power.
Series series(Operation operation, Interval a, Interval exponent, Interval value, int order);

}  // namespace infsup::proof
