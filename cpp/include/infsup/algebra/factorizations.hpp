#pragma once

#include <optional>

#include "infsup/base/watch.hpp"

// Large factorisations spend their time in matrix products, and poll `watch` between them.
namespace infsup {

/// The lower triangular L with L L' = a, if a is positive definite. Only the lower triangle of a is read.
std::optional<Matrix> cholesky(Matrix a, Watch* watch = nullptr);
/// Solves L L' x = b.
Vector solve_cholesky(const Matrix& lower, Vector b);
/// Overwrites b with inverse(L) b.
void solve_lower(const Matrix& lower, const View& b, Watch* watch = nullptr);
/// The inverse of a lower triangular matrix.
Matrix invert_lower(const Matrix& lower, Watch* watch = nullptr);

/// Adds columns * diag(weights) * columns' to the lower triangle of `to`. Entries above the diagonal are spoilt.
void add_gram(const View& to, const View& columns, const Vector& weights, Watch* watch = nullptr);
/// Copies the lower triangle onto the upper one.
void symmetrize(const View& a);

/// Gaussian elimination with partial pivoting.
class Lu {
public:
    explicit Lu(Matrix a, Watch* watch = nullptr);

    /// The least pivot over the largest: near zero for a singular matrix.
    [[nodiscard]] double pivot_ratio() const;
    [[nodiscard]] Vector solve(Vector b) const;
    [[nodiscard]] Vector solve_transposed(Vector b) const;

private:
    void factor(Index first, Index width, Watch* watch);
    void swap_rows(Index first_pivot, Index pivots, const View& columns) const;

    Matrix factors_;
    Indices pivots_;
};

struct Spectrum {
    Vector values;  ///< ascending
    Matrix vectors;
};
/// Only the lower triangle is read.
Spectrum symmetric_spectrum(const Matrix& a, Watch* watch = nullptr);

}  // namespace infsup
