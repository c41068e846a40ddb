#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>
#include <utility>

#include "infsup/base/compiler.hpp"
#include "infsup/base/dense.hpp"

namespace infsup {

/// Scrambles a word (the SplitMix64 finaliser), to derive unrelated seeds from related ones.
constexpr std::uint64_t scramble(std::uint64_t word) {
    word += 0x9e3779b97f4a7c15U;
    word = (word ^ (word >> 30U)) * 0xbf58476d1ce4e5b9U;
    word = (word ^ (word >> 27U)) * 0x94d049bb133111ebU;
    return word ^ (word >> 31U);
}

constexpr double to_unit_interval(std::uint64_t word) {
    return static_cast<double>(static_cast<std::int64_t>(word >> 11U)) * 0x1p-53;
}

/// A fixed direction without pattern, with entries between -1 and 1.
inline Vector generic_direction(Index size) {
    Vector direction(size);
    for (Index i = 0; i < size; ++i) direction[i] = (2 * to_unit_interval(scramble(i))) - 1;
    return direction;
}

/// Two independent normal numbers from two uniform ones (Box and Muller).
inline std::pair<double, double> to_normals(double first, double second) {
    const double radius = std::sqrt(-2 * std::log(1 - first));
    const double angle = 2 * std::numbers::pi * second;
    return {radius * std::cos(angle), radius * std::sin(angle)};
}

/// O'Neill's PCG64, word for word the stream of `numpy.random.PCG64`, which the reference draws from.
class Random {
public:
    explicit Random(std::uint64_t seed = 0) : high_(scramble(seed)), low_(scramble(high_)) {}

    std::uint64_t word() {
        constexpr Wide multiplier{0x2360ed051fc65da4U, 0x4385df649fccf645U};
        const Wide product = wide_product(low_, multiplier.low);
        high_ = product.high + (low_ * multiplier.high) + (high_ * multiplier.low);
        low_ = product.low + 1;
        high_ += low_ == 0 ? 1 : 0;
        const std::uint64_t folded = high_ ^ low_;
        const std::uint64_t turn = high_ >> 58U;
        return (folded >> turn) | (folded << ((64U - turn) & 63U));
    }

    double uniform() { return to_unit_interval(word()); }
    double symmetric() { return (2 * uniform()) - 1; }
    double normal() {
        const double first = uniform();
        return to_normals(first, uniform()).first;
    }

    /// By Marsaglia's polar method, which needs no sines.
    void fill_normal(double* out, Index size) {
        for (Index i = 0; i < size;) {
            const double first = symmetric();
            const double second = symmetric();
            const double square = (first * first) + (second * second);
            if (square >= 1 || square == 0) continue;
            const double factor = std::sqrt(-2 * std::log(square) / square);
            out[i++] = first * factor;
            if (i < size) out[i++] = second * factor;
        }
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("high", high_);
        archive("low", low_);
    }

private:
    std::uint64_t high_, low_;
};

}  // namespace infsup
