#pragma once

#include "infsup/oracles/scales.hpp"

namespace infsup {

/// The part of the Lagrangian's Hessian that the oracle does not know, learnt by Powell's damped BFGS. It errs on the
/// low side, where the trust region covers for it: too much curvature would make short steps look like convergence.
///
/// With many variables, most directions are never stepped along and keep their first curvature. So, as in L-BFGS, that
/// is taken from the latest step, and the earlier updates are applied again. They start from the sum of the rows' own
/// curvatures, as in partitioned updating (Griewank and Toint): one step shows a direction for each binding row.
class Bfgs {
public:
    [[nodiscard]] const Matrix& matrix() const { return matrix_; }

    void reset(const Vector& lengths, double height) {
        base_ = lengths.times(lengths).reciprocal();
        matrix_ = Matrix::from_diagonal(height * base_);
        steps_ = changes_ = factors_ = Matrix(lengths.size(), 0);
        learnt_ = false;
        resizing_ = lengths.size() > few_variables;
    }

    void replace(Matrix measured) {
        matrix_ = std::move(measured);
        learnt_ = true;
        resizing_ = false;
    }

    void scale(double factor) {
        matrix_ *= factor;
        changes_ *= factor;
        factors_ *= std::sqrt(factor);
    }

    /// Takes up the curvature along a step, as its values alone show it.
    void stiffen(const Vector& step, double curvature, const Vector& lengths) {
        const Vector image = matrix_ * step;
        const double expected = step.dot(image);
        if (!(curvature > expected && expected > 1e-280)) return;
        if (learnt_)
            matrix_.add_product(image / expected, image.transpose(), (curvature / expected) - 1);
        else
            reset(lengths, curvature / step.over(lengths).squared_norm());
    }

    void update(const Vector& step, Vector change, const Matrix& factors, const Vector& lengths) {
        double curvature = step.dot(change);
        const double length = step.over(lengths).norm();
        if (!(length > 0) || !change.all_finite()) return;
        if (!learnt_ && curvature > 1e-3 * length * change.times(lengths).norm()) {
            reset(lengths, curvature / (length * length));
            learnt_ = true;
        }
        Vector image = matrix_ * step;
        const double expected = step.dot(image);
        if (!(expected > 1e-280)) return;
        if (std::abs(curvature) < 1e-3 * expected) {
            // Flat along the step: most likely a linear problem, which wants no curvature anywhere.
            scale(0.1);
            return;
        }
        if (curvature < 0) {
            // Mixing in a change that points the wrong way would pile up curvature across the step.
            change = 0.2 * image;
            curvature = 0.2 * expected;
        } else if (curvature < 0.05 * expected) {
            const double share = 0.95 * expected / (expected - curvature);
            change = share * change + (1 - share) * image;
            curvature = 0.05 * expected;
        }
        if (size() > few_variables && rebuild(step, change, factors)) return;
        image /= std::sqrt(expected);
        change /= std::sqrt(curvature);
        matrix_.add_product(change, change.transpose());
        matrix_.add_product(image, image.transpose(), -1);
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("matrix", matrix_);
        archive("base", base_);
        archive("steps", steps_);
        archive("changes", changes_);
        archive("factors", factors_);
        archive("learnt", learnt_);
        archive("resizing", resizing_);
    }

private:
    static constexpr Index most_pairs = 64;

    /// While the rows' own curvatures foresee the change of slope, older steps add only stale multipliers.
    static constexpr Index recent_pairs = 8;

    [[nodiscard]] Index size() const { return base_.size(); }

    /// Returns false once there are too many steps to apply again.
    bool rebuild(const Vector& step, const Vector& change, const Matrix& factors) {
        const Vector lengths = square_roots(base_.reciprocal());
        const auto times_step = [&](const Matrix& own) {
            return own.cols() > 0 ? Vector(own * Vector(own.transpose() * step)) : Vector::zero(size());
        };
        const Vector foreseen = times_step(factors_);
        const bool partitioned = (change - foreseen).times(lengths).norm() < 0.8 * change.times(lengths).norm();
        const double curvature = step.dot(change);
        const double explained = step.dot(times_step(factors));
        if (explained > curvature / 2) factors_ = factors * std::sqrt(std::min(1.0, curvature / explained));
        // Rows that all change alike say no more than their sum does.
        if (factors_.times(lengths).squared_norm() < 2 * change.times(lengths).squared_norm() / curvature)
            factors_ = Matrix(size(), 0);
        resizing_ = partitioned || (resizing_ && steps_.cols() < std::min(most_pairs, size()));
        const Index kept = partitioned ? std::min(steps_.cols(), recent_pairs - 1) : (resizing_ ? steps_.cols() : 0);
        steps_ = steps_.right_cols(kept);
        changes_ = changes_.right_cols(kept);
        if (!resizing_) return false;
        append_columns(steps_, step);
        append_columns(changes_, change);
        apply_pairs(std::max(curvature - foreseen.dot(step), 0.1 * curvature) / step.times(base_).dot(step));
        return true;
    }

    void apply_pairs(double height) {
        Matrix added = changes_;
        Matrix removed = steps_.times(height * base_);
        if (factors_.cols() > 0) removed.add_product(factors_, factors_.transpose() * steps_);
        for (Index k = 0; k < steps_.cols(); ++k) {
            const View step = steps_.col(k);
            removed.col(k).add_product(added.left_cols(k), added.left_cols(k).transpose() * step);
            removed.col(k).add_product(removed.left_cols(k), removed.left_cols(k).transpose() * step, -1);
            const double expected = removed.col(k).dot(step);
            added.col(k) *= expected > 0 ? 1 / std::sqrt(added.col(k).dot(step)) : 0.0;
            removed.col(k) *= expected > 0 ? 1 / std::sqrt(expected) : 0.0;
        }
        matrix_ = Matrix::from_diagonal(height * base_);
        append_columns(added, factors_);
        matrix_.add_product(added, added.transpose());
        matrix_.add_product(removed, removed.transpose(), -1);
    }

    Matrix matrix_;
    Vector base_;
    Matrix steps_, changes_, factors_;
    bool learnt_ = false, resizing_ = false;
};

}  // namespace infsup
