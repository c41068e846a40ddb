#pragma once

#include <cstddef>

// The hot loops are compiled once for each instruction set. Only pointers and sizes cross this boundary, and kernels use
// no inline function of any library: the linker could otherwise give its AVX-512 copy to a CPU that cannot run it.
namespace infsup {

struct Products {
    double gradient_gradient, gradient_x;
};

/// One subgradient step: next = clamp(x - length * metric * gradient), with running sums of x and of the gradient.
struct Move {
    std::ptrdiff_t size;
    const double *x, *gradient;
    const double* metric;          ///< null for the identity
    const double *lower, *upper;  ///< null for no clamping
    double length;
    double *next, *x_sum, *gradient_sum;
};

struct Kernels {
    const char* name;
    /// `metric` weighs the first product, and may be null.
    Products (*products)(std::ptrdiff_t size, const double* gradient, const double* x, const double* metric);
    void (*move)(const Move& move);
};

/// The sets of kernels that this CPU can run, widest first, then null.
const Kernels* const* available_kernels();
/// The widest, unless the environment variable INFSUP_KERNELS names another that is available.
const Kernels& kernels();

}  // namespace infsup
