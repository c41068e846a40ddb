// Products and factorisations: the only file that includes Eigen.
#include <Eigen/Eigenvalues>

#include "infsup/core/dense.hpp"
#include "infsup/core/kernels.hpp"

namespace infsup {
namespace {

using Columns = Eigen::Map<Eigen::MatrixXd, 0, Eigen::OuterStride<>>;

Columns mapped(const View& a) { return {a.data(), a.rows(), a.cols(), Eigen::OuterStride<>(a.across())}; }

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

}  // namespace

void View::add_product(const View& a, const View& b, double factor) const {
    if (size() == 0 || a.cols() == 0) return;
    if (cols_ == 1) {
        add_image(*this, a, b, factor);
        return;
    }
    if (std::min({rows_, cols_, a.cols()}) < 8 || down_ != 1) {
        add_small_product(*this, a, b, factor);
        return;
    }
    const Matrix left = a.down() == 1 ? Matrix() : Matrix(a);
    const Matrix right = b.down() == 1 ? Matrix() : Matrix(b);
    mapped(*this).noalias() += factor * mapped(a.down() == 1 ? a : left) * mapped(b.down() == 1 ? b : right);
}

/// Left-looking, one matrix-vector product a column: up to a few hundred rows, blocking gains nothing.
std::optional<Matrix> cholesky(const View& a) {
    const Index size = a.rows();
    Matrix lower = Matrix::zero(size, size);
    for (Index j = 0; j < size; ++j) {
        View column = lower.col(j).tail(size - j);
        column = a.col(j).tail(size - j);
        column.add_product(lower.block(j, 0, size - j, j), lower.block(j, 0, 1, j).transpose(), -1);
        if (!(column[0] > 0) || !std::isfinite(column[0])) return std::nullopt;
        column /= std::sqrt(column[0]);
    }
    return lower;
}

Matrix invert_lower(const Matrix& lower) {
    const Index size = lower.rows();
    Matrix inverse = Matrix::identity(size);
    for (Index c = 0; c < size; ++c) {
        for (Index j = c; j < size; ++j) {
            const double entry = inverse(j, c) /= lower(j, j);
            if (entry == 0) continue;
            for (Index i = j + 1; i < size; ++i) inverse(i, c) -= entry * lower(i, j);
        }
    }
    return inverse;
}

Vector solve_cholesky(const Matrix& lower, Vector b) {
    const Index size = b.size();
    for (Index j = 0; j < size; ++j) {
        const double entry = b[j] /= lower(j, j);
        for (Index i = j + 1; i < size; ++i) b[i] -= entry * lower(i, j);
    }
    for (Index j = size - 1; j >= 0; --j)
        b[j] = (b[j] - lower.col(j).tail(size - j - 1).dot(b.tail(size - j - 1))) / lower(j, j);
    return b;
}

Spectrum symmetric_spectrum(const Matrix& a) {
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(Eigen::MatrixXd{mapped(a)});
    return {View(solver.eigenvalues().data(), a.rows()), View(solver.eigenvectors().data(), a.rows(), a.rows())};
}

}  // namespace infsup
