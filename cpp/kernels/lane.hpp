#pragma once

#include <cstddef>
#include <cstdint>

namespace infsup::INFSUP_TARGET {

/// A vector of one number in standard C++, for compilers without vector types. With one lane, `mask ? a : b` means
/// what it does for those.
template <class Number>
struct Lane {
    using Mask = Lane<std::uint64_t>;

    Number value;

    Lane() = default;
    Lane(Number given) : value(given) {}
    explicit operator bool() const { return value != 0; }
    Number& operator[](std::ptrdiff_t /*lane*/) { return value; }
    Number operator[](std::ptrdiff_t /*lane*/) const { return value; }

    friend Lane operator-(Lane a) { return -a.value; }
    friend Lane operator+(Lane a, Lane b) { return a.value + b.value; }
    friend Lane operator-(Lane a, Lane b) { return a.value - b.value; }
    friend Lane operator*(Lane a, Lane b) { return a.value * b.value; }
    friend Lane operator/(Lane a, Lane b) { return a.value / b.value; }
    friend Lane operator&(Lane a, Lane b) { return a.value & b.value; }
    friend Lane operator|(Lane a, Lane b) { return a.value | b.value; }
    friend Lane operator^(Lane a, Lane b) { return a.value ^ b.value; }
    friend Lane operator<<(Lane a, unsigned bits) { return a.value << bits; }
    friend Lane operator>>(Lane a, unsigned bits) { return a.value >> bits; }

    Lane& operator+=(Lane b) { return *this = *this + b; }
    Lane& operator-=(Lane b) { return *this = *this - b; }
    Lane& operator*=(Lane b) { return *this = *this * b; }
    Lane& operator&=(Lane b) { return *this = *this & b; }
    Lane& operator|=(Lane b) { return *this = *this | b; }
    Lane& operator^=(Lane b) { return *this = *this ^ b; }

    friend Mask operator==(Lane a, Lane b) { return mask(a.value == b.value); }
    friend Mask operator!=(Lane a, Lane b) { return mask(a.value != b.value); }
    friend Mask operator<(Lane a, Lane b) { return mask(a.value < b.value); }
    friend Mask operator<=(Lane a, Lane b) { return mask(a.value <= b.value); }
    friend Mask operator>(Lane a, Lane b) { return mask(a.value > b.value); }
    friend Mask operator>=(Lane a, Lane b) { return mask(a.value >= b.value); }

    static std::uint64_t mask(bool holds) { return holds ? ~std::uint64_t{0} : 0; }
};

}  // namespace infsup::INFSUP_TARGET
