#pragma once

#include "infsup/base/types.hpp"

namespace infsup::transport {

/// For some points (rows) and each axis (columns): two signed steps along that axis, and the values there.
struct Stencils {
    Matrix first_steps, second_steps, first_values, second_values;
    Vector centre_values;  ///< if the stencils lie a little aside from the points

    Stencils(Index rows, Index axes)
        : first_steps(rows, axes), second_steps(rows, axes), first_values(rows, axes), second_values(rows, axes) {}

    /// Chooses steps of about `length` that stay within the limits, on both sides if there is room.
    void place(Index row, Index axis, double at, double length, double lower, double upper);
};

/// Whether any point has a jump down, or a kink that bends down, inside its stencil.
bool bends_down(const Vector& values, const Stencils& stencils);

/// What stands for the slope at a point that lies on a kink or a jump.
enum class OnKink : std::uint8_t {
    mean,    ///< of its sides
    aside,   ///< that of a point next to it, which is a subgradient however many kinks meet there
    gentler  ///< that of the point's own side of a jump
};

/// With a share this small, `measure` is to lay the stencils aside.
inline constexpr double aside_share = 1e-11;

/// Gradients by differences, one a column. Maximisers and minimisers sit next to kinks, so a stencil that has one
/// inside is made finer. `measure(rows, share)` gives the stencils of these points, with steps of that share of a
/// typical length.
Matrix kink_aware_slopes(const Vector& values, OnKink rule,
                         const std::function<Stencils(const Indices& rows, double share)>& measure);

}  // namespace infsup::transport
