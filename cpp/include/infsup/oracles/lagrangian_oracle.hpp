#pragma once

#include <memory>

#include "infsup/oracles/oracle.hpp"

namespace infsup {

/// x . (g_0(y) - c_0, g_1(y) - c_1, ...) for functions g of y alone: the integrand of a moment problem's dual.
/// A value that is not finite makes the result NaN, whatever its multiplier.
class LagrangianOracle final : public Oracle {
public:
    LagrangianOracle(std::vector<std::shared_ptr<Oracle>> functions, Vector centres)
        : Oracle({count(functions), functions.at(0)->shape.coordinates, 1}),
          functions_(std::move(functions)),
          centres_(std::move(centres)) {}

    void evaluate(const double* x, const double* y, Index points, double* out) override {
        std::fill_n(out, points, 0.0);
        Vector values(points);
        for (Index j = 0; j < count(functions_); ++j) {
            functions_[j]->evaluate(nullptr, y, points, values.data());
            for (Index i = 0; i < points; ++i) out[i] += (x[j] * (values[i] - centres_[j])) + (0 * values[i]);
        }
    }

private:
    std::vector<std::shared_ptr<Oracle>> functions_;
    Vector centres_;
};

/// The product of some coordinates of y, each less its centre: what a mean, a variance or a covariance is about.
class CentralProductOracle final : public Oracle {
public:
    using Factors = std::vector<std::pair<Index, double>>;

    CentralProductOracle(Index coordinates, Factors factors)
        : Oracle({0, coordinates, 1}), factors_(std::move(factors)) {}

    void evaluate(const double* /*x*/, const double* y, Index points, double* out) override {
        double* __restrict const products = out;
        std::fill_n(products, points, 1.0);
        for (const auto& factor : factors_) {
            const double* const own = y + (factor.first * points);
            const double centre = factor.second;
            for (Index i = 0; i < points; ++i) products[i] *= own[i] - centre;
        }
    }

private:
    Factors factors_;
};

}  // namespace infsup
