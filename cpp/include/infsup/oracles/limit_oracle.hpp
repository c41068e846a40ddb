#pragma once

#include <functional>
#include <memory>

#include "infsup/oracles/oracle.hpp"
#include "infsup/sets/set.hpp"

namespace infsup {

/// Whether the next float along some axis is outside the set on one side, and inside on the other.
bool at_an_end(const Set& over, const Vector& point);

/// A function on a set, with its limit in place of 0 / 0 at the very end of a range: a relative error at a zero, or a
/// loop with an integrator at frequency zero. Any other NaN, and one that has no finite limit, is passed on.
class LimitOracle final : public Oracle {
public:
    /// Whether the exception that is being handled stands for a NaN, as Python's division by zero does.
    using MeansNan = std::function<bool()>;

    LimitOracle(std::shared_ptr<Oracle> inner, std::shared_ptr<const Set> over, MeansNan means_nan)
        : Oracle(inner->shape), inner_(std::move(inner)), over_(std::move(over)), means_nan_(std::move(means_nan)) {}

    void evaluate(const double* x, const double* y, Index points, double* out) override;
    void evaluate_each(const Matrix& xs, const double* y, Index points, double* out) override;

    /// The first point at which a limit was taken. Empty if there has been none.
    [[nodiscard]] const Vector& first_limit() const { return first_limit_; }

private:
    bool evaluate_ends_apart(const double* x, const View& points, const View& values);
    bool evaluate_or_nan(const double* x, const Vector& point, Vector& values);
    void take_limits(const double* x, const View& points, const View& values);
    bool take_limit(const double* x, const Vector& point, const View& values);

    std::shared_ptr<Oracle> inner_;
    std::shared_ptr<const Set> over_;
    MeansNan means_nan_;
    Vector first_limit_;
    bool raises_at_an_end_ = false;
};

}  // namespace infsup
