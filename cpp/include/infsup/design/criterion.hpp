#pragma once

#include <functional>

#include "infsup/algebra/factorizations.hpp"
#include "infsup/design/scorer.hpp"

namespace infsup {

/// A concave function of the information M, to be maximised. Rows are in any coordinates z in which M is well
/// conditioned; `root` ties them to the user's. With M = C C', the `spreads` are the eigenvalues of B B' for
/// B = inverse(C) root: for z = root h, those of the inverse of the information of h.
struct Criterion {
    enum class Kind : std::uint8_t {
        determinant,
        trace,     ///< minus the logarithm of the spreads' sum
        power,     ///< and of their power mean
        smallest,  ///< the smallest eigenvalue, smoothed by a logarithmic barrier
        moments,   ///< the user's function of the sum of the rows themselves
        subset,    ///< minus the mean logarithm of the spreads, for a root of fewer columns than rows
        largest    ///< the largest variance at the rows of `root`, which are laid out as the candidates are
    };

    Kind kind = Kind::determinant;
    Matrix root;
    double power = 1;
    double smoothing = 0.1;  ///< of `smallest`, in units of its value
    std::function<double(const Vector&)> value;
    std::function<Vector(const Vector&)> gradient;
    Index responses = 1;  ///< a candidate is so many rows side by side, and its information is their sum

    [[nodiscard]] bool of_moments() const { return kind == Kind::moments; }
    [[nodiscard]] bool has_kinks() const { return kind == Kind::smallest || kind == Kind::largest; }
    /// Whether the best information may be singular.
    [[nodiscard]] bool may_be_singular() const {
        return (kind == Kind::trace || kind == Kind::subset) && root.cols() < root.rows();
    }

    /// The information of weighted rows; one column for `moments`.
    [[nodiscard]] Matrix information(const Matrix& rows, const Vector& weights) const {
        return of_moments() ? rows.top_rows(weights.size()).transpose() * weights
                            : weighted_gram(rows, weights, responses);
    }
};

/// The logarithm of the criterion, as a function of degree one that is larger for better designs, without smoothing.
/// It is -infinity for a singular information, of which only the lower triangle is read. Not for `moments`.
double log_information(const Criterion& criterion, const Matrix& information);

/// Cholesky's factor, or a std::domain_error; and the logarithm of the determinant that it is the factor of.
Matrix factor_of(const Matrix& definite, Watch* watch = Cutoff::watch());
double log_determinant_of(const Matrix& factor);

/// The inverse of that factor, and the spectrum of a symmetric matrix. Both heed the `Cutoff`.
Matrix whitening_from(const Matrix& factor);
Spectrum spectrum_of(const Matrix& symmetric);

/// |whitening z|^2 for each row, summed over its responses.
Vector variances_of(const Matrix& rows, const Matrix& whitening);

/// Maximises level + mu * sum of log(1 / spread - level), by Newton's method. Returns how far that level is below the
/// least 1 / spread, and sets `room` to 1 - level * spread.
double barrier_depth(const Vector& spreads, double mu, Vector& room);

/// Each row's information in rotated coordinates, and a symmetric matrix, as vectors. Their dot products are those of
/// the matrices, with each entry weighted by its `coupling`.
Matrix pair_products(const Matrix& rows, const Matrix& rotation, const Matrix& coupling);
Vector pair_entries(const Matrix& symmetric, const Matrix& coupling);

/// A criterion other than `largest` at one M. The gradient at a row z is the sum of gains * y^2, for y = rotation * z.
class Appraisal {
public:
    /// If M is singular or outside the criterion's domain, the objective is -infinity.
    Appraisal(const Criterion& criterion, const Matrix& information);

    /// On the scale where a change of 0.01 is one per cent of efficiency.
    double objective = -infinity;
    /// Divided by the largest integral of the gradient over all designs, this bounds the efficiency from below.
    double attained = 1;
    Matrix rotation;
    Vector gains;

    [[nodiscard]] bool valid() const { return objective > -infinity; }
    /// T such that the gradient at z is |T z|^2.
    [[nodiscard]] Matrix transform() const { return rotation.times(square_roots(gains)); }

    /// The gradient at the first `size` rows of a padded block.
    [[nodiscard]] Vector scores(const Matrix& rows, Index size) const {
        if (criterion_->of_moments()) return rows.top_rows(size) * criterion_->gradient(moments_);
        return Scorer(transform()).scores(rows, size);
    }

    /// Minus the Hessian in the weights of padded `rows` is (left left') times (right right'), entry by entry.
    struct Curvature {
        Matrix left, right;
    };

    /// For a criterion without kinks.
    [[nodiscard]] Curvature curvature(const Matrix& rows) const;
    /// Minus the second derivative in each entry of the rotated information, for a criterion without kinks.
    [[nodiscard]] Matrix coupling() const;

private:
    void weigh_powers();
    void weigh_subset();
    void weigh_smallest(double log_determinant);
    /// A square root of minus the user's Hessian, from differences of the gradient towards typical rows.
    [[nodiscard]] Matrix moment_curvature(const Matrix& rows) const;

    const Criterion* criterion_;
    Vector moments_, spreads_;
};

}  // namespace infsup
