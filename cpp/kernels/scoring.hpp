#pragma once

#include <cmath>

#include "infsup/base/kernels.hpp"
#include "pack.hpp"

namespace infsup::INFSUP_TARGET {

constexpr Index score_packs = lanes == 8 ? 4 : 2;

/// Adds the squares of four outputs to the scores of a tile of rows. The sums and their operands take every register,
/// and one that is spilt triples the time, so the scores stay in memory.
inline void add_squares(const double* entries, Index stride, const double* weights, Index columns, double* scores) {
    Pack outputs[4][score_packs] = {};
    for (Index column = 0; column < columns; ++column, weights += 4, entries += stride) {
#pragma GCC unroll 4
        for (Index o = 0; o < 4; ++o)
#pragma GCC unroll 4
            for (Index p = 0; p < score_packs; ++p)
                outputs[o][p] = multiply_add(broadcast(weights[o]), load(entries + (p * lanes)), outputs[o][p]);
    }
#pragma GCC unroll 4
    for (Index p = 0; p < score_packs; ++p) {
        Pack total = load(scores + (p * lanes));
#pragma GCC unroll 4
        for (const auto& output : outputs) total = multiply_add(output[p], output[p], total);
        store(scores + (p * lanes), total);
    }
}

inline bool score(const Scoring& given) {
    const Scoring job = given;
    constexpr Index tile = score_packs * lanes;
    // Spread evenly over the arithmetic, the fetches take no time of their own.
    const Index lines = 1 + (tile * job.bytes_ahead / 64 / ((job.columns + 3) / 4));
    Index fetched = 0;
    for (Index row = 0; row < job.rows; row += tile) {
#pragma GCC unroll 4
        for (Index p = 0; p < score_packs; ++p) store(job.scores + row + (p * lanes), Pack{});
        const Index end = (row + tile) * job.bytes_ahead;
        for (Index first = 0; first < job.columns; first += 4) {
            for (Index line = 0; line < lines && fetched < end; ++line, fetched += 64)
                INFSUP_PREFETCH(job.ahead + fetched, 2);
            add_squares(job.block + row, job.stride, job.transform + (first * job.columns),
                        job.triangular && first + 4 < job.columns ? first + 4 : job.columns, job.scores + row);
        }
    }
    auto below = Pack{} == Pack{};
    for (Index row = 0; row < job.rows; row += lanes) below &= load(job.scores + row) <= job.threshold;
    for (Index lane = 0; lane < lanes; ++lane)
        if (below[lane] == 0) return true;
    return false;
}

template <class Number>
void gather(const char* from, Index stride, Index rows, double shift, double* to) {
    const auto at = [=](Index row) {
        Number number;
        std::memcpy(&number, from + (row * stride), sizeof number);
        return static_cast<double>(number);
    };
    Index row = 0;
#ifdef INFSUP_GNU_EXTENSIONS
    if (stride == sizeof(Number)) {
        using Stored __attribute__((vector_size(sizeof(Number) * lanes))) = Number;
        for (; row + lanes <= rows; row += lanes) {
            Stored stored;
            std::memcpy(&stored, from + (row * stride), sizeof stored);
            store(to + row, __builtin_convertvector(stored, Pack) - shift);
        }
    }
    using Four = double __attribute__((vector_size(32)));
    for (; row + 4 <= rows; row += 4) {
        const Four four = Four{at(row), at(row + 1), at(row + 2), at(row + 3)} - shift;
        std::memcpy(to + row, &four, sizeof four);
    }
#endif
    for (; row < rows; ++row) to[row] = at(row) - shift;
}

inline void cross(const double* a, const double* b, Index rows, Index columns, double* out) {
    for (Index j = 0; j < columns; ++j) {
        for (Index first = 0; first <= j; first += 4) {
            Pack sums[4] = {};
            const double* others[4];
            for (Index o = 0; o < 4; ++o) others[o] = a + ((first + o <= j ? first + o : j) * rows);
            for (Index row = 0; row < rows; row += lanes) {
                const Pack own = load(b + (j * rows) + row);
#pragma GCC unroll 4
                for (Index o = 0; o < 4; ++o) sums[o] = multiply_add(own, load(others[o] + row), sums[o]);
            }
            for (Index o = 0; o < 4 && first + o <= j; ++o) {
                double sum = 0;
                for (Index lane = 0; lane < lanes; ++lane) sum += sums[o][lane];
                out[first + o + (j * columns)] = out[j + ((first + o) * columns)] = sum;
            }
        }
    }
}

inline void combine(const double* matrix, Index rows, Index columns, const double* weights, double* out) {
    for (Index row = 0; row < rows; row += 4 * lanes) {
        Pack sums[4] = {};
        for (Index column = 0; column < columns; ++column) {
#pragma GCC unroll 4
            for (Index p = 0; p < 4; ++p)
                sums[p] = multiply_add(broadcast(weights[column]), load(matrix + (column * rows) + row + (p * lanes)),
                                       sums[p]);
        }
#pragma GCC unroll 4
        for (Index p = 0; p < 4; ++p) store(out + row + (p * lanes), sums[p]);
    }
}

/// For one row or a pack of them, as `read` has it.
template <Swapping::Kind kind, class Read>
auto swap_gain(const Swapping& job, const Read& read) {
    const auto lift = 1 + read(job.first.lengths);
    const auto overlap = read(job.first.overlaps);
    const auto ratio = (lift * (1 - job.first.own)) + (overlap * overlap);
    if constexpr (kind == Swapping::determinant) return ratio + read(job.barred);
    // An exchange that leaves the design singular ranks low, but has a rank.
    constexpr double least = 1e-10;
    const auto length = read(job.second.lengths);
    const auto other = read(job.second.overlaps);
    if constexpr (kind == Swapping::trace) {
        const auto gain = (length * (1 - job.first.own)) + (2 * overlap * other) - (lift * job.second.own);
        return (gain / (ratio > least ? ratio : least)) + read(job.barred);
    }
    const auto nuisance = ((1 + length) * (1 - job.second.own)) + (other * other);
    return (ratio / (nuisance > least ? nuisance : least)) + read(job.barred);
}

template <Swapping::Kind kind>
double swap_gains_of(const Swapping job) {
    double top = -HUGE_VAL;
    Pack tops[2] = {broadcast(top), broadcast(top)};
    Index row = 0;
    while (row + (2 * lanes) <= job.size) {
#pragma GCC unroll 2
        for (Pack& own : tops) {
            const Pack gains = swap_gain<kind>(job, [row](const double* from) { return load(from + row); });
            store(job.gains + row, gains);
            own = gains > own ? gains : own;
            row += lanes;
        }
    }
    for (; row < job.size; ++row) {
        job.gains[row] = swap_gain<kind>(job, [row](const double* from) { return from[row]; });
        top = job.gains[row] > top ? job.gains[row] : top;
    }
    for (const Pack& own : tops)
        for (Index lane = 0; lane < lanes; ++lane) top = own[lane] > top ? own[lane] : top;
    return top;
}

inline double swap_gains(const Swapping& job) {
    if (job.kind == Swapping::determinant) return swap_gains_of<Swapping::determinant>(job);
    return job.kind == Swapping::trace ? swap_gains_of<Swapping::trace>(job) : swap_gains_of<Swapping::quotient>(job);
}

}  // namespace infsup::INFSUP_TARGET
