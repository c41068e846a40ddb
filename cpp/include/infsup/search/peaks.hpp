#pragma once

#include <cmath>
#include <functional>

#include "infsup/oracles/site.hpp"

namespace infsup {

/// The function of y that a search maximises.
using Landscape = std::function<Vector(const Batch&)>;

/// Calls `work(first, size)` on slices of some rows, each of which costs as much as writing `numbers`. A slice takes
/// some milliseconds and megabytes, and the clock is read between two.
template <class Work>
void in_slices(Index rows, Index numbers, Watch* watch, const Work& work) {
    const Index most = std::max<Index>(1, Term::most_numbers / std::max<Index>(numbers, 1));
    for (Index first = 0; first < rows; first += most) {
        if (first > 0 && watch != nullptr) watch->poll();
        work(first, std::min(most, rows - first));
    }
}

/// A matrix product does about this many multiplications in the time that it takes to write one number to new memory.
inline constexpr Index products_per_number = 64;

/// How precisely a peak must be found: less so the further it is below the top.
struct Precision {
    double absolute = 0;
    double share_of_depth = 0;

    [[nodiscard]] double at(double value, double top) const {
        return std::max({absolute, 4 * epsilon * std::abs(value), share_of_depth * (top - value)});
    }
};

/// The highest `most` peaks, highest first, without those whose flat points lie within `radius` of a higher one's.
inline Peaks distinct(const Peaks& peaks, const Warp& warp, const Vector& inverse_widths, double radius, Index most) {
    const Batch flat = warp.backward(peaks.points);
    Indices kept;
    kept.reserve(peaks.size());
    for (const Index i : largest(peaks.values, peaks.size())) {
        const auto near = [&](Index j) {
            return squared_distance(flat, i, flat, j, inverse_widths) <= radius * radius;
        };
        if (count(kept) < most && std::ranges::none_of(kept, near)) kept.push_back(i);
    }
    return peaks.only(kept);
}

inline Peaks distinct(const Peaks& peaks, const Vector& inverse_widths, double radius, Index most) {
    return distinct(peaks, {}, inverse_widths, radius, most);
}

}  // namespace infsup
