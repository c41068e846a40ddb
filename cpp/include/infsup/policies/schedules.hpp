#pragma once

#include <cmath>
#include <concepts>
#include <functional>
#include <variant>

#include "infsup/base/types.hpp"

namespace infsup {

/// A number for each iteration, counted from one: a step size, a slack or a count.
template <class T>
concept Schedule = requires(T policy, Index iteration) {
    { policy(iteration) } -> std::convertible_to<double>;
};

struct ConstantSchedule {
    double value = 1;

    double operator()(Index /*iteration*/) const { return value; }
};

struct PowerStep {
    double scale = 1, power = 1, offset = 0;

    /// A power costs as much as the rest of a small iteration. Late steps come from the binomial series around the last
    /// multiple of 32, which is exact to rounding there.
    double operator()(Index iteration) {
        if (iteration < 4096 || power > 2) return exactly(iteration);
        const Index anchor = iteration & ~Index{31};
        if (anchor != series.anchor) expand(anchor);
        const auto& c = series.coefficients;
        const auto u = static_cast<double>(iteration - anchor);
        const double square = u * u;
        return ((c[0] + (c[1] * u)) + (square * (c[2] + (c[3] * u)))) +
               (square * square * ((c[4] + (c[5] * u)) + (square * (c[6] + (c[7] * u)))));
    }

    struct Series {
        Index anchor = 0;
        std::array<double, 8> coefficients{};
    } series{};

private:
    [[nodiscard]] double exactly(Index iteration) const {
        return scale / std::pow(static_cast<double>(iteration) + offset, power);
    }

    void expand(Index anchor) {
        series.anchor = anchor;
        double term = exactly(anchor);
        double order = 0;
        for (double& coefficient : series.coefficients) {
            coefficient = term;
            term *= -(power + order) / ((order + 1) * (static_cast<double>(anchor) + offset));
            ++order;
        }
    }
};

/// Each value holds up to its last iteration, and the final one for ever.
struct PiecewiseStep {
    Indices last_iterations;
    std::vector<double> values;

    double operator()(Index iteration) const {
        const auto piece = std::lower_bound(last_iterations.begin(), last_iterations.end() - 1, iteration);
        return values[piece - last_iterations.begin()];
    }
};

/// One of the above or any function, chosen at run time.
struct AnySchedule {
    std::variant<ConstantSchedule, PowerStep, PiecewiseStep, std::function<double(Index)>> policy;

    double operator()(Index iteration) {
        return std::visit([&](auto& chosen) { return chosen(iteration); }, policy);
    }
};

}  // namespace infsup
