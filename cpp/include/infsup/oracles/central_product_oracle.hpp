#pragma once

#include "infsup/oracles/oracle.hpp"

namespace infsup {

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
