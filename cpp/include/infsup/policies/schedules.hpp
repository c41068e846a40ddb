#pragma once

#include <cmath>
#include <concepts>
#include <functional>
#include <variant>

#include "infsup/core/types.hpp"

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

    double operator()(Index iteration) const { return scale / std::pow(static_cast<double>(iteration) + offset, power); }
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

    double operator()(Index iteration) const {
        return std::visit([&](const auto& chosen) { return chosen(iteration); }, policy);
    }
};

}  // namespace infsup
