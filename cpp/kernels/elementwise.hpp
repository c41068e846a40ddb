#pragma once

#include "elementary.hpp"
#include "infsup/base/operations.hpp"

namespace infsup::INFSUP_TARGET {

template <class Function>
[[gnu::flatten]] bool each_pack(const Elementwise& given, const Function& function) {
    const Elementwise job = given;
    const Pack shared_a = broadcast(*job.a);
    const Pack shared_b = broadcast(*job.b);
    const auto whole = [&](Index i) {
        store(job.out + i,
              function(job.a_step != 0 ? load(job.a + i) : shared_a, job.b_step != 0 ? load(job.b + i) : shared_b));
    };
    if (job.size >= lanes) {
        // The last pack may overlap the one before it.
        for (Index i = 0; i < job.size; i += lanes) whole(i + lanes <= job.size ? i : job.size - lanes);
        return true;
    }
    Pack a = shared_a;
    Pack b = shared_b;
    for (Index i = 1; i < job.size; ++i) {
        a[i] = job.a[i * job.a_step];
        b[i] = job.b[i * job.b_step];
    }
    const Pack values = function(a, b);
    for (Index i = 0; i < job.size; ++i) job.out[i] = values[i];
    return true;
}

/// Returns false for an operation that has no kernel.
inline bool elementwise(const Elementwise& job) {
    using enum Operation;
    switch (job.operation) {
        case add:
            return each_pack(job, [](Pack a, Pack b) { return a + b; });
        case subtract:
            return each_pack(job, [](Pack a, Pack b) { return a - b; });
        case Operation::multiply:
            return each_pack(job, [](Pack a, Pack b) { return a * b; });
        case divide:
            return each_pack(job, [](Pack a, Pack b) { return a / b; });
        case maximum:
            return each_pack(job, [](Pack a, Pack b) { return larger_of(a, b); });
        case hypot:
            return each_pack(job, [](Pack a, Pack b) { return hypot_of(a, b); });
        case logaddexp:
            return each_pack(job, [](Pack a, Pack b) {
                return larger_of(a, b) + log1p_of(exp_of(a == b ? Pack{} : -magnitude(a - b)));
            });
        case less:
            return each_pack(job, [](Pack a, Pack b) { return a < b ? broadcast(1) : Pack{}; });
        case less_equal:
            return each_pack(job, [](Pack a, Pack b) { return a <= b ? broadcast(1) : Pack{}; });
        case copy:
        case frozen:
            return each_pack(job, [](Pack a, Pack) { return a; });
        case negative:
            return each_pack(job, [](Pack a, Pack) { return -a; });
        case absolute:
            return each_pack(job, [](Pack a, Pack) { return magnitude(a); });
        case square:
            return each_pack(job, [](Pack a, Pack) { return a * a; });
        case sqrt:
            return each_pack(job, [](Pack a, Pack) { return sqrt_of(a); });
        case exp:
            return each_pack(job, [](Pack a, Pack) { return exp_of(a); });
        case expm1:
            return each_pack(job, [](Pack a, Pack) { return expm1_of(a); });
        case log:
            return each_pack(job, [](Pack a, Pack) { return log_of(a); });
        case log1p:
            return each_pack(job, [](Pack a, Pack) { return log1p_of(a); });
        case sin:
            return each_pack(job, [](Pack a, Pack) { return wave_of<0>(a); });
        case cos:
            return each_pack(job, [](Pack a, Pack) { return wave_of<1>(a); });
        case tan:
            return each_pack(job, [](Pack a, Pack) { return wave_of<0>(a) / wave_of<1>(a); });
        case tanh:
            return each_pack(job, [](Pack a, Pack) { return tanh_of(a); });
        case expit:
            return each_pack(job, [](Pack a, Pack) { return 1 / (1 + exp_of(-a)); });
        default:
            return false;
    }
}

}  // namespace infsup::INFSUP_TARGET
