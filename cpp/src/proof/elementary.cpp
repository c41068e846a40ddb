#include "infsup/proof/elementary.hpp"

#include <algorithm>
#include <utility>

#include "infsup/graph/rules.hpp"

namespace infsup::proof {

Interval operator*(Interval a, Interval b) {
    if (a.lo < 0 && a.hi > 0) std::swap(a, b);
    if (a.lo < 0 && a.hi > 0)
        return {-std::max(multiply_up(-a.lo, b.hi), multiply_up(a.hi, -b.lo)),
                std::max(multiply_up(a.lo, b.lo), multiply_up(a.hi, b.hi))};
    if (a.lo < 0) {
        a = -a;
        b = -b;
    }
    if (a.is(1)) return b;
    return {-multiply_up(b.lo < 0 ? a.hi : a.lo, -b.lo), multiply_up(b.hi > 0 ? a.hi : a.lo, b.hi)};
}

Interval operator/(Interval a, Interval b) {
    if (b.hi <= 0) {
        a = -a;
        b = -b;
    }
    if (b.lo < 0 || b.hi == 0) return Interval::entire();
    return {-divide_up(-a.lo, a.lo < 0 ? b.lo : b.hi), divide_up(a.hi, a.hi > 0 ? b.lo : b.hi)};
}

namespace {

using Op = Operation;

const Interval non_negative{0, endless};
const Interval unit{-1, 1};

/// The error that is assumed of the C library, in units of the last place: over twice the largest known in glibc.
double assumed_error(Op operation) {
    switch (operation) {
        case Op::cbrt:
        case Op::sinh:
        case Op::cosh:
        case Op::tanh:
        case Op::arcsinh:
        case Op::arccosh:
        case Op::arctanh:
        case Op::erf:
        case Op::erfc:
            return 16;
        default:
            return 2;
    }
}

/// The C standard's annex F makes these exact: f(0) where that is 0 or 1, f(1) where that is 0, and plain powers.
bool is_exact(Op operation, double a, double b, double value) {
    if (operation == Op::power) return a == 0 || a == 1 || b == 0;
    if (operation == Op::hypot) return a == 0 || b == 0;
    if (a == 1 && (operation == Op::log || operation == Op::arccos || operation == Op::arccosh)) return true;
    return a == 0 && (value == 0 || value == 1);
}

Interval at(Op operation, double a, double b = 0) {
    // Bases are sizes here, but an optimiser may leave one as -0, whose odd negative powers are minus infinity.
    const double value = rule_of(operation).value(operation == Op::power ? std::abs(a) : a, b);
    if (std::isnan(value)) return Interval::entire();
    if (std::isinf(value))
        return value > 0 ? Interval(largest_float / 2, endless) : Interval(-endless, -largest_float / 2);
    if (is_exact(operation, a, b, value)) return value;
    const double error =
        assumed_error(operation) * 2 * roundoff * std::max(std::abs(value), std::numeric_limits<double>::min());
    return {next_down(value - error), next_up(value + error)};
}

Interval monotone(Op operation, Interval a, Interval values = Interval::entire()) {
    if (a.empty()) return Interval::none();
    const Interval first = at(operation, a.lo);
    return meet(a.is_point() ? first : hull(first, at(operation, a.hi)), values);
}

/// For an odd function that rises.
Interval sign_of(Interval a) { return {a.lo < 0 ? -endless : 0.0, a.hi > 0 ? endless : 0.0}; }

Interval within(Interval a, Interval domain, bool& doubt) {
    doubt = doubt || a.lo < domain.lo || a.hi > domain.hi;
    return meet(a, domain);
}

Interval root(Interval a) {
    if (a.empty()) return Interval::none();
    const double low = std::sqrt(a.lo);
    const double high = std::sqrt(a.hi);
    return {multiply_up(low, low) <= a.lo ? low : next_down(low),
            -multiply_up(-high, high) >= a.hi ? high : next_up(high)};
}

bool holds_whole_number(Interval a) { return std::ceil(a.lo) <= a.hi; }

/// Sine or cosine, whose maxima are at `phase` + 2 k half turns.
Interval wave(Op operation, Interval a, double phase) {
    if (a.is_point()) return monotone(operation, a, unit);
    if (a.hi - a.lo > 2 * pi.hi) return unit;
    const Interval turns = ((a / pi) - phase) * 0.5;
    Interval values = monotone(operation, a, unit);
    if (holds_whole_number(turns)) values.hi = 1;
    if (holds_whole_number(turns - 0.5)) values.lo = -1;
    return values;
}

Interval corners(Op operation, Interval a, Interval b) {
    const auto along = [&](double second) {
        const Interval first = at(operation, a.lo, second);
        return a.is_point() ? first : hull(first, at(operation, a.hi, second));
    };
    return b.is_point() ? along(b.lo) : hull(along(b.lo), along(b.hi));
}

Interval power(Interval a, Interval b, bool& doubt) {
    const auto of_size = [&](Interval size) { return meet(corners(Op::power, abs(size), b), non_negative); };
    Interval values = a.hi >= 0 ? of_size(meet(a, non_negative)) : Interval::none();
    if (a.lo >= 0) return values;
    const bool whole = b.is_point() && holds_whole_number(b);
    doubt = doubt || !whole;
    if (!holds_whole_number(b)) return values;
    const Interval sizes = of_size(meet(a, -non_negative));
    const bool odd = whole && std::fmod(b.lo, 2) != 0;
    if (!odd) values = hull(values, sizes);
    return odd || !whole ? hull(values, -sizes) : values;
}

Interval angle(Interval a, Interval b) {
    const Interval all{-pi.hi, pi.hi};
    // On the cut, the sign of a zero decides, which real numbers do not have.
    return a.holds(0) && b.lo <= 0 ? all : meet(corners(Op::arctan2, a, b), all);
}

Interval log_of_sum(double a, double b) {
    if (a < b) std::swap(a, b);
    if (std::isinf(a) || std::isinf(b)) return a;
    return a + enclose(Op::log1p, enclose(Op::exp, Interval(b) - a));
}

Interval truth(bool always, bool never) { return {always ? 1.0 : 0.0, never ? 0.0 : 1.0}; }

/// Of (a + e)^exponent.
void binomial(Series& terms, Interval a, Interval exponent, int order) {
    if (a.is(0)) return;
    const Interval inverse = 1.0 / a;
    for (int k = 1; k <= order; ++k) terms[k] = terms[k - 1] * inverse * ((exponent - (k - 1.0)) / k);
}

/// Of a function whose second derivative is `sign` times itself.
void harmonic(Series& terms, Interval slope, double sign, int order) {
    terms[1] = slope;
    for (int k = 2; k <= order; ++k) terms[k] = terms[k - 2] / (sign * k * (k - 1));
}

/// Of a function v whose derivative is a constant + `linear` v + `quadratic` v^2.
void riccati(Series& terms, Interval slope, double linear, double quadratic, int order) {
    terms[1] = slope;
    for (int k = 1; k < order; ++k) {
        Interval sum = terms[k] * (linear + (2 * quadratic * terms[0]));
        for (int j = 1; j < k; ++j) sum = sum + (quadratic * terms[j] * terms[k - j]);
        terms[k + 1] = sum / (k + 1.0);
    }
}

/// Of a function whose derivative is `sign` (constant + quadratic a^2)^exponent, by Miller's recurrence.
void inverse_function(Series& terms, Interval a, double constant, double quadratic, double exponent, double sign,
                      int order) {
    const Interval base = meet(constant + (quadratic * square(a)), non_negative);
    if (base.empty()) return;
    Interval before = 0.0;
    Interval last = sign / (exponent == -1 ? base : root(base));
    for (int k = 1; k <= order; ++k) {
        terms[k] = last / k;
        const Interval next =
            ((exponent + 1 - k) * 2 * quadratic * a * last) + (((2 * exponent) + 2 - k) * quadratic * before);
        before = last;
        last = next / (k * base);
    }
}

void error_function(Series& terms, Interval a, double sign, int order) {
    Interval before = 0.0;
    Interval last = 2 * sign * enclose(Op::exp, -square(a)) / root(pi);
    for (int k = 1; k <= order; ++k) {
        terms[k] = last / k;
        const Interval next = -2.0 * ((a * last) + before) / k;
        before = last;
        last = next;
    }
}

}  // namespace

Interval enclose(Op operation, Interval a, Interval b, bool& doubt) {
    if (a.empty() || b.empty()) {
        doubt = true;
        return Interval::none();
    }
    switch (operation) {
        case Op::add:
            return a + b;
        case Op::subtract:
            return a - b;
        case Op::multiply:
            return a * b;
        case Op::divide:
            doubt = doubt || (a.holds(0) && b.holds(0));
            return a.is(0) && b.is(0) ? Interval::none() : a / b;
        case Op::power:
            return b.is(-1) ? 1.0 / a : power(a, b, doubt);
        case Op::maximum:
            return {std::max(a.lo, b.lo), std::max(a.hi, b.hi)};
        case Op::arctan2:
            return angle(a, b);
        case Op::hypot:
            return meet({at(operation, abs(a).lo, abs(b).lo).lo, at(operation, abs(a).hi, abs(b).hi).hi}, non_negative);
        case Op::logaddexp:
            return {log_of_sum(a.lo, b.lo).lo, log_of_sum(a.hi, b.hi).hi};
        case Op::less:
            return truth(a.hi < b.lo, a.lo >= b.hi);
        case Op::less_equal:
            return truth(a.hi <= b.lo, a.lo > b.hi);
        case Op::equal:
            return truth(a.is_point() && b.is(a.lo), meet(a, b).empty());
        case Op::copy:
            return a;
        case Op::frozen:  // any number will do, and this one keeps the exponentials small
            return a.hi < endless ? a.hi : a.middle();
        case Op::negative:
            return -a;
        case Op::absolute:
            return abs(a);
        case Op::square:
            return square(a);
        case Op::sqrt:
            return root(within(a, non_negative, doubt));
        case Op::exp:
            return monotone(operation, a, non_negative);
        case Op::expm1:
            return monotone(operation, a, meet(sign_of(a), {-1, endless}));
        case Op::log:
            return monotone(operation, within(a, non_negative, doubt));
        case Op::log1p:
            return monotone(operation, within(a, {-1, endless}, doubt), sign_of(a));
        case Op::sin:
            return wave(operation, a, 0.5);
        case Op::cos:
            return wave(operation, a, 0);
        case Op::tan:
            return !a.is_point() && holds_whole_number((a / pi) - 0.5) ? Interval::entire() : monotone(operation, a);
        case Op::arcsin:
        case Op::arctanh:
            return monotone(operation, within(a, unit, doubt), sign_of(a));
        case Op::arccos:
            return monotone(operation, within(a, unit, doubt), non_negative);
        case Op::cbrt:
        case Op::arctan:
        case Op::sinh:
        case Op::arcsinh:
            return monotone(operation, a, sign_of(a));
        case Op::cosh:
            return monotone(operation, abs(a), {1, endless});
        case Op::tanh:
        case Op::erf:
            return monotone(operation, a, meet(sign_of(a), unit));
        case Op::arccosh:
            return monotone(operation, within(a, {1, endless}, doubt), non_negative);
        case Op::erfc:
            return monotone(operation, a, {0, 2});
        case Op::expit:
            return 1.0 / (1.0 + enclose(Op::exp, -a));
        case Op::floor:
            return {std::floor(a.lo), std::floor(a.hi)};
        case Op::rint:
            return {std::rint(a.lo), std::rint(a.hi)};
        default:
            doubt = true;
            return Interval::entire();
    }
}

Series series(Op operation, Interval a, Interval exponent, Interval value, int order) {
    Series terms;
    terms.fill(Interval::entire());
    if (value.empty()) return terms;
    terms[0] = value;
    switch (operation) {
        case Op::square:
            terms.fill(0.0);
            terms[0] = value;
            terms[1] = 2.0 * a;
            terms[2] = 1.0;
            break;
        case Op::power:
            binomial(terms, a, exponent, order);
            break;
        case Op::sqrt:
        case Op::cbrt:
            binomial(terms, a, Interval(1) / (operation == Op::sqrt ? 2.0 : 3.0), order);
            break;
        case Op::exp:
        case Op::expm1:
            terms[1] = operation == Op::exp ? value : enclose(Op::exp, a);
            for (int k = 2; k <= order; ++k) terms[k] = terms[k - 1] / k;
            break;
        case Op::log:
        case Op::log1p:
            terms[1] = 1.0 / (operation == Op::log ? a : a + 1.0);
            for (int k = 2; k <= order; ++k) terms[k] = terms[k - 1] * terms[1] * (1.0 - k) / k;
            break;
        case Op::sin:
        case Op::cos:
            harmonic(terms, operation == Op::sin ? enclose(Op::cos, a) : -enclose(Op::sin, a), -1, order);
            break;
        case Op::sinh:
        case Op::cosh:
            harmonic(terms, enclose(operation == Op::sinh ? Op::cosh : Op::sinh, a), 1, order);
            break;
        case Op::tan:
            riccati(terms, 1.0 + square(value), 0, 1, order);
            break;
        case Op::tanh:
            riccati(terms, 1.0 / square(enclose(Op::cosh, a)), 0, -1, order);
            break;
        case Op::expit:
            riccati(terms, value * enclose(Op::expit, -a), 1, -1, order);
            break;
        case Op::arcsin:
        case Op::arccos:
            inverse_function(terms, a, 1, -1, -0.5, operation == Op::arcsin ? 1 : -1, order);
            break;
        case Op::arctan:
        case Op::arctanh:
            inverse_function(terms, a, 1, operation == Op::arctan ? 1 : -1, -1, 1, order);
            break;
        case Op::arcsinh:
        case Op::arccosh:
            inverse_function(terms, a, operation == Op::arcsinh ? 1 : -1, 1, -0.5, 1, order);
            break;
        case Op::erf:
        case Op::erfc:
            error_function(terms, a, operation == Op::erf ? 1 : -1, order);
            break;
        default:
            break;
    }
    return terms;
}

}  // namespace infsup::proof
