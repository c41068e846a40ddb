#pragma once

#include "infsup/search/effort.hpp"
#include "infsup/search/line_climb.hpp"

namespace infsup {

/// At a cusp the last digit of a coordinate moves the value in its sixth. A climb in a chart cannot place that digit,
/// so this goes on along each interval in turn, in the function's own coordinates. `peak` is one point.
inline Peaks polish_cusp(const Landscape& height, const Chart& chart, Peaks peak, const Precision& precision) {
    // From the last digit up to where an evolution strategy may have stopped short.
    constexpr Index rungs = 12;
    constexpr int most_sweeps = 4;
    for (int sweep = 0; sweep < most_sweeps; ++sweep) {
        const double before = peak.values[0];
        for (const Patch& patch : chart.patches) {
            if (patch.body != Patch::Body::interval) continue;
            const Index axis = patch.offset;
            const auto along = [&](const Batch& positions, const Indices& /*track_ends*/) {
                Batch points = peak.points.replicate(positions.rows(), 1);
                points.col(axis) = positions;
                return height(points);
            };
            Vector at = Vector::constant((2 * rungs) + 1, peak.points[axis]);
            double gap = 1e-3 * std::min(patch.basis[0], std::max(std::abs(at[0]), 1.0));
            for (Index i = 0; i < rungs; ++i, gap /= 10) {
                at[i] -= gap;
                at[(2 * rungs) - i] += gap;
            }
            at.clamp(chart.lower[axis], chart.upper[axis]);
            LineClimb climb(at, along(at, {}), {at.size()}, {}, precision);
            climb.keep_most_hopeful(1);
            climb.run(along);
            const Peaks summit = climb.summits().first;
            if (summit.size() == 0 || !(summit.values[0] > peak.values[0])) continue;
            peak.points[axis] = summit.points[0];
            peak.values[0] = summit.values[0];
        }
        if (peak.values[0] - before <= precision.at(before, before)) break;
    }
    return peak;
}

/// Polishes those of the `peaks` that could come out on top. They are in order, and stay so.
inline void polish_cusps(const Landscape& height, const Chart& chart, Peaks& peaks, const Precision& precision,
                         double relief) {
    // What the last digit is worth at a tenth root.
    const double level = peaks.values[0] - (std::pow(epsilon, 0.1) * relief);
    constexpr Index most = 6;
    for (Index p = 0; p < std::min(peaks.size(), most) && peaks.values[p] >= level; ++p) {
        const Peaks polished = polish_cusp(height, chart, peaks.only({p}), precision);
        peaks.points.row(p) = polished.points;
        peaks.values[p] = polished.values[0];
    }
    peaks = peaks.only(largest(peaks.values, peaks.size()));
}

}  // namespace infsup
