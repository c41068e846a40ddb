#pragma once

#include <bit>
#include <cfenv>
#include <cfloat>
#include <cmath>
#include <cstdint>
#include <limits>

#if defined(__FAST_MATH__) || __FINITE_MATH_ONLY__ || defined(__ASSOCIATIVE_MATH__) || FLT_EVAL_METHOD != 0
#error "Proofs need IEEE 754 double arithmetic, as it is written."
#endif

// Each operation is done to nearest, its error is found exactly, and the result moves by one float if it lies on the
// wrong side. So exact results stay exact, which keeps 1 - t * t from crossing zero at t = 1.
namespace infsup::proof {

inline constexpr double endless = std::numeric_limits<double>::infinity();
inline constexpr double largest_float = std::numeric_limits<double>::max();
/// Above this, the error of a product is itself a float. It also exceeds all that underflow can lose in one step.
inline constexpr double tiny = 1e-290;

/// Rounding to nearest, with subnormal numbers, whatever another library has set.
class DefaultArithmetic {
public:
    DefaultArithmetic() {
        std::fegetenv(&before_);
        std::fesetenv(FE_DFL_ENV);
    }
    DefaultArithmetic(const DefaultArithmetic&) = delete;
    DefaultArithmetic& operator=(const DefaultArithmetic&) = delete;
    ~DefaultArithmetic() { std::fesetenv(&before_); }

private:
    std::fenv_t before_{};
};

inline double next_up(double a) {
    if (!(a < endless)) return a;
    if (a == 0) return std::numeric_limits<double>::denorm_min();
    return std::bit_cast<double>(std::bit_cast<std::int64_t>(a) + (a > 0 ? 1 : -1));
}
inline double next_down(double a) { return -next_up(-a); }

/// Rounding errs to either side as by a coin, so the usual case has no branch to mispredict.
inline double next_up_unless(bool high_enough, double a) {
    if (!(a < endless) || a == 0) return high_enough ? a : next_up(a);
    const auto bits = std::bit_cast<std::int64_t>(a);
    const std::int64_t upward = 1 - (2 * std::int64_t{bits < 0});
    return std::bit_cast<double>(bits + (upward * std::int64_t{!high_enough}));
}

/// By Knuth's two-sum.
inline double add_up(double a, double b) {
    const double sum = a + b;
    const double part = sum - a;
    return next_up_unless((a - (sum - part)) + (b - part) <= 0, sum);
}

/// Zero times an endless side is zero.
inline double multiply_up(double a, double b) {
    if (a == 0 || b == 0) return 0;
    const double product = a * b;
    if (std::abs(product) < tiny) return product == 0 && std::signbit(product) ? 0.0 : next_up(product);
    return next_up_unless(std::fma(a, b, -product) <= 0, product);
}

/// For b >= 0.
inline double divide_up(double a, double b) {
    if (a == 0) return 0;
    const double ratio = a / std::abs(b);
    if (std::abs(ratio) < tiny || std::abs(a) < tiny) return ratio == 0 && a < 0 ? 0.0 : next_up(ratio);
    return next_up_unless(std::fma(ratio, b, -a) >= 0, ratio);
}

/// An upper bound on a sum of products of non-negative numbers that was computed to nearest, in under 1e8 steps.
inline double inflated(double sum) { return (sum * (1 + 0x1p-26)) + tiny; }
/// The relative error of one operation.
inline constexpr double roundoff = 0x1p-53;

/// A closed set of real numbers. Arithmetic needs operands that are not empty.
struct Interval {
    double lo = 0, hi = 0;

    Interval() = default;
    constexpr Interval(double point) noexcept : lo(point), hi(point) {}
    constexpr Interval(double low, double high) noexcept : lo(low), hi(high) {}
    static Interval entire() { return {-endless, endless}; }
    static Interval none() { return {endless, -endless}; }
    /// An infinity stands for the numbers beyond the floats, and NaN for none.
    static Interval of(double number) {
        if (std::isnan(number)) return none();
        return {number == endless ? largest_float : number, number == -endless ? -largest_float : number};
    }

    [[nodiscard]] bool empty() const { return !(lo <= hi); }
    [[nodiscard]] bool is_point() const { return lo == hi; }
    [[nodiscard]] bool is(double number) const { return lo == number && hi == number; }
    [[nodiscard]] bool bounded() const { return lo > -endless && hi < endless; }
    [[nodiscard]] bool holds(double number) const { return lo <= number && number <= hi; }
    [[nodiscard]] double magnitude() const { return -lo > hi ? -lo : hi; }
    [[nodiscard]] double nearest(double number) const { return number < lo ? lo : (number > hi ? hi : number); }
    [[nodiscard]] double middle() const { return nearest(bounded() ? (lo / 2) + (hi / 2) : 0.0); }
    /// The greatest distance from `centre`.
    [[nodiscard]] double reach(double centre) const {
        return lo == centre && hi == centre ? 0.0 : Interval(-add_up(centre, -lo), add_up(hi, -centre)).magnitude();
    }
};

inline Interval hull(Interval a, Interval b) { return {a.lo < b.lo ? a.lo : b.lo, a.hi > b.hi ? a.hi : b.hi}; }
/// A NaN in `b` says nothing.
inline Interval meet(Interval a, Interval b) { return {b.lo > a.lo ? b.lo : a.lo, b.hi < a.hi ? b.hi : a.hi}; }

inline Interval operator-(Interval a) { return {-a.hi, -a.lo}; }
inline Interval operator+(Interval a, Interval b) { return {-add_up(-a.lo, -b.lo), add_up(a.hi, b.hi)}; }
inline Interval operator-(Interval a, Interval b) { return a + -b; }
Interval operator*(Interval a, Interval b);
/// Over the b that are not zero; everything if there are none.
Interval operator/(Interval a, Interval b);

inline Interval abs(Interval a) { return {a.lo > 0 ? a.lo : (a.hi < 0 ? -a.hi : 0.0), a.magnitude()}; }
inline Interval square(Interval a) {
    a = abs(a);
    return {-multiply_up(-a.lo, a.lo), multiply_up(a.hi, a.hi)};
}

}  // namespace infsup::proof
