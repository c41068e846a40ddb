#pragma once

#include "infsup/algebra/factorizations.hpp"
#include "infsup/algebra/interior_point.hpp"

namespace infsup {

/// A dense QP as the interior-point method sees it. A step costs one Gram product and one Cholesky factor.
class NormalEquations {
public:
    /// Whether an active-set method follows, for which the mean complementarity counts and not the duality gap.
    static constexpr bool exact_finish = true;

    NormalEquations(const Qp& qp, const Constraints& constraints, Watch* watch)
        : qp_(qp), constraints_(constraints), watch_(watch) {}

    [[nodiscard]] FirstPoint first_point() const { return {Vector::zero(qp_.gradient.size())}; }
    [[nodiscard]] const Vector& gradient() const { return qp_.gradient; }
    [[nodiscard]] Vector curved(const Vector& x) const { return qp_.hessian * x; }
    [[nodiscard]] double largest_curvature() const { return qp_.hessian.diagonal().max(); }
    [[nodiscard]] Constraints::Kind kind(Index c) const { return constraints_.kind(c); }
    /// Whether a constraint weighs less in the matrix than its own weight.
    [[nodiscard]] static bool yields(Index /*c*/) { return false; }
    [[nodiscard]] const Vector& limits() const { return constraints_.limits(); }
    [[nodiscard]] const Vector& norms() const { return constraints_.norms(); }
    [[nodiscard]] Vector heights(const Vector& x) const { return constraints_.heights(x); }
    [[nodiscard]] Vector combination(const Vector& weights) const { return constraints_.combination(weights); }

    /// The lower triangle of the Hessian plus each constraint's normal squared, times its weight.
    [[nodiscard]] Matrix matrix(const Vector& weights) const {
        const Index rows = constraints_.rows();
        const Index size = qp_.gradient.size();
        Matrix normal = qp_.hessian;
        add_gram(normal, qp_.normals, weights.head(rows), watch_);
        normal.diagonal() += weights.segment(rows, size) + weights.segment(rows + size, size);
        return normal;
    }

    bool factor(const Vector& weights) { return factor_matrix(matrix(weights)); }

    bool factor_matrix(const Matrix& normal) {
        std::optional<Matrix> lower = shifted_cholesky(normal, watch_);
        if (lower) lower_ = std::move(*lower);
        return lower.has_value();
    }

    [[nodiscard]] Vector solve(Vector right) const { return solve_cholesky(lower_, std::move(right)); }

    /// Farkas' certificate: a weighted sum of the rows on bounded variables that no point of the box meets.
    [[nodiscard]] bool shows_infeasible(const Vector& multipliers) const {
        if (qp_.upper.size() == 0) return false;
        Vector weights = multipliers.head(constraints_.rows());
        for (Index i = 0; i < qp_.upper.size(); ++i) {
            if (qp_.upper[i] - qp_.lower[i] < infinity) continue;
            for (Index row = 0; row < weights.size(); ++row)
                if (qp_.normals(i, row) != 0) weights[row] = 0;
        }
        const Vector slope = qp_.normals * weights;
        double least = -weights.dot(qp_.limits);
        for (Index i = 0; i < slope.size(); ++i)
            if (slope[i] != 0) least += slope[i] * (slope[i] > 0 ? qp_.lower[i] : qp_.upper[i]);
        return least > 1e-12 * weights.abs().dot(qp_.limits.abs() + constraints_.norms().head(weights.size()));
    }

    /// Raises the diagonal as far as rounding requires.
    static std::optional<Matrix> shifted_cholesky(const Matrix& a, Watch* watch) {
        for (const double shift : {16 * epsilon, 1e-12, 1e-9}) {
            Matrix shifted = a;
            shifted.diagonal() *= 1 + shift;
            if (auto lower = cholesky(std::move(shifted), watch)) return lower;
        }
        return std::nullopt;
    }

private:
    const Qp& qp_;
    const Constraints& constraints_;
    Watch* watch_;
    Matrix lower_;
};

}  // namespace infsup
