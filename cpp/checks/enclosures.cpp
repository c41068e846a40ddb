// Interval arithmetic and the elementary functions against long double, for platforms where the tests cannot run. It
// has 11 more bits than double on x86-64, and 60 more on ARM Linux.
#include <algorithm>
#include <cfenv>
#include <iostream>
#include <stdexcept>
#include <string>
#include <vector>

#include "infsup/base/kernels.hpp"
#include "infsup/base/random.hpp"
#include "infsup/graph/rules.hpp"
#include "infsup/proof/elementary.hpp"

namespace {

using namespace infsup;
using namespace infsup::proof;
using Op = Operation;
using Long = long double;

constexpr int trials = 3000;

template <class Action>
void each_operation(const Action& action) {
    for (auto code = static_cast<int>(Op::add); code <= static_cast<int>(Op::rint); ++code)
        if (static_cast<Op>(code) != Op::frozen) action(static_cast<Op>(code));
}

// clang-format off
Long reference(Op operation, Long a, Long b) {
    switch (operation) {
        case Op::add: return a + b;
        case Op::subtract: return a - b;
        case Op::multiply: return a * b;
        case Op::divide: return a / b;
        case Op::power: return std::pow(a, b);
        case Op::maximum: return std::max(a, b);
        case Op::arctan2: return std::atan2(a, b);
        case Op::hypot: return std::hypot(a, b);
        case Op::logaddexp: return std::max(a, b) + std::log1p(std::exp(-std::abs(a - b)));
        case Op::less: return a < b ? 1 : 0;
        case Op::less_equal: return a <= b ? 1 : 0;
        case Op::equal: return a == b ? 1 : 0;
        case Op::copy: return a;
        case Op::negative: return -a;
        case Op::absolute: return std::abs(a);
        case Op::square: return a * a;
        case Op::sqrt: return std::sqrt(a);
        case Op::cbrt: return std::cbrt(a);
        case Op::exp: return std::exp(a);
        case Op::expm1: return std::expm1(a);
        case Op::log: return std::log(a);
        case Op::log1p: return std::log1p(a);
        case Op::sin: return std::sin(a);
        case Op::cos: return std::cos(a);
        case Op::tan: return std::tan(a);
        case Op::arcsin: return std::asin(a);
        case Op::arccos: return std::acos(a);
        case Op::arctan: return std::atan(a);
        case Op::sinh: return std::sinh(a);
        case Op::cosh: return std::cosh(a);
        case Op::tanh: return std::tanh(a);
        case Op::arcsinh: return std::asinh(a);
        case Op::arccosh: return std::acosh(a);
        case Op::arctanh: return std::atanh(a);
        case Op::erf: return std::erf(a);
        case Op::erfc: return std::erfc(a);
        case Op::expit: return 1 / (1 + std::exp(-a));
        case Op::floor: return std::floor(a);
        case Op::rint: return std::rint(a);
        default: throw std::logic_error(std::string("no reference for ") + rule_of(operation).name);
    }
}
// clang-format on

class Tally {
public:
    void require(bool holds, const char* claim, Op operation, double a = 0, double b = 0) {
        constexpr int most_shown = 20;
        ++checks_;
        if (!holds && ++faults_ <= most_shown)
            std::cerr << rule_of(operation).name << std::hexfloat << " at " << a << ", " << b << ": not " << claim
                      << '\n';
    }

    [[nodiscard]] int report() const {
        std::cout << checks_ << " checks against " << std::numeric_limits<Long>::digits << " bits, " << faults_
                  << " faults\n";
        return faults_ == 0 ? 0 : 1;
    }

private:
    int checks_ = 0, faults_ = 0;
};

/// Beside a landmark of some function, of any magnitude, or ordinary.
double a_number(Random& random) {
    constexpr double half_turn = std::numbers::pi;
    constexpr std::array landmarks{0.0,    1.0,   0.5, 2.0, 3.0, half_turn / 2, half_turn, 1e6 * half_turn,
                                   709.78, 745.0, 26.5};
    const double sign = random.uniform() < 0.5 ? -1 : 1;
    const std::uint64_t kind = random.word() % 4;
    if (kind == 0) {
        const double landmark = landmarks.at(random.word() % landmarks.size());
        return sign * landmark * (1 + (std::round(2 * random.symmetric()) * 0x1p-52));
    }
    if (kind == 1) return sign * std::pow(10.0, (630 * random.uniform()) - 323);
    return random.normal() * (kind == 2 ? 0.5 : 10);
}

Interval an_interval(Random& random) {
    const double first = a_number(random);
    const std::uint64_t kind = random.word() % 3;
    if (kind == 0) return first;
    return hull(first, kind == 1 ? a_number(random) : first * (1 + std::pow(10.0, -16 * random.uniform())));
}

/// The ends, and inner points that include the first extrema of the waves.
std::vector<double> points_in(Interval a, Random& random) {
    constexpr double quarter_turn = std::numbers::pi / 2;
    std::vector<double> points{a.lo, a.hi, a.nearest(0), a.nearest(a.lo + ((a.hi - a.lo) * random.uniform()))};
    for (int k = 0; k < 4; ++k) points.push_back(a.nearest((std::ceil(a.lo / quarter_turn) + k) * quarter_turn));
    return points;
}

/// Rounding is monotone, so an exact value within two doubles is still within them as a long double.
void check_range(Op operation, Interval a, Interval b, Random& random, Tally& tally) {
    bool doubt = false;
    const Interval found = enclose(operation, a, b, doubt);
    for (const double point : points_in(a, random)) {
        const double second = random.uniform() < 0.5 ? b.lo : b.hi;
        const Long value = reference(operation, point, second);
        // At a pole, the sign of an infinity is that of a zero, which real numbers do not have.
        const bool held = std::isfinite(value) ? found.lo <= value && value <= found.hi : doubt || !found.bounded();
        tally.require(held, "enclosed", operation, point, second);
    }
}

void check_ranges(Op operation, Tally& tally) {
    Random random(static_cast<std::uint64_t>(operation));
    const bool binary = rule_of(operation).arguments == 2;
    for (int trial = 0; trial < trials; ++trial) {
        const Interval a = an_interval(random);
        check_range(operation, a, binary ? an_interval(random) : 0.0, random, tally);
    }
    // Optimisers may lose the sign of a zero, so no enclosure may depend on it.
    constexpr std::array ends{-3.0, -2.0, -1.0, -0.5, -0.0, 0.0, 0.5, 1.0, 2.0, 3.0};
    std::vector<Interval> plain;
    for (const double low : ends)
        for (const double high : ends)
            if (low <= high) plain.emplace_back(low, high);
    for (const Interval a : plain)
        for (const Interval b : binary ? plain : std::vector<Interval>{0.0})
            check_range(operation, a, b, random, tally);
}

/// An enclosure of everything would pass the other checks.
void check_widths(Op operation, Tally& tally) {
    Random random(static_cast<std::uint64_t>(operation));
    for (int trial = 0; trial < trials / 10; ++trial) {
        const double a = random.uniform() + (operation == Op::arccosh ? 1 : 0);
        const double b = random.uniform();
        const Interval found = enclose(operation, a, b);
        tally.require(found.hi - found.lo <= 1e-14 * found.magnitude(), "narrow", operation, a, b);
    }
}

/// By Taylor's theorem, with Lagrange's remainder.
void check_series(Op operation, Tally& tally) {
    if (rule_of(operation).bends == nullptr || (rule_of(operation).arguments == 2 && operation != Op::power)) return;
    Random random(static_cast<std::uint64_t>(operation));
    for (int trial = 0; trial < trials / 10; ++trial) {
        const double a = 0.2 + (0.6 * random.uniform()) + (operation == Op::arccosh ? 1 : 0);
        const double end = a + (0.02 * random.symmetric());
        const double exponent = 3 * random.symmetric();
        const int order = 1 + (trial % highest_order);
        const auto terms = [&](Interval at) {
            return series(operation, at, exponent, enclose(operation, at, exponent), order);
        };
        const Series at_a = terms(a);
        Interval sum = terms(hull(a, end)).at(order);
        for (int k = order - 1; k >= 0; --k) sum = (sum * (Interval(end) - a)) + at_a.at(k);
        const Long value = reference(operation, end, exponent);
        tally.require(sum.bounded() && sum.lo <= value && value <= sum.hi, "within its series", operation, a, end);
    }
}

/// The kernels' own elementary functions are accurate, and every instruction set gives the same bits.
void check_kernels(Op operation, Tally& tally) {
    constexpr double most_last_places = 4;
    Random random(static_cast<std::uint64_t>(operation));
    std::vector<double> a(trials);
    std::vector<double> b(trials);
    std::vector<double> first(trials);
    std::vector<double> other(trials);
    for (double& number : a) number = a_number(random);
    for (double& number : b) number = a_number(random);
    if (!kernels().elementwise({operation, a.data(), b.data(), 1, 1, first.data(), trials})) return;
    for (int i = 0; i < trials; ++i) {
        const Long value = reference(operation, a[i], b[i]);
        // The two terms of logaddexp may cancel, and expit is zero where exp overflows.
        const Long size = std::max<Long>(std::abs(value), operation == Op::logaddexp ? 1 : DBL_MIN);
        const Long allowed = operation == Op::expit && value < DBL_MIN ? size : most_last_places * DBL_EPSILON * size;
        const bool close = std::abs(first[i] - value) <= allowed || first[i] == static_cast<double>(value);
        tally.require(std::isnan(value) ? std::isnan(first[i]) : close, "accurate", operation, a[i], b[i]);
    }
    for (const Kernels* const* each = available_kernels(); *each != nullptr; ++each) {
        (*each)->elementwise({operation, a.data(), b.data(), 1, 1, other.data(), trials});
        for (int i = 0; i < trials; ++i) {
            const bool same = std::bit_cast<std::uint64_t>(first[i]) == std::bit_cast<std::uint64_t>(other[i]);
            tally.require(same || (std::isnan(first[i]) && std::isnan(other[i])), "the same", operation, a[i], b[i]);
        }
    }
}

void check_rounding(Tally& tally) {
    const volatile double given = 1 + 0x1p-30;
    const double a = given;
    tally.require((a * a) - (1 + 0x1p-29) == 0, "rounded before the next sum", Op::multiply);
    tally.require(std::fma(a, a, -(1 + 0x1p-29)) == 0x1p-60, "fused in fma", Op::multiply);
    std::fesetround(FE_UPWARD);
    {
        const DefaultArithmetic scope;
        tally.require(std::fegetround() == FE_TONEAREST, "rounded to nearest in a proof", Op::add);
    }
    tally.require(std::fegetround() == FE_UPWARD, "rounded as before after a proof", Op::add);
    std::fesetround(FE_TONEAREST);
}

}  // namespace

int main() try {
    if constexpr (std::numeric_limits<Long>::digits <= std::numeric_limits<double>::digits)
        throw std::runtime_error("long double is double here, so it is no reference: run tests/proof instead");
    Tally tally;
    check_rounding(tally);
    each_operation([&](Op operation) {
        check_ranges(operation, tally);
        check_widths(operation, tally);
        check_series(operation, tally);
        check_kernels(operation, tally);
    });
    return tally.report();
} catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
}
