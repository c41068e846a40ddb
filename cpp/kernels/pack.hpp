#pragma once

#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>

#include "infsup/base/compiler.hpp"

#if !defined(INFSUP_GNU_EXTENSIONS)
#include "lane.hpp"
#elif defined(__AVX2__)
#define INFSUP_AVX
#include <immintrin.h>
#endif

// INFSUP_TARGET names the instruction set that this translation unit is compiled for.
namespace infsup::INFSUP_TARGET {

using Index = std::ptrdiff_t;

#ifdef INFSUP_GNU_EXTENSIONS
#if defined(__AVX512F__)
constexpr Index lanes = 8;
#elif defined(__AVX2__)
constexpr Index lanes = 4;
#else
constexpr Index lanes = 2;
#endif
using Pack = double __attribute__((vector_size(8 * lanes)));
using Bits = std::uint64_t __attribute__((vector_size(8 * lanes)));
#else
constexpr Index lanes = 1;
using Pack = Lane<double>;
using Bits = Lane<std::uint64_t>;
#endif

inline Pack load(const double* from) {
    Pack pack;
    std::memcpy(&pack, from, sizeof pack);
    return pack;
}

inline void store(double* to, Pack pack) { std::memcpy(to, &pack, sizeof pack); }

inline Pack multiply_add(Pack a, Pack b, Pack c) {
#if defined(INFSUP_AVX) && defined(__AVX512F__)
    return _mm512_fmadd_pd(a, b, c);
#elif defined(INFSUP_AVX)
    return _mm256_fmadd_pd(a, b, c);
#else
    return (a * b) + c;
#endif
}

inline Pack broadcast(double value) { return value - Pack{}; }

}  // namespace infsup::INFSUP_TARGET
