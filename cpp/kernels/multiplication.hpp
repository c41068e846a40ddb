#pragma once

#include "infsup/base/kernels.hpp"
#include "pack.hpp"

// The matrix product after Goto and van de Geijn: blocks are copied into slivers, and a tile of sums stays in
// registers.
namespace infsup::INFSUP_TARGET {

/// Twelve sums and their operands fill sixteen registers. Without fused instructions, the products need some too.
constexpr Index tile_packs = lanes <= 2 ? 2 : 3;
constexpr Index tile_rows = tile_packs * lanes;
constexpr Index tile_columns = 4;

constexpr Index smaller(Index a, Index b) { return a < b ? a : b; }

/// Copies `size` rows in slivers of `width`, each column by column. The last is filled up with zeros.
template <Index width>
void pack_slivers(const Operand from, Index size, Index depth, double* __restrict to) {
    for (Index first = 0; first < size; first += width) {
        const double* column = from.first + (first * from.down);
        const Index filled = smaller(width, size - first);
        for (Index k = 0; k < depth; ++k, column += from.across, to += width) {
            if (filled == width && from.down == 1) {
                std::memcpy(to, column, sizeof(double) * width);
            } else if (filled == width) {
#pragma GCC unroll 24
                for (Index i = 0; i < width; ++i) to[i] = column[i * from.down];
            } else {
                for (Index i = 0; i < width; ++i) to[i] = i < filled ? column[i * from.down] : 0.0;
            }
        }
    }
}

inline void add_tile(const double* a, const double* b, Index depth, double factor, double* to, Index stride) {
    Pack sums[tile_columns][tile_packs] = {};
#pragma GCC unroll 4
    for (Index c = 0; c < tile_columns; ++c) INFSUP_PREFETCH(to + (c * stride) + (tile_rows / 2), 3);
#pragma GCC unroll 2
    for (Index k = 0; k < depth; ++k, a += tile_rows, b += tile_columns) {
#pragma GCC unroll 4
        for (Index c = 0; c < tile_columns; ++c)
#pragma GCC unroll 3
            for (Index p = 0; p < tile_packs; ++p)
                sums[c][p] = multiply_add(broadcast(b[c]), load(a + (p * lanes)), sums[c][p]);
    }
#pragma GCC unroll 4
    for (Index c = 0; c < tile_columns; ++c) {
#pragma GCC unroll 3
        for (Index p = 0; p < tile_packs; ++p) {
            double* const entries = to + (c * stride) + (p * lanes);
            store(entries, load(entries) + (factor * sums[c][p]));
        }
    }
}

/// The packed blocks' product, for the part of the result that starts at `top` and `left`.
inline void add_block(const Multiplication& job, Index top, Index left, Index depth) {
    const Index rows = smaller(Multiplication::block_rows, job.rows - top);
    const Index columns = smaller(Multiplication::block_columns, job.columns - left);
    for (Index j = 0; j < columns; j += tile_columns) {
        for (Index i = 0; i < rows; i += tile_rows) {
            if (job.lower && top + i + tile_rows <= left + j) continue;
            const double* const a = job.packed_a + (i * depth);
            const double* const b = job.packed_b + (j * depth);
            double* const to = job.to + top + i + ((left + j) * job.stride);
            if (i + tile_rows <= rows && j + tile_columns <= columns) {
                add_tile(a, b, depth, job.factor, to, job.stride);
                continue;
            }
            double edge[tile_columns * tile_rows] = {};
            add_tile(a, b, depth, job.factor, edge, tile_rows);
            for (Index c = 0; c < smaller(tile_columns, columns - j); ++c)
                for (Index r = 0; r < smaller(tile_rows, rows - i); ++r)
                    to[r + (c * job.stride)] += edge[r + (c * tile_rows)];
        }
    }
}

inline void multiply(const Multiplication& given) {
    const Multiplication job = given;
    const auto [a, a_down, a_across] = job.a;
    const auto [b, b_down, b_across] = job.b;
    for (Index left = 0; left < job.columns; left += Multiplication::block_columns) {
        for (Index k = 0; k < job.depth; k += Multiplication::block_depth) {
            const Index depth = smaller(Multiplication::block_depth, job.depth - k);
            pack_slivers<tile_columns>({b + (k * b_down) + (left * b_across), b_across, b_down},
                                       smaller(Multiplication::block_columns, job.columns - left), depth, job.packed_b);
            for (Index top = job.lower ? left : 0; top < job.rows; top += Multiplication::block_rows) {
                pack_slivers<tile_rows>({a + (top * a_down) + (k * a_across), a_down, a_across},
                                        smaller(Multiplication::block_rows, job.rows - top), depth, job.packed_a);
                add_block(job, top, left, depth);
            }
        }
    }
}

}  // namespace infsup::INFSUP_TARGET
