#pragma once

#include <cmath>

#include "infsup/base/types.hpp"

namespace infsup {

/// The curvature of the Lagrangian, learnt by damped BFGS. It errs on the low side, where the trust region covers for
/// it: too much curvature would make short steps look like convergence.
struct Metric {
    Matrix matrix;
    bool learnt = false;

    void reset(const Vector& lengths, double height) {
        matrix = Matrix::from_diagonal(height * lengths.times(lengths).reciprocal());
        learnt = false;
    }

    void update(const Vector& step, Vector change, const Vector& lengths) {
        double curvature = step.dot(change);
        const double length = step.over(lengths).norm();
        if (!(length > 0) || !change.all_finite()) return;
        if (!learnt && curvature > 1e-3 * length * change.times(lengths).norm()) {
            reset(lengths, curvature / (length * length));
            learnt = true;
        }
        Vector image = matrix * step;
        double expected = step.dot(image);
        if (!(expected > 1e-280)) return;
        if (std::abs(curvature) < 1e-3 * expected) {
            // Flat along the step: most likely a linear problem, which wants no curvature anywhere.
            matrix *= 0.1;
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
        image /= std::sqrt(expected);
        change /= std::sqrt(curvature);
        matrix.add_product(change, change.transpose());
        matrix.add_product(image, image.transpose(), -1);
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("matrix", matrix);
        archive("learnt", learnt);
    }
};

}  // namespace infsup
