#pragma once

#include <cstddef>

#include "infsup/base/operations.hpp"

namespace infsup {

/// All that is known of an operation that acts entry by entry. `v` is its value at a and b.
struct Rule {
    struct Slopes {
        double a, b = 0;
    };
    struct Bends {
        double aa, ab = 0, bb = 0;
    };
    /// What holds for all arguments.
    enum Trait : std::uint8_t {
        plain = 0,
        rises = 1,
        convex = 2,
        concave = 4,
        positive = 8,
        kinked = 16,
        jumps = 32,
        even = 64
    };

    const char* name;  ///< NumPy's
    int arguments;
    unsigned traits;
    double (*value)(double a, double b);
    Slopes (*slopes)(double a, double b, double v);  ///< null if they are zero, or depend on a choice of branch
    Bends (*bends)(double a, double b, double v);    ///< null if they are zero

    [[nodiscard]] bool has(unsigned trait) const { return (traits & trait) != 0; }
};

constexpr bool is_elementwise(Operation operation) { return operation >= Operation::add; }
const Rule& rule_of(Operation operation);

/// A stretch of an elementwise node's entries, for a reverse sweep.
struct RowOfAdjoints {
    struct Operand {
        const double* values;
        std::ptrdiff_t value_step;
        double* adjoints;  ///< null if they are not wanted
        std::ptrdiff_t step;
    };

    Operand result, a, b;
    std::ptrdiff_t size;
};

/// Moves the result's adjoints on to the arguments, for a rule with slopes.
void pull_back(Operation operation, const RowOfAdjoints& row);

}  // namespace infsup
