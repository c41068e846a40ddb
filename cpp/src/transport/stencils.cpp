#include "infsup/transport/stencils.hpp"

#include <array>
#include <cmath>

namespace infsup::transport {
namespace {

/// The first suits a smooth function. With the last, a kink that is still inside costs no digit of the value.
constexpr double coarsest_share = 1e-5, finest_share = 1e-9;
constexpr std::array shares{coarsest_share, 1e-7, finest_share, aside_share};
/// Slopes on the two sides that differ by this share of their size are no effect of curvature.
constexpr double kink_share = 1e-4;

struct Sides {
    double first, second;

    Sides(const Stencils& stencils, Index row, Index axis, double value)
        : first((stencils.first_values(row, axis) - value) / stencils.first_steps(row, axis)),
          second((stencils.second_values(row, axis) - value) / stencils.second_steps(row, axis)) {
        // Beyond a curved edge of the set, a function may have no value.
        if (!std::isfinite(first)) first = std::isfinite(second) ? second : 0.0;
        if (!std::isfinite(second)) second = first;
    }

    [[nodiscard]] double gentler() const { return std::abs(first) < std::abs(second) ? first : second; }
};

}  // namespace

void Stencils::place(Index row, Index axis, double at, double length, double lower, double upper) {
    length = std::min(std::max(length, 16 * epsilon * std::abs(at)), (upper - lower) / 4);
    const double first = at + length <= upper ? length : -2 * length;
    const double second = at - length >= lower ? -length : 2 * length;
    first_steps(row, axis) = (at + first) - at;
    second_steps(row, axis) = (at + second) - at;
}

bool bends_down(const Vector& values, const Stencils& stencils) {
    for (Index row = 0; row < values.size(); ++row) {
        double fall = 0;
        double allowed = 0;
        for (Index j = 0; j < stencils.first_steps.cols(); ++j) {
            const Sides sides(stencils, row, j, values[row]);
            const double a = stencils.first_steps(row, j);
            const double bend = (sides.first - sides.second) * std::copysign(a, a - stencils.second_steps(row, j));
            // At a limit of x, both steps lie beyond a jump.
            fall += a * stencils.second_steps(row, j) > 0 ? std::abs(bend) : std::max(-bend, 0.0);
            allowed += (kink_share * std::abs(sides.first * a)) + (64 * epsilon * std::abs(values[row]));
        }
        if (fall > allowed + (1e-12 * values.max_abs())) return true;
    }
    return false;
}

Matrix kink_aware_slopes(const Vector& values, OnKink rule,
                         const std::function<Stencils(const Indices& rows, double share)>& measure) {
    Matrix slopes, lowest, highest;
    Indices rows = first_indices(values.size());
    for (const double share : shares) {
        if (share == aside_share && rule != OnKink::aside) break;
        const Stencils found = measure(rows, share);
        const Index axes = found.first_steps.cols();
        const bool coarsest = share == coarsest_share;
        if (coarsest) slopes = lowest = highest = Matrix(axes, values.size());
        Indices kinked;
        Vector own(axes), gentler(axes);
        for (Index k = 0; k < count(rows); ++k) {
            const Index row = rows[k];
            double bend = 0;
            double allowed = 0;
            bool plausible = true;
            for (Index j = 0; j < axes; ++j) {
                const Sides sides(found, k, j, share == aside_share ? found.centre_values[k] : values[row]);
                const double a = found.first_steps(k, j);
                const double b = found.second_steps(k, j);
                own[j] = a == b ? 0.0 : ((sides.first * b) - (sides.second * a)) / (b - a);
                gentler[j] = sides.gentler();
                const double gap = std::abs(sides.first - sides.second);
                bend += gap * std::abs(a);
                allowed += (kink_share * std::abs(own[j] * a)) + (8 * epsilon * std::abs(values[row]));
                if (coarsest) {
                    // In a function of few digits, finer steps show nothing but rounding.
                    const double margin = a * b < 0 ? (gap / 4) + (1e-2 * std::abs(own[j])) : infinity;
                    lowest(j, row) = std::min(sides.first, sides.second) - margin;
                    highest(j, row) = std::max(sides.first, sides.second) + margin;
                }
                const double rounding = 8 * epsilon * std::abs(values[row] / a);
                plausible = plausible && !(own[j] < lowest(j, row) - rounding || own[j] > highest(j, row) + rounding);
            }
            const bool smooth = bend <= allowed;
            if (coarsest || (smooth && plausible)) slopes.col(row) = own;
            if (!smooth && share == finest_share && rule == OnKink::gentler) slopes.col(row) = gentler;
            if (!smooth) kinked.push_back(row);
        }
        rows = std::move(kinked);
        if (rows.empty()) break;
    }
    return slopes;
}

}  // namespace infsup::transport
