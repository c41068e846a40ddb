#include "infsup/algebra/factorizations.hpp"

#include "infsup/base/kernels.hpp"

namespace infsup {
namespace {

/// Panels this narrow are done a column at a time: copying them for a matrix product would cost more.
constexpr Index narrow = 24;

/// Where to split a panel, so that the first part fills whole tiles.
Index half_of(Index width) { return (width + narrow) / (2 * narrow) * narrow; }

void poll(Watch* watch) {
    if (watch != nullptr) watch->poll();
}

/// Cholesky's method on the leading columns of a matrix, given from their diagonal down.
bool factor_panel(const View& panel, Watch* watch) {
    const Index rows = panel.rows();
    const Index width = panel.cols();
    if (width > narrow) {
        const Index half = half_of(width);
        if (!factor_panel(panel.left_cols(half), watch)) return false;
        const View done = panel.block(half, 0, rows - half, half);
        const View rest = panel.block(half, half, rows - half, width - half);
        poll(watch);
        rest.add_lower_product(done, done.top_rows(width - half).transpose(), -1);
        return factor_panel(rest, watch);
    }
    for (Index j = 0; j < width; ++j) {
        const View column = panel.block(j, j, rows - j, 1);
        column.add_product(panel.block(j, 0, rows - j, j), panel.block(j, 0, 1, j).transpose(), -1);
        if (!(column[0] > 0) || !std::isfinite(column[0])) return false;
        column *= 1 / std::sqrt(column[0]);
    }
    return true;
}

/// Overwrites b with inverse(L) b. With `unit`, L has ones on its diagonal, whatever is stored there.
void substitute_forward(const View& lower, const View& b, bool unit, Watch* watch = nullptr) {
    const Index size = lower.rows();
    if (size > narrow) {
        const Index half = half_of(size);
        const Index rest = size - half;
        substitute_forward(lower.block(0, 0, half, half), b.top_rows(half), unit, watch);
        poll(watch);
        b.bottom_rows(rest).add_product(lower.block(half, 0, rest, half), b.top_rows(half), -1);
        substitute_forward(lower.block(half, half, rest, rest), b.bottom_rows(rest), unit, watch);
        return;
    }
    for (Index c = 0; c < b.cols(); ++c) {
        for (Index j = 0; j < size; ++j) {
            const double entry = unit ? b(j, c) : b(j, c) /= lower(j, j);
            if (entry == 0) continue;
            for (Index i = j + 1; i < size; ++i) b(i, c) -= entry * lower(i, j);
        }
    }
}

/// The same for an upper triangular matrix and one column.
void substitute_backward(const View& upper, const View& b, bool unit) {
    const Index size = upper.rows();
    if (size > narrow) {
        const Index half = half_of(size);
        const Index rest = size - half;
        substitute_backward(upper.block(half, half, rest, rest), b.bottom_rows(rest), unit);
        b.top_rows(half).add_product(upper.block(0, half, half, rest), b.bottom_rows(rest), -1);
        substitute_backward(upper.block(0, 0, half, half), b.top_rows(half), unit);
        return;
    }
    for (Index j = size - 1; j >= 0; --j) {
        double sum = 0;
        for (Index i = j + 1; i < size; ++i) sum += upper(j, i) * b(i, 0);
        b(j, 0) = (b(j, 0) - sum) / (unit ? 1.0 : upper(j, j));
    }
}

}  // namespace

std::optional<Matrix> cholesky(Matrix a, Watch* watch) {
    if (!factor_panel(a, watch)) return std::nullopt;
    for (Index j = 1; j < a.cols(); ++j) std::fill_n(&a(0, j), j, 0.0);
    return a;
}

Vector solve_cholesky(const Matrix& lower, Vector b) {
    substitute_forward(lower, b, false);
    substitute_backward(lower.transpose(), b, false);
    return b;
}

void solve_lower(const Matrix& lower, const View& b, Watch* watch) { substitute_forward(lower, b, false, watch); }

Matrix invert_lower(const Matrix& lower, Watch* watch) {
    constexpr Index panel = 8 * narrow;
    const Index size = lower.rows();
    Matrix inverse = Matrix::identity(size);
    for (Index first = 0; first < size; first += panel) {
        const Index rest = size - first;
        substitute_forward(lower.block(first, first, rest, rest),
                           inverse.block(first, first, rest, std::min(panel, rest)), false, watch);
    }
    return inverse;
}

void add_gram(const View& to, const View& columns, const Vector& weights, Watch* watch) {
    for (Index first = 0; first < columns.cols(); first += Multiplication::block_depth) {
        const View part = columns.middle_cols(first, std::min(Multiplication::block_depth, columns.cols() - first));
        Matrix weighted(part.rows(), part.cols());
        for (Index j = 0; j < part.cols(); ++j) {
            const double weight = weights[first + j];
            for (Index i = 0; i < part.rows(); ++i) weighted(i, j) = weight * part(i, j);
        }
        poll(watch);
        to.add_lower_product(weighted, part.transpose());
    }
}

void symmetrize(const View& a) {
    // In strips, so that the rows being written stay in cache.
    for (Index first = 0; first < a.rows(); first += narrow)
        for (Index i = first; i < a.rows(); ++i)
            for (Index j = first; j < std::min(i, first + narrow); ++j) a(j, i) = a(i, j);
}

Lu::Lu(Matrix a, Watch* watch) : factors_(std::move(a)), pivots_(factors_.rows()) { factor(0, factors_.rows(), watch); }

/// Toledo's recursion on the columns from `first` on.
void Lu::factor(Index first, Index width, Watch* watch) {
    const Index rows = factors_.rows() - first;
    const View panel = factors_.block(first, first, rows, width);
    if (width > narrow) {
        const Index half = half_of(width);
        const View top_right = panel.block(0, half, half, width - half);
        factor(first, half, watch);
        swap_rows(first, half, factors_.middle_cols(first + half, width - half));
        substitute_forward(panel.block(0, 0, half, half), top_right, true, watch);
        poll(watch);
        panel.block(half, half, rows - half, width - half)
            .add_product(panel.block(half, 0, rows - half, half), top_right, -1);
        factor(first + half, width - half, watch);
        swap_rows(first + half, width - half, factors_.middle_cols(first, half));
        return;
    }
    for (Index j = 0; j < width; ++j) {
        const View column = panel.block(j, j, rows - j, 1);
        substitute_forward(panel.block(0, 0, j, j), panel.block(0, j, j, 1), true);
        column.add_product(panel.block(j, 0, rows - j, j), panel.block(0, j, j, 1), -1);
        const auto by_size = [](double a, double b) { return std::abs(a) < std::abs(b); };
        pivots_[first + j] =
            first + j + (std::max_element(column.data(), column.data() + column.size(), by_size) - column.data());
        swap_rows(first + j, 1, factors_.middle_cols(first, width));
        if (column[0] != 0) column.bottom_rows(column.size() - 1) *= 1 / column[0];
    }
}

void Lu::swap_rows(Index first_pivot, Index pivots, const View& columns) const {
    for (Index c = 0; c < columns.cols(); ++c)
        for (Index i = first_pivot; i < first_pivot + pivots; ++i) std::swap(columns(i, c), columns(pivots_[i], c));
}

double Lu::pivot_ratio() const {
    const Vector sizes = factors_.diagonal().abs();
    return sizes.size() > 0 ? sizes.min() / sizes.max() : 1.0;
}

Vector Lu::solve(Vector b) const {
    swap_rows(0, b.size(), b);
    substitute_forward(factors_, b, true);
    substitute_backward(factors_, b, false);
    return b;
}

Vector Lu::solve_transposed(Vector b) const {
    substitute_forward(factors_.transpose(), b, false);
    substitute_backward(factors_.transpose(), b, true);
    for (Index i = b.size() - 1; i >= 0; --i) std::swap(b[i], b[pivots_[i]]);
    return b;
}

}  // namespace infsup
