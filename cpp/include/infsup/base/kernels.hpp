#pragma once

#include <cstddef>
#include <cstdint>

#include "infsup/base/operations.hpp"

// The hot loops are compiled once for each instruction set. Only pointers and sizes cross this boundary, and kernels
// use no inline function of any library: the linker could otherwise give its AVX-512 copy to a CPU that cannot run it.
namespace infsup {

struct Products {
    double gradient_gradient, gradient_x;
};

/// One subgradient step: next = clamp(x - length * metric * gradient), with running sums of x and of the gradient.
struct Move {
    std::ptrdiff_t size;
    const double *x, *gradient;
    const double* metric;         ///< null for the identity
    const double *lower, *upper;  ///< null for no clamping
    bool shared_limits;           ///< every variable has the first one's
    double length;
    double *next, *x_sum, *gradient_sum;
};

/// The scoring kernels take column-major blocks whose row count is a multiple of this.
inline constexpr std::ptrdiff_t kernel_rows = 32;

/// scores[i] = |T * row i|^2. T is packed in groups of four rows, each group column by column.
struct Scoring {
    const double* block;
    std::ptrdiff_t stride, rows, columns;
    const double* transform;
    bool triangular;
    double threshold;
    double* scores;
    /// Memory to fetch meanwhile, with so many bytes for each row.
    const char* ahead = nullptr;
    std::ptrdiff_t bytes_ahead = 0;
};

/// The gains of exchanging one run s of a design for each of `size` rows z, plus `barred`. The first form is the
/// inverse information. The second is the gradient of a `trace`, or the nuisance parameters' inverse for a `quotient`.
struct Swapping {
    enum Kind : std::uint8_t { determinant, trace, quotient };
    /// s' F s, and for each row z' F z and z' F s.
    struct Form {
        double own;
        const double *lengths, *overlaps;
    };

    Kind kind;
    std::ptrdiff_t size;
    Form first, second;
    const double* barred;
    double* gains;
};

/// A column-major matrix whose columns are `stride` apart, and two contiguous vectors.
struct Application {
    const double* matrix;
    std::ptrdiff_t rows, columns, stride;
    const double* vector;
    double factor;
    double* to;
};

/// A matrix with any strides.
struct Operand {
    const double* first;
    std::ptrdiff_t down, across;
};

/// to += factor * a * b, for a column-major `to`, in blocks that fit the caches.
struct Multiplication {
    /// A block of a fills less than half of a common second-level cache, and a sliver of b a quarter of the first.
    static constexpr std::ptrdiff_t block_rows = 96, block_depth = 256, block_columns = 1024;

    Operand a, b;
    std::ptrdiff_t rows, columns, depth;
    double factor;
    double* to;
    std::ptrdiff_t stride;
    bool lower;  ///< entries above the diagonal are not needed, and may or may not change
    /// Room for a block of each operand, with rows rounded up to `block_rows` and columns to a multiple of four.
    double *packed_a, *packed_b;
};

/// Uniform draws from `low` to `high`. If `stratified`, draw i falls in the i-th cell, whose share of the range is
/// `cell`.
struct Scattering {
    const std::uint64_t* seeds;  ///< sixteen
    double low, high;
    bool stratified;
    double cell;
    double* to;
    std::ptrdiff_t size;
};

/// The least and the most ignore NaN.
struct Extent {
    double least, most;
    bool finite;
};

struct Kernels {
    /// Reads a column whose entries are `stride` bytes apart, and subtracts `shift`.
    using Gather = void (*)(const char* from, std::ptrdiff_t stride, std::ptrdiff_t rows, double shift, double* to);

    const char* name;
    /// `metric` weighs the first product, and may be null.
    Products (*products)(std::ptrdiff_t size, const double* gradient, const double* x, const double* metric);
    void (*move)(const Move& move);
    /// Returns whether any score is above the threshold, or NaN.
    bool (*score)(const Scoring& job);
    Gather gather_doubles, gather_floats;
    /// out = a' b, which must be symmetric.
    void (*cross)(const double* a, const double* b, std::ptrdiff_t rows, std::ptrdiff_t columns, double* out);
    /// out = matrix * weights
    void (*combine)(const double* matrix, std::ptrdiff_t rows, std::ptrdiff_t columns, const double* weights,
                    double* out);
    /// Returns the largest gain.
    double (*swap_gains)(const Swapping& job);
    /// to += factor * matrix * vector, and to += factor * matrix' * vector. Every instruction set gives the same bits.
    void (*apply)(const Application& job);
    void (*apply_transposed)(const Application& job);
    /// With fused multiply-adds where the CPU has them.
    void (*multiply)(const Multiplication& job);
    void (*scatter)(const Scattering& job);
    /// Of sixteen numbers or more.
    Extent (*extent)(const double* numbers, std::ptrdiff_t size);
    /// Returns false for an operation that has no kernel. Every instruction set gives the same bits.
    bool (*elementwise)(const Elementwise& job);
};

/// The sets of kernels that this CPU can run, widest first, then null.
const Kernels* const* available_kernels();
/// The widest, unless the environment variable INFSUP_KERNELS names another that is available.
const Kernels& kernels();

}  // namespace infsup
