#pragma once

#include <cstdint>

// All that depends on the compiler. GCC and Clang have vector types, 128-bit integers and prefetching. Others, such as
// MSVC, get standard C++ with the same results; INFSUP_STANDARD_CXX forces that, so that it can be tested anywhere.
// Attributes and pragmas of GCC elsewhere are hints, which other compilers ignore.
#if defined(__GNUC__) && !defined(INFSUP_STANDARD_CXX)
#define INFSUP_GNU_EXTENSIONS
#endif

#if defined(_M_FP_FAST) || defined(_M_FP_CONTRACT)
#error "Proofs need IEEE 754 double arithmetic, as it is written: use /fp:precise, without /fp:contract."
#endif

/// `locality` is 3 for the nearest cache, and 2 for the next. It is a macro because kernels share no inline function.
#ifdef INFSUP_GNU_EXTENSIONS
#define INFSUP_PREFETCH(address, locality) __builtin_prefetch(address, 0, locality)
#else
#define INFSUP_PREFETCH(address, locality) static_cast<void>(address)
#endif

namespace infsup {

/// A number of 128 bits.
struct Wide {
    std::uint64_t high, low;
};

constexpr Wide wide_product(std::uint64_t a, std::uint64_t b) {
#if defined(INFSUP_GNU_EXTENSIONS) && defined(__SIZEOF_INT128__)
    __extension__ const auto product = static_cast<unsigned __int128>(a) * b;
    return {static_cast<std::uint64_t>(product >> 64U), static_cast<std::uint64_t>(product)};
#else
    constexpr std::uint64_t half = 0xffffffffU;
    const std::uint64_t first = ((a >> 32U) * (b & half)) + (((a & half) * (b & half)) >> 32U);
    const std::uint64_t second = ((a & half) * (b >> 32U)) + (first & half);
    return {((a >> 32U) * (b >> 32U)) + (first >> 32U) + (second >> 32U), a * b};
#endif
}

}  // namespace infsup
