#pragma once

#include "infsup/search/peaks.hpp"

// The samples from which climbs start.
namespace infsup {

/// A quarter of the way from the top down to the median sample. A value above it may belong to a still higher peak.
inline double rival_level(double top, const Vector& sampled) {
    return top - ((top - kth_largest(sampled, (sampled.size() + 1) / 2)) / 4);
}

/// In two or three dimensions: the best sample of each grid cell that beats the best of all neighbouring cells.
inline Indices grid_summits(const Batch& units, const Vector& values) {
    const Index dimension = units.cols();
    const auto cells = std::max<Index>(
        2, std::lround(std::pow(static_cast<double>(units.rows()) / 3, 1 / static_cast<double>(dimension))));
    const Index side = cells + 2;  // an empty border saves the bounds checks
    std::vector<int> cell(units.rows(), 0);
    Indices neighbours{0};
    Index total = 1;
    for (Index c = 0; c < dimension; ++c, total *= side) {
        const double low = units.col(c).min();
        const double scale = (static_cast<double>(cells) - 1e-6) / std::max(units.col(c).max() - low, 1e-300);
        const double* const column = units.col(c).data();
        for (Index i = 0, size = units.rows(); i < size; ++i)
            cell[i] += static_cast<int>(total) * (1 + static_cast<int>((column[i] - low) * scale));
        for (Index j = 0, known = count(neighbours); j < known; ++j)
            neighbours.insert(neighbours.end(), {neighbours[j] - total, neighbours[j] + total});
    }
    // Without branches, which the CPU could not predict here.
    Vector tops = Vector::constant(total, -infinity);
    for (Index i = 0; i < units.rows(); ++i) tops[cell[i]] = std::max(tops[cell[i]], values[i]);
    Vector around = tops;
    for (Index c = 0, step = 1; c < dimension; ++c, step *= side) {
        const Index inner = total - (2 * step);
        around.swap_entries(tops);
        double* __restrict const to = around.data() + step;
        const double* const from = tops.data();
        for (Index i = 0; i < inner; ++i) to[i] = std::max({from[i], from[i + step], from[i + (2 * step)]});
    }
    Indices summits;
    for (Index i = 0; i < units.rows(); ++i) {
        if (values[i] != around[cell[i]]) continue;
        summits.push_back(i);
        // One summit will do for a plateau's cell and those around it.
        for (const Index step : neighbours) around[cell[i] + step] = infinity;
    }
    return summits;
}

/// In any dimension: among the high samples, those that are farthest from a higher one and not `left_out`.
inline Indices isolated_summits(const Peaks& samples, const Vector& inverse_widths, Index most, const Indices& left_out,
                                Watch* watch, Index least_pool = 0) {
    const Index pool = std::max(least_pool, std::clamp<Index>(samples.size() / 8, 2 * most, 16 * most));
    const Indices high = largest(samples.values, count(left_out) + pool);
    const Matrix scaled = take(samples.points, high).times(inverse_widths.transpose());
    Vector isolation = Vector::constant(count(high), infinity);
    Vector squares(count(high));
    for (Index i = 1; i < count(high); ++i) {
        if (watch != nullptr && i % 256 == 0) watch->poll();
        double* __restrict const sums = squares.data();
        std::fill_n(sums, i, 0.0);
        for (Index c = 0; c < scaled.cols(); ++c) {
            const double* const column = scaled.col(c).data();
            for (Index j = 0; j < i; ++j) sums[j] += (column[j] - column[i]) * (column[j] - column[i]);
        }
        isolation[i] = squares.head(i).min();
    }
    std::vector<bool> unwanted(samples.size());
    for (const Index row : left_out) unwanted[row] = true;
    for (Index i = 0; i < count(high); ++i)
        if (unwanted[high[i]]) isolation[i] = -1;
    Indices summits = largest(isolation, most);
    for (Index& position : summits) position = high[position];
    return summits;
}

}  // namespace infsup
