#pragma once

#include <optional>

#include "infsup/search/peaks.hpp"
#include "infsup/search/tracks.hpp"

namespace infsup {

/// The worst cases of a function that proves affine in y on each track: a point for each degree of freedom gives its
/// slope, every sample must agree, and the set's extreme points in that direction are the peaks.
class AffineFit {
public:
    AffineFit(const Set& set, const Tracks& tracks) : set_(set), chart_(set.chart()), tracks_(tracks) {}

    [[nodiscard]] Batch stencils() const {
        Batch points;
        for (Index track = 0; track < tracks_.size(); ++track) append(points, chart_.stencil(tracks_.origin(track)));
        return points;
    }

    /// `samples` end with the stencils. Nothing, if the function is not affine, or is level and so shows nothing.
    [[nodiscard]] std::optional<Peaks> peaks(const Peaks& samples, const Landscape& height, Index most) const {
        if (!samples.values.all_finite() || samples.values.max() == samples.values.min()) return {};
        const Index each = chart_.freedom + 1;
        const std::vector<Indices> members = tracks_.sort(samples.points);
        std::vector<Plane> planes;
        for (Index track = 0, first = samples.size() - (each * tracks_.size()); track < tracks_.size();
             ++track, first += each) {
            const Plane& plane = planes.emplace_back(fit(samples, first));
            if (!(tracks_.size() == 1 ? plane.fits(samples) : plane.fits(samples.only(members[track])))) return {};
        }
        Peaks found;
        Indices ends;
        for (const Plane& plane : planes) {
            Batch points = set_.extreme_points(plane.slope, most);
            if (points.rows() == 0) return {};
            for (const auto& [offset, table] : chart_.choices)
                points.middle_cols(offset, table->dimension()) =
                    plane.origin.segment(offset, table->dimension()).transpose();
            append(found.points, points);
            ends.push_back(found.points.rows());
        }
        found.values = height(found.points);
        for (Index track = 0, first = 0; track < tracks_.size(); first = ends[track++]) {
            const Index size = ends[track] - first;
            if (!planes[track].fits({found.points.middle_rows(first, size), found.values.segment(first, size)}))
                return {};
        }
        return found;
    }

private:
    struct Plane {
        Vector origin, slope;
        double level, allowed;

        [[nodiscard]] bool fits(const Peaks& at) const {
            const Vector misses = at.values - (at.points * slope) - (level - slope.dot(origin));
            return misses.all_finite() && misses.max_abs() <= allowed;
        }
    };

    [[nodiscard]] Plane fit(const Peaks& samples, Index first) const {
        const double level = samples.values[first];
        const Vector rises = samples.values.segment(first + 1, chart_.freedom) - level;
        Vector slope = Vector::zero(set_.dimension());
        for (const Patch& patch : chart_.patches)
            slope.segment(patch.offset, patch.size())
                .set_product(patch.inverse.transpose(), rises.segment(patch.unit_offset, patch.freedom()));
        // Each rise has a rounding error, and a far point adds up those of all.
        const double sizes = samples.values.max_abs() + slope.abs_dot(chart_.lower.abs().at_least(chart_.upper.abs()));
        return {samples.points.row(first), slope, level,
                64 * static_cast<double>(chart_.freedom + 1) * epsilon * sizes};
    }

    const Set& set_;
    const Chart& chart_;
    const Tracks& tracks_;
};

}  // namespace infsup
