#pragma once

#include "infsup/base/kernels.hpp"
#include "pack.hpp"

namespace infsup::INFSUP_TARGET {

/// Sixteen partial sums on every instruction set, so that all give the same bits.
inline Products products(Index size, const double* gradient, const double* x, const double* metric) {
    constexpr Index packs = 16 / lanes;
    Products sums{0, 0};
    Index i = 0;
    if (size >= 16) {
        Pack squares[packs] = {};
        Pack crossed[packs] = {};
        for (; i + 16 <= size; i += 16) {
#pragma GCC unroll 8
            for (Index p = 0; p < packs; ++p) {
                const Pack g = load(gradient + i + (p * lanes));
                squares[p] += metric != nullptr ? g * g * load(metric + i + (p * lanes)) : g * g;
                crossed[p] += g * load(x + i + (p * lanes));
            }
        }
        for (Index lane = 0; lane < 8; ++lane) {
            const Index far = lane + 8;
            sums.gradient_gradient += squares[lane / lanes][lane % lanes] + squares[far / lanes][far % lanes];
            sums.gradient_x += crossed[lane / lanes][lane % lanes] + crossed[far / lanes][far % lanes];
        }
    }
    for (; i < size; ++i) {
        sums.gradient_gradient += gradient[i] * gradient[i] * (metric != nullptr ? metric[i] : 1.0);
        sums.gradient_x += gradient[i] * x[i];
    }
    return sums;
}

template <class Number>
void move_at(const Move& step, Index i) {
    const auto get = [i](const double* from) {
        Number number;
        std::memcpy(&number, from + i, sizeof number);
        return number;
    };
    const auto put = [i](double* to, Number number) { std::memcpy(to + i, &number, sizeof number); };
    const Number x = get(step.x);
    const Number change = step.length * get(step.gradient);
    put(step.x_sum, get(step.x_sum) + (step.length * x));
    put(step.gradient_sum, get(step.gradient_sum) + change);
    Number next = x - (step.metric != nullptr ? change * get(step.metric) : change);
    if (step.lower != nullptr) {
        const Number lower = step.shared_limits ? step.lower[0] - Number{} : get(step.lower);
        const Number upper = step.shared_limits ? step.upper[0] - Number{} : get(step.upper);
        next = lower > next ? lower : next;
        next = upper < next ? upper : next;
    }
    put(step.next, next);
}

[[gnu::flatten]] inline void move(const Move& given) {
    const Move step = given;  // a copy, which the stores cannot alias
    Index i = 0;
    for (; i + lanes <= step.size; i += lanes) move_at<Pack>(step, i);
    for (; i < step.size; ++i) move_at<double>(step, i);
}

}  // namespace infsup::INFSUP_TARGET
