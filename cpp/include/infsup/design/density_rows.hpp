#pragma once

#include "infsup/oracles/problem.hpp"

namespace infsup {

/// Describes one point for the recursion: its features, then the lower and upper densities times the set's measure.
class DensityRows final : public Oracle {
public:
    /// A function of y or, without one, a constant.
    using Density = std::pair<std::shared_ptr<Oracle>, double>;

    DensityRows(std::shared_ptr<Oracle> features, bool intercept, std::array<Density, 2> densities, double measure)
        : Oracle({0, features->shape.coordinates, features->shape.outputs + (intercept ? 3 : 2)}),
          features_(std::move(features)),
          densities_(std::move(densities)),
          measure_(measure) {}

    void evaluate(const double* x, const double* y, Index points, double* out) override {
        const View table(out, points, shape.outputs);
        const View sides = table.right_cols(2);
        table.fill(1);
        features_->evaluate(x, y, points, table.col(shape.outputs - 2 - features_->shape.outputs).data());
        for (const Index side : {0, 1}) {
            const auto& [function, constant] = densities_.at(side);
            sides.col(side).fill(constant);
            if (function) function->evaluate(x, y, points, sides.col(side).data());
        }
        sides *= measure_;
        for (Index i = 0; i < points; ++i) {
            if (table.row(i).all_finite() && sides(i, 0) >= 0 && sides(i, 0) <= sides(i, 1)) continue;
            throw NotFinite("features is NaN or infinite, or 0 <= lower <= upper fails, at y = " +
                            describe(View(y, points, shape.coordinates).row(i)));
        }
    }

private:
    std::shared_ptr<Oracle> features_;
    std::array<Density, 2> densities_;
    double measure_;
};

}  // namespace infsup
