#pragma once

#include "infsup/algebra/constraints.hpp"
#include "infsup/algebra/factorizations.hpp"

namespace infsup {

/// The primal-dual active-set method (Hintermüller, Ito and Kunisch): hold a guessed active set as equalities, solve
/// one linear system, and change every guess that proves wrong. From a good guess that ends at once, and exactly.
class ActiveSetNewton {
public:
    /// `guess` numbers constraints as `constraints` does.
    ActiveSetNewton(const Qp& qp, const Constraints& constraints, const Indices& guess, Watch* watch)
        : qp_(qp), constraints_(constraints), watch_(watch), size_(qp.gradient.size()), held_(constraints.size()) {
        for (const Index c : guess) held_[c] = constraints.kind(c) != Kind::absent;
        for (Index c = 0; c < constraints.size(); ++c) held_[c] = held_[c] || constraints.kind(c) == Kind::equality;
    }

    /// Nothing, if the wrong guesses cease to become fewer.
    std::optional<QpSolution> solve() {
        while (solve_on_held()) {
            const Indices wrong = wrong_guesses();
            if (wrong.empty()) return QpSolution{QpStatus::solved, x_, constraints_.row_multipliers(multipliers_)};
            if (count(wrong) >= fewest_wrong_) break;
            fewest_wrong_ = count(wrong);
            for (const Index c : wrong) held_[c] = !held_[c];
        }
        return std::nullopt;
    }

    /// How far the best guess was from the active set.
    [[nodiscard]] Index fewest_wrong() const { return fewest_wrong_; }

private:
    using Kind = Constraints::Kind;

    /// Errors below this share of the numbers that meet in a row or a multiplier are rounding.
    static constexpr double rounding = 1e-13;

    /// Returns whether the held constraints are independent.
    bool solve_on_held() {
        Indices rows;
        Indices free;
        x_ = Vector::zero(size_);
        for (Index row = 0; row < constraints_.rows(); ++row)
            if (held_[row]) rows.push_back(row);
        for (Index i = 0; i < size_; ++i) {
            if (held_[constraints_.upper(i)])
                x_[i] = qp_.upper[i];
            else if (held_[constraints_.lower(i)])
                x_[i] = qp_.lower[i];
            else
                free.push_back(i);
        }
        if (count(rows) > count(free)) return false;
        Matrix normals(count(free), count(rows));
        Vector limits(count(rows));
        for (Index r = 0; r < count(rows); ++r) {
            const double scale = 1 / constraints_.norms()[rows[r]];
            for (Index i = 0; i < count(free); ++i) normals(i, r) = scale * qp_.normals(free[i], rows[r]);
            limits[r] = scale * (qp_.limits[rows[r]] - qp_.normals.col(rows[r]).dot(x_));
        }
        std::optional<Vector> prices;
        if (4 * count(rows) < count(free)) prices = move_in_range_space(free, normals, limits);
        if (!prices)
            prices = count(rows) == count(free) ? move_to_vertex(free, std::move(normals), limits)
                                                : move_along_face(free, normals, limits);
        if (!prices || !prices->all_finite() || !x_.all_finite()) return false;
        multipliers_ = Vector::zero(constraints_.size());
        for (Index r = 0; r < count(rows); ++r) multipliers_[rows[r]] = (*prices)[r] / constraints_.norms()[rows[r]];
        const Vector left = slope() + constraints_.combination(multipliers_);
        for (Index i = 0; i < size_; ++i) {
            if (held_[constraints_.upper(i)]) multipliers_[constraints_.upper(i)] = -left[i];
            if (held_[constraints_.lower(i)]) multipliers_[constraints_.lower(i)] = left[i];
        }
        return true;
    }

    [[nodiscard]] Vector slope() const { return qp_.gradient + (qp_.hessian * x_); }

    /// The rows alone fix x, as in a step of Remez's method. Returns their multipliers.
    std::optional<Vector> move_to_vertex(const Indices& free, Matrix normals, const Vector& limits) {
        const Lu factors(std::move(normals), watch_);
        if (!(factors.pivot_ratio() > rounding)) return std::nullopt;
        const Vector moved = factors.solve_transposed(limits);
        for (Index i = 0; i < count(free); ++i) x_[free[i]] = moved[i];
        return factors.solve(-take(slope(), free));
    }

    /// Few rows leave the Hessian's own factor good for every guess with the same free variables. Nothing, if it is too
    /// ill-conditioned for that.
    std::optional<Vector> move_in_range_space(const Indices& free, const Matrix& normals, const Vector& limits) {
        if (free != factored_) {
            factored_ = free;
            Matrix part(count(free), count(free));
            for (Index j = 0; j < part.cols(); ++j)
                for (Index i = 0; i < part.rows(); ++i) part(i, j) = qp_.hessian(free[i], free[j]);
            factor_ = cholesky(std::move(part), watch_);
        }
        if (!factor_) return std::nullopt;
        Matrix images = normals;
        solve_lower(*factor_, images, watch_);
        const std::optional<Matrix> schur = cholesky(images.transpose() * images, watch_);
        if (!schur) return std::nullopt;
        const Vector start = x_;
        Vector prices = Vector::zero(normals.cols());
        for (int pass = 0; pass < 4; ++pass) {
            const Vector force = -(take(slope(), free) + (normals * prices));
            const Vector gap = limits - (normals.transpose() * take(x_, free));
            const double sizes = qp_.gradient.max_abs() + prices.max_abs();
            if (pass > 0 && force.max_abs() <= rounding * sizes &&
                gap.max_abs() <= 1e-2 * rounding * (x_.max_abs() + limits.max_abs()))
                return prices;
            const Vector more = solve_cholesky(*schur, (normals.transpose() * solve_cholesky(*factor_, force)) - gap);
            const Vector change = solve_cholesky(*factor_, force - (normals * more));
            for (Index i = 0; i < count(free); ++i) x_[free[i]] += change[i];
            prices += more;
        }
        x_ = start;
        return std::nullopt;
    }

    std::optional<Vector> move_along_face(const Indices& free, const Matrix& normals, const Vector& limits) {
        const Index size = count(free);
        const Index rows = normals.cols();
        const double scale = 1 / take(Vector(qp_.hessian.diagonal()), free).max();
        Matrix system(size + rows, size + rows);
        for (Index j = 0; j < size; ++j)
            for (Index i = 0; i < size; ++i) system(i, j) = scale * qp_.hessian(free[i], free[j]);
        system.block(0, size, size, rows) = normals;
        system.block(size, 0, rows, size) = normals.transpose();
        system.block(size, size, rows, rows).fill(0);
        const Lu factors(std::move(system), watch_);
        if (!(factors.pivot_ratio() > epsilon)) return std::nullopt;
        Vector prices = Vector::zero(rows);
        // Where the curvature is slight, the multipliers dwarf the step, which a second pass gives its digits.
        for (int pass = 0; pass < 2; ++pass) {
            Vector residual = -scale * (take(slope(), free) + (normals * prices));
            append(residual, limits - (normals.transpose() * take(x_, free)));
            const Vector change = factors.solve(std::move(residual));
            for (Index i = 0; i < size; ++i) x_[free[i]] += change[i];
            prices.add_scaled(1 / scale, change.tail(rows));
        }
        return prices;
    }

    /// Held constraints that pull the wrong way, and others that are violated.
    [[nodiscard]] Indices wrong_guesses() const {
        const Vector& limits = constraints_.limits();
        const Vector& norms = constraints_.norms();
        const Vector excess = constraints_.heights(x_) - limits;
        const double force = multipliers_.times(norms).max_abs();
        const double length = x_.max_abs();
        Indices wrong;
        for (Index c = 0; c < constraints_.size(); ++c) {
            if (constraints_.kind(c) != Kind::inequality) continue;
            if (held_[c] ? multipliers_[c] * norms[c] < -rounding * force
                         : excess[c] > rounding * (std::abs(limits[c]) + (norms[c] * length)))
                wrong.push_back(c);
        }
        return wrong;
    }

    const Qp& qp_;
    const Constraints& constraints_;
    Watch* watch_;
    Index size_;
    std::vector<bool> held_;
    Vector x_, multipliers_;
    Indices factored_;
    std::optional<Matrix> factor_;
    Index fewest_wrong_ = std::numeric_limits<Index>::max();
};

}  // namespace infsup
