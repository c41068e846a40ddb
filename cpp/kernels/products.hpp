#pragma once

#include "infsup/base/kernels.hpp"
#include "pack.hpp"

namespace infsup::INFSUP_TARGET {

template <Index width>
void add_columns(const Application& job, Index first) {
    const double* const columns = job.matrix + (first * job.stride);
    double weights[width];
    for (Index c = 0; c < width; ++c) weights[c] = job.factor * job.vector[first + c];
    Index i = 0;
    for (; i + lanes <= job.rows; i += lanes) {
        Pack sum = load(job.to + i);
#pragma GCC unroll 4
        for (Index c = 0; c < width; ++c) sum += weights[c] * load(columns + (c * job.stride) + i);
        store(job.to + i, sum);
    }
    for (; i < job.rows; ++i)
        for (Index c = 0; c < width; ++c) job.to[i] += weights[c] * columns[(c * job.stride) + i];
}

[[gnu::flatten]] inline void apply(const Application& given) {
    const Application job = given;  // a copy, which the stores cannot alias
    Index first = 0;
    for (; first + 4 <= job.columns; first += 4) add_columns<4>(job, first);
    for (; first < job.columns; ++first) add_columns<1>(job, first);
}

/// Numbers in a second-level cache. A larger matrix is asked for so many numbers ahead: the CPU's own fetching loses
/// the thread between short columns.
constexpr Index most_in_cache = Index{1} << 17, fetch_distance = 512;

/// Eight partial sums for each column on every instruction set.
template <Index width, bool streaming>
void dot_columns(const Application& job, Index first) {
    constexpr Index packs = 8 / lanes;
    const double* const columns = job.matrix + (first * job.stride);
    const Index whole = job.rows - (job.rows % 8);
    const Index ahead = job.stride < fetch_distance / width ? fetch_distance : width * job.stride;
    Pack sums[width][packs] = {};
    for (Index i = 0; i < whole; i += 8) {
        for (Index c = 0; streaming && c < width; ++c) INFSUP_PREFETCH(columns + (c * job.stride) + i + ahead, 3);
#pragma GCC unroll 8
        for (Index k = 0; k < width * packs; ++k) {
            const Index at = i + (k % packs * lanes);
            sums[k / packs][k % packs] += load(job.vector + at) * load(columns + (k / packs * job.stride) + at);
        }
    }
#pragma GCC unroll 2
    for (Index c = 0; c < width; ++c) {
        const auto part = [&](Index lane) { return sums[c][lane / lanes][lane % lanes]; };
        double sum = ((part(0) + part(4)) + (part(2) + part(6))) + ((part(1) + part(5)) + (part(3) + part(7)));
        for (Index i = whole; i < job.rows; ++i) sum += job.vector[i] * columns[(c * job.stride) + i];
        job.to[first + c] += job.factor * sum;
    }
}

[[gnu::flatten]] inline void apply_transposed(const Application& given) {
    const Application job = given;
    Index first = 0;
    if (job.rows * job.columns > most_in_cache)
        for (; (first + 4) * job.stride + fetch_distance <= job.columns * job.stride; first += 2)
            dot_columns<2, true>(job, first);
    for (; first + 2 <= job.columns; first += 2) dot_columns<2, false>(job, first);
    if (first < job.columns) dot_columns<1, false>(job, first);
}

}  // namespace infsup::INFSUP_TARGET
