#pragma once

#include "infsup/design/criterion.hpp"
#include "infsup/design/quotas.hpp"

namespace infsup {

/// Maximise a criterion of base + sum of w z z' over rows z, with 0 <= w <= capacities and the sums of the quotas.
struct WeightProblem {
    Matrix rows;  ///< padded, with the responses side by side
    Matrix base;
    Vector capacities;
    Quotas quotas;
    Criterion criterion;

    [[nodiscard]] Index size() const { return capacities.size(); }
    [[nodiscard]] Matrix information(const Vector& weights) const {
        return base + criterion.information(rows, weights);
    }
    /// The problem on some rows, while the others keep their `weights`.
    [[nodiscard]] WeightProblem among(const Indices& some, const Vector& weights) const;
};

struct WeightSolution {
    Vector weights;
    /// T such that no information M is more than trace(T M T') times as efficient as that of `weights`. For a smooth
    /// criterion, |T z|^2 is the gradient of its logarithm. Empty for moments, and if a cutoff left no time for it.
    Matrix transform;
};

/// Until the loss of efficiency (for moments, the relative gap) is at most `tol`, nothing more can be gained, or time
/// runs out. `start` is feasible, and the criterion is finite there.
WeightSolution solve_weights(WeightProblem problem, Vector start, double tol, Watch& watch);

}  // namespace infsup
