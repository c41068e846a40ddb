#pragma once

#include "infsup/base/types.hpp"

namespace infsup {

/// The piecewise linear function through some heights at ascending knots, which is constant beyond the ends.
///
/// Segment s lies between knots s - 1 and s. So the first and the last, 0 and `size()`, are the constant ones.
struct PiecewiseLinear {
    View knots, heights;

    [[nodiscard]] Index size() const { return knots.size(); }
    [[nodiscard]] bool is_inner(Index segment) const { return segment > 0 && segment < size(); }
    [[nodiscard]] double width(Index segment) const { return knots[segment] - knots[segment - 1]; }

    /// Both ends of the table belong to inner segments, so that a climb or a descent from there sees a slope.
    [[nodiscard]] Index segment_of(double a) const {
        if (a > knots[size() - 1]) return size();
        Index first = 0;
        for (Index length = size() - 1; length > 1; length -= length / 2)
            first += a >= knots[first + (length / 2)] ? length / 2 : 0;
        return a >= knots[first] ? first + 1 : 0;
    }

    [[nodiscard]] double slope(Index segment) const {
        return is_inner(segment) ? (heights[segment] - heights[segment - 1]) / width(segment) : 0.0;
    }

    /// The line through a segment, also beyond that segment.
    [[nodiscard]] double line(Index segment, double a) const {
        if (!is_inner(segment)) return heights[segment == 0 ? 0 : size() - 1];
        return (slope(segment) * (a - knots[segment - 1])) + heights[segment - 1];
    }

    /// As `numpy.interp` has it: exact at the knots, and infinite next to an infinite height.
    [[nodiscard]] double operator()(double a) const {
        if (std::isnan(a)) return a;
        const Index segment = segment_of(a);
        if (!is_inner(segment)) return line(segment, a);
        for (const Index knot : {segment - 1, segment})
            if (a == knots[knot]) return heights[knot];
        const double from_left = line(segment, a);
        if (!std::isnan(from_left)) return from_left;
        if (heights[segment] == heights[segment - 1]) return heights[segment];
        return (slope(segment) * (a - knots[segment])) + heights[segment];
    }
};

}  // namespace infsup
