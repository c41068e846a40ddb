#include <algorithm>

#include "infsup/base/dense.hpp"
#include "infsup/base/kernels.hpp"

namespace infsup {
namespace {

/// `width` entries of to += factor * a * b, for columns `to` and `b`.
template <Index width>
void add_rows(const View& to, const View& a, const View& b, double factor, Index first) {
    std::array<double, width> sums{};
    const double* entry = &a(first, 0);
    const double* weight = b.data();
    for (Index k = a.cols(); k > 0; --k, entry += a.across(), weight += b.down()) {
#pragma GCC unroll 4
        for (Index i = 0; i < width; ++i) sums[i] += entry[i * a.down()] * *weight;
    }
#pragma GCC unroll 4
    for (Index i = 0; i < width; ++i) to(first + i, 0) += factor * sums[i];
}

[[gnu::flatten]] void add_image(const View& to, const View& a, const View& b, double factor) {
    const bool by_rows = (a.across() == 1 && a.down() != 1) || a.rows() == 1;
    if ((by_rows ? a.cols() : a.rows()) >= 12 && to.down() == 1 && (by_rows ? a.across() : a.down()) == 1) {
        const Vector copy = b.down() == 1 || a.cols() == 1 ? Vector() : Vector(b);
        const double* const vector = copy.size() > 0 ? copy.data() : b.data();
        if (by_rows)
            kernels().apply_transposed({a.data(), a.cols(), a.rows(), a.down(), vector, factor, to.data()});
        else
            kernels().apply({a.data(), a.rows(), a.cols(), a.across(), vector, factor, to.data()});
        return;
    }
    Index first = 0;
    for (; first + 4 <= to.rows(); first += 4) add_rows<4>(to, a, b, factor, first);
    if (to.rows() - first == 3) add_rows<3>(to, a, b, factor, first);
    if (to.rows() - first == 2) add_rows<2>(to, a, b, factor, first);
    if (to.rows() - first == 1) add_rows<1>(to, a, b, factor, first);
}

void add_small_product(const View& to, const View& a, const View& b, double factor) {
    if (a.cols() > 1 || to.rows() >= 12) {
        for (Index j = 0; j < to.cols(); ++j) add_image(to.col(j), a, b.col(j), factor);
        return;
    }
    for (Index j = 0; j < to.cols(); ++j) {
        const double weight = factor * b(0, j);
        for (Index i = 0; i < to.rows(); ++i) to(i, j) += weight * a(i, 0);
    }
}

void add_any_product(const View& to, const View& a, const View& b, double factor, bool lower) {
    if (to.size() == 0 || a.cols() == 0) return;
    if (std::min({to.rows(), to.cols(), a.cols()}) < 8 || to.down() != 1) {
        add_small_product(to, a, b, factor);
        return;
    }
    const Index depth = std::min(a.cols(), Multiplication::block_depth);
    // Kept, since the fresh pages of a new buffer cost as much as a product of 200 by 200.
    thread_local Matrix packed_a;
    thread_local Matrix packed_b;
    packed_a.resize(Multiplication::block_rows, depth);
    packed_b.resize(std::min(to.cols() + 3, Multiplication::block_columns), depth);
    kernels().multiply({{a.data(), a.down(), a.across()},
                        {b.data(), b.down(), b.across()},
                        to.rows(),
                        to.cols(),
                        a.cols(),
                        factor,
                        to.data(),
                        to.across(),
                        lower,
                        packed_a.data(),
                        packed_b.data()});
}

}  // namespace

void View::add_product(const View& a, const View& b, double factor) const {
    if (cols_ == 1 && rows_ > 0 && a.cols() > 0)
        add_image(*this, a, b, factor);
    else
        add_any_product(*this, a, b, factor, false);
}

void View::add_lower_product(const View& a, const View& b, double factor) const {
    add_any_product(*this, a, b, factor, true);
}

}  // namespace infsup
