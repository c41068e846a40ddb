#pragma once

#include "infsup/oracles/scales.hpp"

namespace infsup {

/// The part of the Lagrangian's Hessian that the oracle does not know, learnt by Powell's damped BFGS. It errs on the
/// low side, where the trust region covers for it: too much curvature would make short steps look like convergence.
///
/// With many variables, most directions are never stepped along and keep their first curvature. So, as in L-BFGS, that
/// is taken from the latest step, and the earlier updates are applied again.
class Bfgs {
public:
    [[nodiscard]] const Matrix& matrix() const { return matrix_; }

    void reset(const Vector& lengths, double height) {
        base_ = lengths.times(lengths).reciprocal();
        matrix_ = Matrix::from_diagonal(height * base_);
        steps_ = changes_ = Matrix(lengths.size(), 0);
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

    void update(const Vector& step, Vector change, const Vector& lengths) {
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
        resizing_ = resizing_ && steps_.cols() < std::min(most_pairs, step.size());
        if (resizing_) {
            append_columns(steps_, step);
            append_columns(changes_, change);
            rebuild(curvature / step.times(base_).dot(step));
            return;
        }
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
        archive("learnt", learnt_);
        archive("resizing", resizing_);
    }

private:
    static constexpr Index most_pairs = 64;

    void rebuild(double height) {
        Matrix added = changes_;
        Matrix removed = steps_.times(height * base_);
        for (Index k = 0; k < steps_.cols(); ++k) {
            const View step = steps_.col(k);
            removed.col(k).add_product(added.left_cols(k), added.left_cols(k).transpose() * step);
            removed.col(k).add_product(removed.left_cols(k), removed.left_cols(k).transpose() * step, -1);
            const double expected = removed.col(k).dot(step);
            added.col(k) *= expected > 0 ? 1 / std::sqrt(added.col(k).dot(step)) : 0.0;
            removed.col(k) *= expected > 0 ? 1 / std::sqrt(expected) : 0.0;
        }
        matrix_ = Matrix::from_diagonal(height * base_);
        matrix_.add_product(added, added.transpose());
        matrix_.add_product(removed, removed.transpose(), -1);
    }

    Matrix matrix_;
    Vector base_;
    Matrix steps_, changes_;
    bool learnt_ = false, resizing_ = false;
};

}  // namespace infsup
