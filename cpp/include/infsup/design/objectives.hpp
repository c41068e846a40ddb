#pragma once

#include <memory>

#include "infsup/design/criterion.hpp"

namespace infsup {

/// A criterion as an interior-point method sees it, at the current information. One that is the least of several
/// functions is a level below them all, with a barrier of weight `mu` and multipliers of its own.
class Objective {
public:
    /// The gradient in the weights of some rows, and F with F F' for minus the Hessian.
    struct Model {
        Vector slopes;
        Matrix factor;
    };

    /// On the central path for `mu`. It borrows the criterion.
    static std::unique_ptr<Objective> at(const Criterion& criterion, const Matrix& information, double mu);
    virtual ~Objective() = default;

    /// The sum of its multipliers times their slacks.
    [[nodiscard]] virtual double complementarity() const { return 0; }
    /// As in `WeightSolution`.
    [[nodiscard]] virtual Matrix transform() const = 0;
    [[nodiscard]] virtual Model model(const Matrix& rows, double mu, Watch& watch) const = 0;
    /// With its barrier: here, and at a trial information.
    [[nodiscard]] virtual double merit(double mu) const = 0;
    [[nodiscard]] virtual double merit(const Matrix& information, double mu) const = 0;
    /// Goes to `information`, which is part of the way along the model's step `change`.
    virtual void move(const Matrix& information, const Matrix& change, double mu) = 0;
};

/// The number of slacks that its barrier has.
Index inequalities_of(const Criterion& criterion);

/// The longest step, up to one, that leaves positive `values` a share of themselves.
double step_to_boundary(const Vector& values, const Vector& change);

}  // namespace infsup
