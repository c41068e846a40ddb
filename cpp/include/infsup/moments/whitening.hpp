#pragma once

#include "infsup/base/watch.hpp"

namespace infsup {

struct Orthonormalized {
    Matrix transform;  ///< rows * transform has orthonormal columns, apart from those that vanish
    Matrix root;       ///< a square matrix with the same Gram matrix as the rows
};

/// Gram and Schmidt's method, longest column first. Forming the Gram matrix would lose half of the digits.
/// Directions in which the columns are redundant are not stretched.
inline Orthonormalized orthonormalize(Matrix rows, Watch* watch = nullptr) {
    constexpr double redundant = 1e-11;
    const Index size = rows.cols();
    Vector units = square_roots(rows.transpose().row_squared_norms());
    for (double& unit : units) unit = unit > 0 ? unit : 1;
    rows = rows.over(units.transpose());
    Orthonormalized found{Matrix::from_diagonal(units.reciprocal()), Matrix::zero(size, size)};
    for (Indices left = first_indices(size); !left.empty();) {
        if (watch != nullptr) watch->poll();
        const Index k = std::ranges::max(left, {}, [&](Index j) { return rows.col(j).squared_norm(); });
        const double length = rows.col(k).norm();
        if (!(length > redundant)) break;
        std::erase(left, k);
        rows.col(k) /= length;
        found.transform.col(k) /= length;
        found.root(k, k) = length * units[k];
        for (const Index j : left) {
            const double overlap = rows.col(k).dot(rows.col(j));
            rows.col(j).add_scaled(-overlap, rows.col(k));
            found.transform.col(j).add_scaled(-overlap, found.transform.col(k));
            found.root(k, j) = overlap * units[j];
        }
    }
    return found;
}

}  // namespace infsup
