#pragma once

#include <cstddef>
#include <cstdint>

namespace infsup {

/// What a node of a traced function does. From `add` on, each acts entry by entry and has a rule in graph/rules.hpp.
enum class Operation : std::uint8_t {
    input,
    constant,
    join,
    sparse,
    contract,
    largest,
    select,
    interpolate,
    add,
    subtract,
    multiply,
    divide,
    power,
    maximum,
    arctan2,
    hypot,
    logaddexp,
    less,
    less_equal,
    equal,
    copy,
    frozen,
    negative,
    absolute,
    square,
    sqrt,
    cbrt,
    exp,
    expm1,
    log,
    log1p,
    sin,
    cos,
    tan,
    arcsin,
    arccos,
    arctan,
    sinh,
    cosh,
    tanh,
    arcsinh,
    arccosh,
    arctanh,
    erf,
    erfc,
    expit,
    floor,
    rint,
};

/// out = operation(a, b). A step is 1, or 0 for one number that all entries share.
struct Elementwise {
    Operation operation;
    const double *a, *b;
    std::ptrdiff_t a_step, b_step;
    double* out;
    std::ptrdiff_t size;
};

}  // namespace infsup
