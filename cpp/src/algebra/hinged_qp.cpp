#include "infsup/algebra/hinged_qp.hpp"

#include "infsup/algebra/interior_point.hpp"
#include "infsup/algebra/normal_equations.hpp"

namespace infsup {
namespace {

/// No active-set method follows, so the interior-point method goes as far as rounding lets it, unless its error is
/// a trifle beside the objective's fall.
constexpr double wanted_accuracy = 1e-15, least_accuracy = 1e-6, trifling_share = 1e-5;
/// Where a typical hinge starts, and one that weighs next to nothing.
constexpr double first_hinge = 0.5, largest_first_hinge = 10;

/// The variables are x, then a u for each hinge. The constraints are the QP's, then u >= 0, then one for each side.
///
/// Write u = m . x + v, with m the weighted mean of a hinge's slopes. The hinges' own constraints then give x the
/// spread of the slopes about m, and v a diagonal D. Only the rows join the two, and with W their loads, eliminating v
/// turns their weights into the inverse of inverse(weights) + W inverse(D) W'.
class HingedEquations {
public:
    static constexpr bool exact_finish = false;

    HingedEquations(const Qp& qp, const Hinges& hinges, const Loads& loads, Watch* watch)
        : qp_(qp),
          hinges_(hinges),
          watch_(watch),
          constraints_(qp),
          plain_(qp, constraints_, watch),
          size_(qp.gradient.size()),
          gradient_(qp.gradient),
          limits_(constraints_.limits()),
          norms_(constraints_.norms()),
          users_(hinges.size()) {
        for (Index row = 0; row < constraints_.rows(); ++row) {
            if (loads.has_hinges(row)) loaded_.push_back(row);
            for (Index k = loads.begin(row); k < loads.end(row); ++k) {
                norms_[row] = std::hypot(norms_[row], loads.weights[k]);
                ++users_[loads.hinges[k]];
            }
        }
        loads_ = loads.only(loaded_);
        for (Index row = 0; row < constraints_.rows(); ++row)
            if (only_looks_opposite(row)) limits_[row] = qp.limits[row];
        append(gradient_, Vector::zero(hinges.size()));
        append(limits_, Vector::zero(hinges.size()));
        append(limits_, hinges.gaps);
        append(norms_, Vector::ones(hinges.size()));
        append(norms_, square_roots(hinges.slopes.transpose().row_squared_norms() + 1.0));
    }

    [[nodiscard]] const Vector& gradient() const { return gradient_; }
    [[nodiscard]] double largest_curvature() const { return plain_.largest_curvature(); }
    [[nodiscard]] const Vector& limits() const { return limits_; }
    [[nodiscard]] const Vector& norms() const { return norms_; }
    [[nodiscard]] Constraints::Kind kind(Index c) const {
        return c >= floors() || only_looks_opposite(c) ? Constraints::Kind::inequality : constraints_.kind(c);
    }
    [[nodiscard]] bool yields(Index c) const { return c < constraints_.rows() && position_in(loaded_, c) >= 0; }
    /// Hinges only raise the rows.
    [[nodiscard]] bool shows_infeasible(const Vector& multipliers) const {
        return plain_.shows_infeasible(multipliers);
    }

    /// Near the central path if the rows share the gradient equally. A row may add thousands of hinges, so from a point
    /// that ignores them, the first ten steps go nowhere.
    [[nodiscard]] FirstPoint first_point() const {
        const auto rows = static_cast<double>(count(loaded_));
        Vector got = Vector::zero(hinges_.size());
        for (Index i = 0; i < count(loaded_); ++i)
            loads_.scatter(i, 1 / (rows * std::max(constraints_.norms()[loaded_[i]], 1e-3 * norms_[loaded_[i]])), got);
        const double product = first_hinge / 2 * got.sum() / static_cast<double>(got.size());
        Vector shares = Vector::ones(hinges_.size());
        for (const Index owner : hinges_.owners) ++shares[owner];
        Vector point = Vector::zero(size_);
        append(point, (product * shares).over(got).at_most(largest_first_hinge));
        // Variables that are free to rise, such as the height, make room for the rows.
        const Vector excess = heights(point) - limits_;
        for (Index i = 0; i < size_; ++i)
            for (Index row = 0; row < constraints_.rows() && qp_.upper[i] == infinity; ++row)
                if (qp_.normals(i, row) < 0)
                    point[i] = std::max(point[i], (excess[row] + (product * rows)) / -qp_.normals(i, row));
        return {point, product};
    }

    [[nodiscard]] Vector curved(const Vector& point) const {
        Vector found = Vector::zero(point.size());
        found.head(size_) = plain_.curved(point.head(size_));
        return found;
    }

    [[nodiscard]] Vector heights(const Vector& point) const {
        const Vector u = point.tail(hinges_.size());
        Vector found(limits_.size());
        found.head(floors()) = constraints_.heights(point.head(size_));
        for (Index i = 0; i < count(loaded_); ++i) found[loaded_[i]] += loads_.sum(i, u);
        found.segment(floors(), u.size()) = -u;
        found.tail(hinges_.sides()).set_product(hinges_.slopes.transpose(), point.head(size_));
        for (Index k = 0; k < hinges_.sides(); ++k) found[sides() + k] -= u[hinges_.owners[k]];
        return found;
    }

    [[nodiscard]] Vector combination(const Vector& weights) const {
        Vector sum(gradient_.size());
        View on_u = sum.tail(hinges_.size());
        sum.head(size_) = constraints_.combination(weights.head(floors()));
        sum.head(size_).add_product(hinges_.slopes, weights.tail(hinges_.sides()));
        on_u = -weights.segment(floors(), hinges_.size());
        for (Index k = 0; k < hinges_.sides(); ++k) on_u[hinges_.owners[k]] -= weights[sides() + k];
        for (Index i = 0; i < count(loaded_); ++i) loads_.scatter(i, weights[loaded_[i]], on_u);
        return sum;
    }

    bool factor(const Vector& weights) {
        Vector others = weights.head(floors());
        for (const Index row : loaded_) others[row] = 0;
        Matrix normal = plain_.matrix(others);
        add_spread(weights, normal);
        if (!factor_rows(take(weights, loaded_))) return false;
        add_gram(normal, softened_, Vector::ones(count(loaded_)), watch_);
        return plain_.factor_matrix(normal);
    }

    [[nodiscard]] Vector solve(const Vector& right) const {
        Vector v = right.tail(hinges_.size());
        Vector pulls(count(loaded_));
        const Vector free_v = v.over(stiffness_);
        for (Index i = 0; i < pulls.size(); ++i) pulls[i] = loads_.sum(i, free_v);
        whiten(pulls);
        Vector found = plain_.solve(right.head(size_) + (means_ * v) - (softened_ * pulls));
        pulls.add_product(softened_.transpose(), found);
        const Vector forces =
            coupled() ? solve_cholesky(rows_lower_, rows_lower_ * pulls) : Vector(pulls.over(rows_lower_));
        for (Index i = 0; i < forces.size(); ++i) loads_.scatter(i, -forces[i], v);
        append(found, v.over(stiffness_) + (means_.transpose() * found));
        return found;
    }

    [[nodiscard]] HingedSolution solution(const Vector& point, const Vector& multipliers) const {
        Vector rows = multipliers.head(constraints_.rows());
        HingedSolution found{{QpStatus::solved, point.head(size_), constraints_.row_multipliers(rows)},
                             multipliers.tail(hinges_.sides())};
        // Duality holds only if no hinge gives its sides more than it gets from the rows.
        Vector got = Vector::zero(hinges_.size());
        Vector given = got;
        Vector held = multipliers.segment(floors(), hinges_.size());
        for (Index i = 0; i < count(loaded_); ++i) loads_.scatter(i, found.multipliers[loaded_[i]], got);
        for (Index k = 0; k < hinges_.sides(); ++k) {
            const Index owner = hinges_.owners[k];
            found.ties += found.side_multipliers[k] > 0 && held[owner] + given[owner] > 0 && got[owner] > 0 ? 1 : 0;
            given[owner] += found.side_multipliers[k];
        }
        for (Index k = 0; k < hinges_.sides(); ++k)
            if (const Index owner = hinges_.owners[k]; given[owner] > got[owner])
                found.side_multipliers[k] *= got[owner] / given[owner];
        return found;
    }

private:
    /// Where the constraints of these kinds begin.
    [[nodiscard]] Index floors() const { return constraints_.size(); }
    [[nodiscard]] Index sides() const { return floors() + hinges_.size(); }

    [[nodiscard]] bool only_looks_opposite(Index c) const {
        const Index other = constraints_.opposite(c);
        return other >= 0 && (yields(c) || yields(other));
    }
    [[nodiscard]] bool coupled() const { return rows_lower_.cols() > 1; }

    /// Sets D and the means. The spread is a sum of squares: as a difference it would lose its digits.
    void add_spread(const Vector& weights, Matrix& normal) {
        stiffness_ = weights.segment(floors(), hinges_.size());
        means_ = Matrix::zero(size_, hinges_.size());
        Matrix deviations(size_, hinges_.sides());
        Vector shares(hinges_.sides());
        // Welford's update, from the side whose slope is zero.
        for (Index k = 0; k < hinges_.sides(); ++k) {
            const Index owner = hinges_.owners[k];
            const double before = stiffness_[owner];
            const double share = weights[sides() + k] / (stiffness_[owner] += weights[sides() + k]);
            shares[k] = before * share;
            for (Index i = 0; i < size_; ++i) {
                deviations(i, k) = hinges_.slopes(i, k) - means_(i, owner);
                means_(i, owner) += share * deviations(i, k);
            }
        }
        add_gram(normal, deviations, shares, watch_);
    }

    /// Factors the loaded rows' own matrix, which is diagonal unless they share hinges.
    bool factor_rows(const Vector& weights) {
        const Index rows = count(loaded_);
        Vector diagonal = weights.reciprocal();
        Indices places(hinges_.size());
        Indices shared;
        for (Index g = 0; g < hinges_.size(); ++g) {
            places[g] = count(shared);
            if (users_[g] > 1) shared.push_back(g);
        }
        Matrix common = Matrix::zero(rows, count(shared));
        softened_ = take_columns(qp_.normals, loaded_);
        for (Index i = 0; i < rows; ++i) {
            for (Index k = loads_.begin(i); k < loads_.end(i); ++k) {
                const auto [g, weight] = std::pair(loads_.hinges[k], loads_.weights[k]);
                if (users_[g] > 1) {
                    common(i, places[g]) += weight;
                    continue;
                }
                diagonal[i] += weight * weight / stiffness_[g];
                softened_.col(i).add_scaled(weight, means_.col(g));
            }
        }
        if (shared.empty()) {
            rows_lower_ = square_roots(diagonal);
        } else {
            softened_.add_product(take_columns(means_, shared), common.transpose());
            Matrix whole = Matrix::from_diagonal(diagonal);
            add_gram(whole, common, take(stiffness_, shared).reciprocal(), watch_);
            std::optional<Matrix> lower = NormalEquations::shifted_cholesky(whole, watch_);
            if (!lower) return false;
            rows_lower_ = std::move(*lower);
        }
        Matrix images = softened_.transpose();
        whiten(images);
        softened_ = images.transpose();
        return true;
    }

    void whiten(Matrix& columns) const {
        if (coupled())
            solve_lower(rows_lower_, columns, watch_);
        else
            columns = columns.over(rows_lower_);
    }

    const Qp& qp_;
    const Hinges& hinges_;
    Watch* watch_;
    Constraints constraints_;
    NormalEquations plain_;
    Index size_;
    Vector gradient_, limits_, norms_;
    Indices loaded_;  ///< the rows that have hinges
    Loads loads_;     ///< of those
    Indices users_;   ///< of each hinge, among the rows
    Vector stiffness_;
    Matrix means_;
    Matrix rows_lower_;  ///< the factor of the loaded rows' matrix; one column if that is diagonal
    Matrix softened_;    ///< those rows in x once v is eliminated, one a column
};

}  // namespace

HingedSolution solve_hinged_qp(const Qp& qp, const Hinges& hinges, const Loads& loads,
                               const std::function<bool(const Vector& x)>& outdated, Watch* watch) {
    HingedEquations equations(qp, hinges, loads, watch);
    InteriorPoint interior(equations);
    const auto current = [&] { return equations.solution(interior.x(), interior.multipliers()); };
    if (outdated && interior.proves_outdated([&](const Vector& x) { return outdated(x.head(qp.gradient.size())); })) {
        HingedSolution rough = current();
        rough.rough = true;
        return rough;
    }
    const QpStatus status = interior.reach(wanted_accuracy, trifling_share);
    return interior.error() <= least_accuracy ? current() : HingedSolution{{status, {}, {}}};
}

}  // namespace infsup
