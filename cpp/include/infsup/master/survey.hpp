#pragma once

#include "infsup/algebra/factorizations.hpp"
#include "infsup/master/bundle.hpp"

namespace infsup {

/// The curvature of the Lagrangian, measured by a short move along each axis. Updates from steps can overrate a narrow
/// valley for ever, since they never step along it. Nothing is returned among kinks, or if it is not convex.
inline std::optional<Matrix> survey_curvature(const Set& bounds, Bundle& bundle, const Knowledge& known,
                                              const StepModel& model, const Proposal& proposal,
                                              const Margins& precision) {
    const Vector& lengths = known.scales.lengths;
    Matrix scaled = Matrix::zero(known.size(), known.size());
    Vector movable = Vector::zero(known.size());
    for (Index i = 0; i < known.size(); ++i) {
        Vector x = known.center.x;
        x[i] += room_along(bounds, x, i, 3e-3 * lengths[i]);
        x = clamped(bounds, x);
        if (x[i] == known.center.x[i]) continue;
        Position there;
        try {
            there = bundle.explore(x, precision);
            bundle.linearize(there);
        } catch (const NotFinite&) {
            return {};
        }
        const Comparison comparison = bundle.comparer().compare(model, proposal, there);
        if (comparison.kinked > 0.01) return {};
        scaled.col(i) = comparison.gradient_change.times(lengths) * (lengths[i] / (x[i] - known.center.x[i]));
        movable[i] = 1;
    }
    scaled = scaled.times(movable);
    if (!scaled.all_finite()) return {};
    const Spectrum spectrum = symmetric_spectrum((scaled + scaled.transpose()) / 2);
    const double top = spectrum.values.max();
    if (!(top > 0) || spectrum.values.min() < -1e-2 * top) return {};
    // The lack of symmetry shows the errors. As a metric should, this one errs on the low side.
    const double error = std::max((scaled - scaled.transpose()).max_abs(), 1e-12 * top);
    const Vector roots = square_roots((spectrum.values - error).at_least(1e-2 * error));
    const Matrix factor = spectrum.vectors.over(lengths) * Matrix::from_diagonal(roots);
    return factor * factor.transpose();
}

}  // namespace infsup
