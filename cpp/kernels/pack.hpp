#pragma once

#include <cstddef>

#if defined(__AVX2__)
#include <immintrin.h>
#endif

// INFSUP_TARGET names the instruction set that this translation unit is compiled for.
namespace infsup::INFSUP_TARGET {

using Index = std::ptrdiff_t;

#if defined(__AVX512F__)
constexpr Index lanes = 8;
#elif defined(__AVX2__)
constexpr Index lanes = 4;
#else
constexpr Index lanes = 2;
#endif

using Pack = double __attribute__((vector_size(8 * lanes)));

inline Pack load(const double* from) {
    Pack pack;
    __builtin_memcpy(&pack, from, sizeof pack);
    return pack;
}

inline void store(double* to, Pack pack) { __builtin_memcpy(to, &pack, sizeof pack); }

inline Pack multiply_add(Pack a, Pack b, Pack c) {
#if defined(__AVX512F__)
    return _mm512_fmadd_pd(a, b, c);
#elif defined(__AVX2__)
    return _mm256_fmadd_pd(a, b, c);
#else
    return (a * b) + c;
#endif
}

inline Pack broadcast(double value) { return value - Pack{}; }

}  // namespace infsup::INFSUP_TARGET
