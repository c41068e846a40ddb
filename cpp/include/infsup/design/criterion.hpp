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
        moments    ///< the user's function of the sum of the rows themselves
    };

    Kind kind = Kind::determinant;
    Matrix root;
    double power = 1;
    double smoothing = 0.1;  ///< of `smallest`, in units of its value
    std::function<double(const Vector&)> value;
    std::function<Vector(const Vector&)> gradient;

    [[nodiscard]] bool of_moments() const { return kind == Kind::moments; }

    /// The information of weighted rows; one column for `moments`.
    [[nodiscard]] Matrix information(const Matrix& rows, const Vector& weights) const {
        return of_moments() ? rows.top_rows(weights.size()).transpose() * weights : weighted_gram(rows, weights);
    }
};

/// A criterion at one M. The gradient at a row z is the sum of gains * y^2, for y = rotation * z.
class Appraisal {
public:
    /// If M is singular or outside the criterion's domain, the objective is -infinity.
    Appraisal(const Criterion& criterion, const Matrix& information)
        : criterion_(&criterion), moments_(criterion.of_moments() ? information : Matrix()) {
        if (criterion.of_moments()) {
            const double value = criterion.value(information);
            if (value < infinity) objective = value;
            return;
        }
        const auto factor = cholesky(information);
        if (!factor) return;
        const auto size = static_cast<double>(information.rows());
        double log_determinant = 0;
        for (Index a = 0; a < information.rows(); ++a) log_determinant += 2 * std::log((*factor)(a, a));
        rotation = invert_lower(*factor);
        if (criterion.kind == Criterion::Kind::determinant) {
            objective = log_determinant / size;
            gains = Vector::constant(information.rows(), 1 / size);
            return;
        }
        const Matrix image = rotation * criterion.root;
        const Spectrum spectrum = symmetric_spectrum(image * image.transpose());
        rotation = spectrum.vectors.transpose() * rotation;
        spreads_ = spectrum.values.at_least(0.0);
        if (criterion.kind == Criterion::Kind::smallest)
            weigh_smallest(log_determinant);
        else
            weigh_powers();
        if (!std::isfinite(objective)) objective = -infinity;
    }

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

    [[nodiscard]] Curvature curvature(const Matrix& rows) const {
        const Matrix ones = Matrix::constant(rows.rows(), 1, 1);
        if (criterion_->of_moments()) return {rows * moment_curvature(rows), ones};
        const Matrix y = rows * rotation.transpose();
        if (criterion_->kind == Criterion::Kind::determinant) return {y, y * std::sqrt(gains[0])};
        if (criterion_->kind == Criterion::Kind::trace) return {y, y.times(square_roots(2 * gains).transpose())};
        const Index size = y.cols();
        Matrix products(y.rows(), size * (size + 1) / 2);
        for (Index a = 0, column = size; a < size; ++a) {
            products.col(a) = std::sqrt(coupling(a, a)) * y.col(a).times(y.col(a));
            for (Index b = 0; b < a; ++b)
                products.col(column++) = std::sqrt(2 * coupling(a, b)) * y.col(a).times(y.col(b));
        }
        if (criterion_->kind == Criterion::Kind::smallest) {
            // The barrier's level moves with M, which takes one direction out of the curvature.
            const Vector direction = gains.times(spreads_) / gains.times(spreads_).norm();
            products.left_cols(size).add_product(products.left_cols(size) * direction, direction.transpose(), -1);
        }
        return {products, ones};
    }

private:
    void weigh_powers() {
        const double top = spreads_.max();
        gains = spreads_.map([&](double spread) { return std::pow(spread / top, criterion_->power); });
        objective = -std::log(top) - (std::log(gains.sum()) / criterion_->power);
        gains /= gains.sum();
    }

    /// Maximises level + smoothing * log det(M - level) over the level, by Newton's method from its right.
    void weigh_smallest(double log_determinant) {
        const double smoothing = criterion_->smoothing;
        attained = 1 / spreads_.max();
        const Vector above = spreads_.map([&](double spread) { return 1 - (spread * attained); }).at_least(0.0);
        double depth = smoothing;
        for (int round = 0; round < 100; ++round) {
            const Vector rates = spreads_.over(above + depth * spreads_);
            const double step = (smoothing * rates.sum() - 1) * rates.sum() / rates.squared_norm();
            depth += step;
            if (step <= 1e-14 * depth) break;
        }
        const Vector room = above + depth * spreads_;
        gains = smoothing * room.reciprocal();
        objective = attained - depth +
                    (smoothing * (log_determinant + room.map([](double entry) { return std::log(entry); }).sum()));
    }

    /// The divided difference of the criterion's derivative between two eigenvalues.
    [[nodiscard]] double coupling(Index a, Index b) const {
        if (criterion_->kind == Criterion::Kind::smallest) return gains[a] * gains[b] / criterion_->smoothing;
        const double gap = spreads_[a] - spreads_[b];
        if (std::abs(gap) <= 1e-6 * spreads_[a]) return (criterion_->power + 1) * gains[a];
        return std::max(0.0, ((gains[a] * spreads_[a]) - (gains[b] * spreads_[b])) / gap);
    }

    /// A square root of minus the user's Hessian, from differences of the gradient towards typical rows.
    [[nodiscard]] Matrix moment_curvature(const Matrix& rows) const {
        const Index size = moments_.size();
        const Vector slope = criterion_->gradient(moments_);
        Vector steps(size);
        Matrix hessian(size, size);
        for (Index a = 0; a < size; ++a) {
            steps[a] = 1e-6 * std::max({std::abs(moments_[a]), 1e-3 * rows.col(a).max_abs(), 1e-100});
            hessian.col(a) =
                finite_part(slope - criterion_->gradient(moments_ + steps[a] * Vector::unit(size, a))).times(steps);
        }
        const Spectrum spectrum = symmetric_spectrum(0.5 * (hessian + hessian.transpose()));
        return spectrum.vectors.times(square_roots(spectrum.values.at_least(0.0)).transpose()).over(steps);
    }

    const Criterion* criterion_;
    Vector moments_, spreads_;
};

}  // namespace infsup
