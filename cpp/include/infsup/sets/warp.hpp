#pragma once

#include "infsup/base/types.hpp"

namespace infsup {

/// Maps one coordinate's interval onto itself, so that evenly spaced points come to lie at all scales around `anchor`:
/// evenly within `unit` of it, then about equally many in each of the next decades, and fewer in the farthest ones.
struct Stretch {
    Index axis;
    double lower, upper, anchor, unit;
    double first = level(lower), last = level(upper);

    [[nodiscard]] double forward(double flat) const {
        if (flat <= lower || flat >= upper) return std::clamp(flat, lower, upper);
        const double at = first + ((last - first) * (flat - lower) / (upper - lower));
        return std::clamp(anchor + (unit * std::sinh(dense * std::sinh(at))), lower, upper);
    }

    [[nodiscard]] double backward(double y) const {
        if (y <= lower || y >= upper) return std::clamp(y, lower, upper);
        return std::min(lower + ((upper - lower) * (level(y) - first) / (last - first)), upper);
    }

    /// The derivative of `forward` where it gives y.
    [[nodiscard]] double dilation(double y) const {
        const double inner = std::hypot(dense, std::asinh((y - anchor) / unit));
        return std::hypot(unit, y - anchor) * inner * (last - first) / (upper - lower);
    }

    [[nodiscard]] double level(double y) const { return std::asinh(std::asinh((y - anchor) / unit) / dense); }

    /// Points thin out beyond e to this power units: about two decades.
    static constexpr double dense = 5;
};

/// The stretches of some coordinates. A search moves evenly among "flat" points, and the function sees their images.
struct Warp {
    std::vector<Stretch> stretches;

    [[nodiscard]] bool empty() const { return stretches.empty(); }

    [[nodiscard]] Batch forward(Batch points) const {
        for (const Stretch& stretch : stretches)
            for (Index i = 0; i < points.rows(); ++i)
                points(i, stretch.axis) = stretch.forward(points(i, stretch.axis));
        return points;
    }

    [[nodiscard]] Batch backward(Batch points) const {
        for (const Stretch& stretch : stretches)
            for (Index i = 0; i < points.rows(); ++i)
                points(i, stretch.axis) = stretch.backward(points(i, stretch.axis));
        return points;
    }

    /// By how much `forward` magnifies volumes, at each of its images.
    [[nodiscard]] Vector dilation(const Batch& points) const {
        Vector factors = Vector::ones(points.rows());
        for (const Stretch& stretch : stretches)
            for (Index i = 0; i < points.rows(); ++i) factors[i] *= stretch.dilation(points(i, stretch.axis));
        return factors;
    }

    /// Adds a stretch, in place of any other of the same coordinate.
    void set(const Stretch& stretch) {
        std::erase_if(stretches, [&](const Stretch& old) { return old.axis == stretch.axis; });
        stretches.push_back(stretch);
    }
};

}  // namespace infsup
