#include "infsup/algebra/factorizations.hpp"

// Householder's reduction to a tridiagonal matrix, then implicit QR steps with Wilkinson's shift (Golub and Van Loan,
// Matrix Computations, section 8.3).
namespace infsup {
namespace {

struct Tridiagonal {
    Vector diagonal, beside;
    Matrix basis;  ///< the matrix is basis * T * basis'
};

Tridiagonal reduce(const Matrix& symmetric, Watch* watch) {
    Matrix a = symmetric;
    const Index size = a.rows();
    Tridiagonal found{Vector(size), Vector::zero(size), Matrix::identity(size)};
    for (Index k = 0; k + 1 < size; ++k) {
        if (watch != nullptr) watch->poll();
        const Index rest = size - k - 1;
        Vector mirror = a.col(k).tail(rest);
        found.beside[k] = mirror[0];
        if (rest == 1 || !(mirror.tail(rest - 1).max_abs() > 1e-150)) continue;
        found.beside[k] = -std::copysign(mirror.norm(), mirror[0]);
        mirror[0] -= found.beside[k];
        mirror /= mirror.norm();
        const View corner = a.block(k + 1, k + 1, rest, rest);
        Vector image = corner * mirror;
        image.add_scaled(-image.dot(mirror), mirror);
        corner.add_product(mirror, image.transpose(), -2);
        corner.add_product(image, mirror.transpose(), -2);
        const View columns = found.basis.right_cols(rest);
        columns.add_product(columns * mirror, mirror.transpose(), -2);
    }
    found.diagonal = a.diagonal();
    return found;
}

/// One QR step on the rows from `first` to `last`.
void chase_bulge(Tridiagonal& t, Index first, Index last) {
    Vector& d = t.diagonal;
    Vector& e = t.beside;
    const double half = (d[last - 1] - d[last]) / 2;
    const double shift =
        d[last] - (e[last - 1] * e[last - 1] / (half + std::copysign(std::hypot(half, e[last - 1]), half)));
    double along = d[first] - shift;
    double bulge = e[first];
    for (Index k = first; k < last; ++k) {
        const double length = std::sqrt((along * along) + (bulge * bulge));
        const double c = length > 0 ? along / length : 1.0;
        const double s = length > 0 ? bulge / length : 0.0;
        if (k > first) e[k - 1] = length;
        const double turn = (s * (d[k + 1] - d[k])) + (2 * c * e[k]);
        d[k] += s * turn;
        d[k + 1] -= s * turn;
        along = e[k] = (c * turn) - e[k];
        if (k + 1 < last) {
            bulge = s * e[k + 1];
            e[k + 1] *= c;
        }
        double* __restrict const left = &t.basis(0, k);
        double* __restrict const right = &t.basis(0, k + 1);
        for (Index i = 0, size = d.size(); i < size; ++i) {
            const double turned = (c * left[i]) + (s * right[i]);
            right[i] = (c * right[i]) - (s * left[i]);
            left[i] = turned;
        }
    }
}

}  // namespace

Spectrum symmetric_spectrum(const Matrix& a, Watch* watch) {
    const Index size = a.rows();
    const double scale = a.max_abs();
    if (!a.all_finite()) return {Vector::constant(size, not_a_number), Matrix::identity(size)};
    if (scale == 0) return {Vector::zero(size), Matrix::identity(size)};
    Matrix scaled = a / scale;
    symmetrize(scaled);
    Tridiagonal t = reduce(scaled, watch);
    const auto decoupled = [&](Index k) {
        return std::abs(t.beside[k]) <=
               (epsilon * (std::abs(t.diagonal[k]) + std::abs(t.diagonal[k + 1])) / 2) + 1e-150;
    };
    for (Index last = size - 1, steps = 0; last > 0 && steps < 30 * size;) {
        Index first = last;
        while (first > 0 && !decoupled(first - 1)) --first;
        if (first == last) {
            --last;
            continue;
        }
        if (watch != nullptr) watch->poll();
        chase_bulge(t, first, last);
        ++steps;
    }
    const Indices order = largest(-t.diagonal, size);
    return {scale * take(t.diagonal, order), take_columns(t.basis, order)};
}

}  // namespace infsup
