#pragma once

#include "pack.hpp"

// Elementary functions on whole packs, within three units in the last place: Cody and Waite's reduction, then a Taylor
// series. They use no fused multiply-add, so every instruction set gives the same bits. Arguments outside the usual
// range go to the C library.
namespace infsup::INFSUP_TARGET {

inline Bits bits_of(Pack value) { return std::bit_cast<Bits>(value); }
inline Pack from_bits(Bits bits) { return std::bit_cast<Pack>(bits); }
inline Pack magnitude(Pack value) { return from_bits((bits_of(value) << 1U) >> 1U); }

/// Adding this rounds to a whole number, which the low bits then hold.
constexpr double rounder = 0x1.8p52;
constexpr double ln2_high = 0x1.62e42feep-1, ln2_low = 0x1.a39ef35793c76p-33;

/// Replaces the lanes that are not `usual` by the C library's values.
template <class Mask, class Function>
Pack patched(Pack fast, Mask usual, Pack argument, const Function& function) {
#if defined(INFSUP_AVX) && !defined(__AVX512F__)
    if (_mm256_movemask_pd(std::bit_cast<Pack>(usual)) == 15) return fast;
#endif
    for (Index i = 0; i < lanes; ++i)
        if (usual[i] == 0) fast[i] = function(argument[i]);
    return fast;
}

constexpr double inverse_factorial(int n) {
    double product = 1;
    for (int k = 2; k <= n; ++k) product *= k;
    return 1 / product;
}

/// The sum of z^k / (first + k step)! up to `last`, in two interleaved halves, which halves the latency.
template <int first, int step, int last>
Pack factorial_series(Pack z, Pack square) {
    constexpr double own = inverse_factorial(first);
    constexpr double next = inverse_factorial(first + step);
    if constexpr (first + (2 * step) > last)
        return own + (next * z);
    else
        return (own + (next * z)) + (square * factorial_series<first + (2 * step), step, last>(z, square));
}

/// exp(x) is scale * (1 + rest).
inline Pack exp_rest(Pack x, Pack& scale) {
    const Pack shifted = (x * 0x1.71547652b82fep0) + rounder;
    const Pack k = shifted - rounder;
    const Pack r = (x - (k * ln2_high)) - (k * ln2_low);
    scale = from_bits((bits_of(shifted) + 1023U) << 52U);
    return r + (r * r * factorial_series<2, 1, 13>(r, r * r));
}

inline Pack exp_of(Pack x) {
    Pack scale;
    const Pack rest = exp_rest(x, scale);
    const Pack value = x < -746 ? Pack{} : scale * (1 + rest);
    return patched(value, (magnitude(x) < 700) | (x < -746), x, [](double own) { return std::exp(own); });
}

inline Pack expm1_of(Pack x) {
    Pack scale;
    const Pack rest = exp_rest(x, scale);
    return patched((scale - 1) + (scale * rest), magnitude(x) < 700, x, [](double own) { return std::expm1(own); });
}

/// With f the mantissa less one and s = f / (2 + f), log(1 + f) = 2 artanh(s) = f - s (f - 2 s^2 / 3 - ...).
inline Pack log_of(Pack x) {
    const Bits shifted = bits_of(x) + (bits_of(broadcast(1)) - bits_of(broadcast(0x1.6a09e667f3bcdp-1)));
    const Pack exponent = from_bits((shifted >> 52U) | bits_of(broadcast(0x1p52))) - (0x1p52 + 1023);
    const Pack f = from_bits(((shifted << 12U) >> 12U) + bits_of(broadcast(0x1.6a09e667f3bcdp-1))) - 1;
    const Pack s = f / (2 + f);
    const Pack z = s * s;
    Pack series{};
#pragma GCC unroll 5
    for (int k = 19; k >= 3; k -= 4) series = (series * (z * z)) + ((2.0 / k) + (z * (2.0 / (k + 2))));
    const Pack value = (exponent * ln2_high) + (f - ((s * (f - (z * series))) - (exponent * ln2_low)));
    return patched(value, (x > 1e-300) & (x < 1e300), x, [](double own) { return std::log(own); });
}

/// The second term restores what the sum rounded away.
inline Pack log1p_of(Pack x) {
    const Pack sum = 1 + x;
    return patched(log_of(sum) + ((x - (sum - 1)) / sum), (x > -1) & (x < 1e300), x,
                   [](double own) { return std::log1p(own); });
}

/// sin(x + turns pi / 2)
template <unsigned turns>
Pack wave_of(Pack x) {
    const Pack shifted = (x * 0x1.45f306dc9c883p-1) + rounder;
    const Pack k = shifted - rounder;
    const Pack r = ((x - (k * 0x1.921fb54400000p+0)) - (k * 0x1.0b4611a600000p-34)) - (k * 0x1.3198a2e037073p-69);
    const Pack z = -r * r;
    const Pack square = z * z;
    const Pack sine = r + (r * z * factorial_series<3, 2, 17>(z, square));
    const Pack cosine = 1 + (z * factorial_series<2, 2, 16>(z, square));
    const Bits quadrant = bits_of(shifted) + turns;
    const Pack value = from_bits(bits_of((quadrant & 1U) == 0 ? sine : cosine) ^ ((quadrant >> 1U) << 63U));
    return patched(value, magnitude(x) < 1e6, x, [](double own) { return turns == 0 ? std::sin(own) : std::cos(own); });
}

inline Pack sqrt_of(Pack x) {
    for (Index i = 0; i < lanes; ++i) x[i] = std::sqrt(x[i]);
    return x;
}

inline Pack tanh_of(Pack x) {
    const Pack fall = expm1_of(-2 * magnitude(x));
    return from_bits(bits_of(magnitude(fall / (2 + fall))) | ((bits_of(x) >> 63U) << 63U));
}

/// As in NumPy, a NaN on either side wins.
inline Pack larger_of(Pack a, Pack b) { return ((a >= b) | (a != a)) ? a : b; }  // NOLINT(misc-redundant-expression)

inline Pack hypot_of(Pack a, Pack b) {
    Pack value = sqrt_of((a * a) + (b * b));
    for (Index i = 0; i < lanes; ++i)
        if (!(value[i] > 1e-140 && value[i] < 1e140)) value[i] = std::hypot(a[i], b[i]);
    return value;
}

}  // namespace infsup::INFSUP_TARGET
