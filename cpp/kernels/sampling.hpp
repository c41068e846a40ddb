#pragma once

#include "infsup/base/kernels.hpp"
#include "pack.hpp"

namespace infsup::INFSUP_TARGET {

/// Eight streams of Vigna's xorshift128+ on every instruction set, so that all give the same bits.
[[gnu::flatten]] inline void scatter(const Scattering& given) {
    const Scattering job = given;  // a copy, which the stores cannot alias
    constexpr Index packs = 8 / lanes;
    Bits older[packs];
    Bits newer[packs];
    Pack positions[packs];
    std::memcpy(older, job.seeds, sizeof older);
    std::memcpy(newer, job.seeds + 8, sizeof newer);
    for (Index i = 0; i < 8; ++i) positions[i / lanes][i % lanes] = static_cast<double>(i);
    double spare[8];
    for (Index first = 0; first < job.size; first += 8) {
        double* const to = first + 8 <= job.size ? job.to + first : spare;
#pragma GCC unroll 4
        for (Index p = 0; p < packs; ++p) {
            const Bits mixed = older[p] ^ (older[p] << 23U);
            older[p] = newer[p];
            newer[p] ^= mixed ^ (mixed >> 18U) ^ (newer[p] >> 5U);
            // Under the exponent of one, 52 random bits make a number from 1 to 2.
            const Bits bits = ((older[p] + newer[p]) >> 12U) | 0x3ff0000000000000U;
            Pack share;
            std::memcpy(&share, &bits, sizeof share);
            share -= 1.0;
            if (job.stratified) share = (positions[p] + share) * job.cell;
            positions[p] += 8.0;
            const Pack number = job.low + (share * (job.high - job.low));
            store(to + (p * lanes), number < job.high ? number : job.high - Pack{});
        }
    }
    for (Index i = job.size - (job.size % 8); i < job.size; ++i) job.to[i] = spare[i % 8];
}

[[gnu::flatten]] inline Extent extent(const double* numbers, Index size) {
    constexpr double infinity = std::numeric_limits<double>::infinity();
    Pack least[2] = {infinity - Pack{}, infinity - Pack{}};
    Pack most[2] = {-least[0], -least[0]};
    Pack zeros[2] = {};
    const auto take = [&](Index p, Index at) {
        const Pack pack = load(numbers + at);
        least[p] = pack < least[p] ? pack : least[p];
        most[p] = pack > most[p] ? pack : most[p];
        zeros[p] += 0.0 * pack;
    };
    for (Index i = 0; i + (2 * lanes) < size; i += 2 * lanes) {
        take(0, i);
        take(1, i + lanes);
    }
    // The last two packs may overlap what came before, which changes nothing.
    take(0, size - (2 * lanes));
    take(1, size - lanes);
    least[0] = least[1] < least[0] ? least[1] : least[0];
    most[0] = most[1] > most[0] ? most[1] : most[0];
    zeros[0] += zeros[1];
    Extent found{infinity, -infinity, true};
    for (Index lane = 0; lane < lanes; ++lane) {
        found.least = least[0][lane] < found.least ? least[0][lane] : found.least;
        found.most = most[0][lane] > found.most ? most[0][lane] : found.most;
        found.finite = found.finite && zeros[0][lane] == 0;
    }
    // A zero's sign would depend on the width of a pack.
    return {found.least + 0.0, found.most + 0.0, found.finite};
}

}  // namespace infsup::INFSUP_TARGET
