#pragma once

#include "infsup/algebra/qp.hpp"
#include "infsup/base/random.hpp"

namespace infsup {

/// A QP's rows, upper bounds and lower bounds as one list, with each pair of opposite ones merged into an equality.
class Constraints {
public:
    enum class Kind : std::uint8_t { inequality, equality, absent };

    explicit Constraints(const Qp& qp)
        : qp_(qp),
          rows_(qp.limits.size()),
          variables_(qp.gradient.size()),
          limits_(Vector::constant(rows_ + (2 * variables_), infinity)),
          norms_(Vector::ones(size())),
          kinds_(size(), Kind::inequality),
          opposites_(size(), -1) {
        limits_.head(rows_) = qp.limits;
        for (Index i = 0; i < qp.upper.size(); ++i) {
            limits_[upper(i)] = qp.upper[i];
            limits_[lower(i)] = -qp.lower[i];
            if (qp.lower[i] == qp.upper[i]) merge(upper(i), lower(i));
        }
        for (Index row = 0; row < rows_; ++row) norms_[row] = std::max(qp.normals.col(row).norm(), 1e-150);
        merge_opposite_rows();
        for (Index c = 0; c < size(); ++c) {
            if (limits_[c] == infinity) kinds_[c] = Kind::absent;
            if (kinds_[c] == Kind::absent) limits_[c] = 0;
        }
    }

    [[nodiscard]] Index size() const { return limits_.size(); }
    [[nodiscard]] Index rows() const { return rows_; }
    [[nodiscard]] Index upper(Index variable) const { return rows_ + variable; }
    [[nodiscard]] Index lower(Index variable) const { return rows_ + variables_ + variable; }
    [[nodiscard]] Kind kind(Index c) const { return kinds_[c]; }
    /// The other half of an equality, or -1.
    [[nodiscard]] Index opposite(Index c) const { return opposites_[c]; }
    [[nodiscard]] const Vector& limits() const { return limits_; }
    [[nodiscard]] const Vector& norms() const { return norms_; }

    /// The left side of each constraint.
    [[nodiscard]] Vector heights(const Vector& x) const {
        Vector all(size());
        all.head(rows_).set_product(qp_.normals.transpose(), x);
        all.segment(rows_, variables_) = x;
        all.tail(variables_) = -x;
        return all;
    }

    /// The sum of the normals, each times its weight.
    [[nodiscard]] Vector combination(const Vector& weights) const {
        Vector sum = weights.segment(rows_, variables_) - weights.tail(variables_);
        sum.add_product(qp_.normals, weights.head(rows_));
        return sum;
    }

    /// The multipliers of the QP's own rows. A negative one of an equality belongs to its opposite row.
    [[nodiscard]] Vector row_multipliers(const Vector& multipliers) const {
        Vector own = multipliers.head(rows_).at_least(0.0);
        for (Index row = 0; row < rows_; ++row)
            if (kinds_[row] == Kind::equality && multipliers[row] < 0) own[opposites_[row]] = -multipliers[row];
        return own;
    }

private:
    void merge(Index kept, Index dropped) {
        kinds_[kept] = Kind::equality;
        kinds_[dropped] = Kind::absent;
        opposites_[kept] = dropped;
        opposites_[dropped] = kept;
    }

    /// Opposite rows have opposite products with any vector, so sorting by that brings them together.
    void merge_opposite_rows() {
        const Vector keys = qp_.normals.transpose() * generic_direction(variables_);
        const Indices order = largest(keys.abs(), rows_);
        for (Index i = 1; i < rows_; ++i) {
            const auto [a, b] = std::minmax(order[i - 1], order[i]);
            if (keys[a] != -keys[b] || limits_[a] != -limits_[b] || kinds_[a] != Kind::inequality ||
                kinds_[b] != Kind::inequality || (qp_.normals.col(a) + qp_.normals.col(b)).any())
                continue;
            merge(a, b);
        }
    }

    const Qp& qp_;
    Index rows_, variables_;
    Vector limits_, norms_;
    std::vector<Kind> kinds_;
    Indices opposites_;
};

}  // namespace infsup
