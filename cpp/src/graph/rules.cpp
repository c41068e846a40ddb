#include "infsup/graph/rules.hpp"

#include <array>
#include <cmath>
#include <numbers>
#include <utility>

namespace infsup {
namespace {

using Slopes = Rule::Slopes;
using Bends = Rule::Bends;
using enum Rule::Trait;

double logistic(double a) { return 1 / (1 + std::exp(-a)); }
double bell(double a) { return 2 * std::numbers::inv_sqrtpi * std::exp(-a * a); }
/// Zero where the factor is, even if the other is infinite: a constant power has no slope, whatever its base.
double times(double factor, double other) { return factor == 0 ? 0.0 : factor * other; }
/// Divides by the modulus twice, since its square may overflow.
Slopes angle_slopes(double a, double b) {
    const double modulus = std::hypot(a, b);
    return {b / modulus / modulus, -a / modulus / modulus};
}

// NOLINTBEGIN(bugprone-macro-parentheses)
#define VALUE(...) []([[maybe_unused]] double a, [[maybe_unused]] double b) -> double { return __VA_ARGS__; }
#define SLOPES(...)                                                                                 \
    []([[maybe_unused]] double a, [[maybe_unused]] double b, [[maybe_unused]] double v) -> Slopes { \
        return {__VA_ARGS__};                                                                       \
    }
#define BENDS(...)                                                                                 \
    []([[maybe_unused]] double a, [[maybe_unused]] double b, [[maybe_unused]] double v) -> Bends { \
        return {__VA_ARGS__};                                                                      \
    }
// NOLINTEND(bugprone-macro-parentheses)

/// In the order of `Operation`.
constexpr std::array rules{
    Rule{"add", 2, plain, VALUE(a + b), SLOPES(1, 1), nullptr},
    Rule{"subtract", 2, plain, VALUE(a - b), SLOPES(1, -1), nullptr},
    Rule{"multiply", 2, plain, VALUE(a * b), SLOPES(b, a), BENDS(0, 1, 0)},
    Rule{"divide", 2, plain, VALUE(a / b), SLOPES(1 / b, -v / b), BENDS(0, -1 / (b * b), 2 * v / (b * b))},
    Rule{"power", 2, plain, VALUE(std::pow(a, b)), SLOPES(times(b, std::pow(a, b - 1)), times(v, std::log(a))),
         BENDS(times(b * (b - 1), std::pow(a, b - 2)), times(std::pow(a, b - 1), 1 + (b * std::log(a))),
               times(v, std::pow(std::log(a), 2)))},
    Rule{"maximum", 2, rises | convex | kinked, VALUE(a >= b || std::isnan(a) ? a : b), nullptr, nullptr},
    Rule{"arctan2", 2, jumps, VALUE(std::atan2(a, b)), SLOPES(angle_slopes(a, b)),
         [](double a, double b, double) -> Bends {
             const auto [p, q] = angle_slopes(a, b);
             return {2 * p * q, (q - p) * (q + p), -2 * p * q};
         }},
    Rule{"hypot", 2, convex | positive | even, VALUE(std::hypot(a, b)),
         SLOPES(v > 0 ? a / v : 1.0, v > 0 ? b / v : 0.0),
         BENDS((b / v) * (b / v) / v, -(a / v) * (b / v) / v, (a / v) * (a / v) / v)},
    Rule{"logaddexp", 2, rises | convex,
         VALUE(a == b ? a + std::numbers::ln2 : std::fmax(a, b) + std::log1p(std::exp(-std::abs(a - b)))),
         SLOPES(std::exp(a - v), std::exp(b - v)),
         [](double a, double b, double v) -> Bends {
             const double spread = std::exp((a - v) + (b - v));
             return {spread, -spread, spread};
         }},
    Rule{"less", 2, jumps | positive, VALUE(a < b ? 1 : 0), nullptr, nullptr},
    Rule{"less_equal", 2, jumps | positive, VALUE(a <= b ? 1 : 0), nullptr, nullptr},
    Rule{"equal", 2, jumps | positive, VALUE(a == b ? 1 : 0), nullptr, nullptr},
    Rule{"copy", 1, rises | convex | concave, VALUE(a), SLOPES(1), nullptr},
    // For a shift that guards against overflow, and cancels in the result.
    Rule{"frozen", 1, plain, VALUE(a), nullptr, nullptr},
    Rule{"negative", 1, plain, VALUE(-a), SLOPES(-1), nullptr},
    Rule{"absolute", 1, convex | positive | even | kinked, VALUE(std::abs(a)), nullptr, nullptr},
    Rule{"square", 1, convex | positive | even, VALUE(a * a), SLOPES(2 * a), BENDS(2)},
    Rule{"sqrt", 1, rises | concave | positive, VALUE(std::sqrt(a)), SLOPES(0.5 / v), BENDS(-0.25 / (a * v))},
    Rule{"cbrt", 1, rises, VALUE(std::cbrt(a)), SLOPES(1 / (3 * v * v)), BENDS(-2 / (9 * a * v * v))},
    Rule{"exp", 1, rises | convex | positive, VALUE(std::exp(a)), SLOPES(v), BENDS(v)},
    Rule{"expm1", 1, rises | convex, VALUE(std::expm1(a)), SLOPES(std::exp(a)), BENDS(std::exp(a))},
    Rule{"log", 1, rises | concave, VALUE(std::log(a)), SLOPES(1 / a), BENDS(-1 / (a * a))},
    Rule{"log1p", 1, rises | concave, VALUE(std::log1p(a)), SLOPES(1 / (1 + a)), BENDS(-1 / ((1 + a) * (1 + a)))},
    Rule{"sin", 1, plain, VALUE(std::sin(a)), SLOPES(std::cos(a)), BENDS(-v)},
    Rule{"cos", 1, plain, VALUE(std::cos(a)), SLOPES(-std::sin(a)), BENDS(-v)},
    Rule{"tan", 1, plain, VALUE(std::tan(a)), SLOPES(1 + (v * v)), BENDS(2 * v * (1 + (v * v)))},
    Rule{"arcsin", 1, rises, VALUE(std::asin(a)), SLOPES(1 / std::sqrt(1 - (a * a))),
         BENDS(a / std::pow(1 - (a * a), 1.5))},
    Rule{"arccos", 1, positive, VALUE(std::acos(a)), SLOPES(-1 / std::sqrt(1 - (a * a))),
         BENDS(-a / std::pow(1 - (a * a), 1.5))},
    Rule{"arctan", 1, rises, VALUE(std::atan(a)), SLOPES(1 / (1 + (a * a))), BENDS(-2 * a / std::pow(1 + (a * a), 2))},
    Rule{"sinh", 1, rises, VALUE(std::sinh(a)), SLOPES(std::cosh(a)), BENDS(v)},
    Rule{"cosh", 1, convex | positive | even, VALUE(std::cosh(a)), SLOPES(std::sinh(a)), BENDS(v)},
    Rule{"tanh", 1, rises, VALUE(std::tanh(a)), SLOPES(std::pow(std::cosh(a), -2)),
         BENDS(-2 * v * std::pow(std::cosh(a), -2))},
    Rule{"arcsinh", 1, rises, VALUE(std::asinh(a)), SLOPES(1 / std::hypot(1, a)),
         BENDS(-a / std::pow(1 + (a * a), 1.5))},
    Rule{"arccosh", 1, rises | concave | positive, VALUE(std::acosh(a)), SLOPES(1 / std::sqrt((a * a) - 1)),
         BENDS(-a / std::pow((a * a) - 1, 1.5))},
    Rule{"arctanh", 1, rises, VALUE(std::atanh(a)), SLOPES(1 / (1 - (a * a))), BENDS(2 * a / std::pow(1 - (a * a), 2))},
    Rule{"erf", 1, rises, VALUE(std::erf(a)), SLOPES(bell(a)), BENDS(-2 * a * bell(a))},
    Rule{"erfc", 1, positive, VALUE(std::erfc(a)), SLOPES(-bell(a)), BENDS(2 * a * bell(a))},
    Rule{"expit", 1, rises | positive, VALUE(logistic(a)), SLOPES(v * logistic(-a)),
         BENDS(v * logistic(-a) * (1 - (2 * v)))},
    Rule{"floor", 1, jumps, VALUE(std::floor(a)), nullptr, nullptr},
    Rule{"rint", 1, jumps, VALUE(std::rint(a)), nullptr, nullptr},
};
static_assert(rules.size() == static_cast<std::size_t>(Operation::rint) - static_cast<std::size_t>(Operation::add) + 1);

/// One loop for each rule, in which its slopes are inlined.
template <std::size_t rule>
void pull_back_by(const RowOfAdjoints& row) {
    const auto [result, a, b, size] = row;
    constexpr auto slopes = rules[rule].slopes;
    for (std::ptrdiff_t i = 0; i < size; ++i) {
        const double adjoint = std::exchange(result.adjoints[i], 0);
        const Slopes own =
            slopes(a.values[i * a.value_step], b.values[i * b.value_step], result.values[i * result.value_step]);
        if (a.adjoints != nullptr) a.adjoints[i * a.step] += times(own.a, adjoint);
        if (b.adjoints != nullptr) b.adjoints[i * b.step] += times(own.b, adjoint);
    }
}

template <std::size_t... rule>
constexpr auto loops_of(std::index_sequence<rule...> /*all*/) {
    return std::array{&pull_back_by<rule>...};
}

std::size_t place_of(Operation operation) {
    return static_cast<std::size_t>(operation) - static_cast<std::size_t>(Operation::add);
}

}  // namespace

const Rule& rule_of(Operation operation) { return rules[place_of(operation)]; }

void pull_back(Operation operation, const RowOfAdjoints& row) {
    static constexpr auto loops = loops_of(std::make_index_sequence<rules.size()>());
    loops[place_of(operation)](row);
}

}  // namespace infsup
