#pragma once

#include <array>

#include "infsup/oracles/scales.hpp"

namespace infsup {

/// Fourth differences of one term along short random lines, for each scenario. On a smooth function they are noise
/// alone.
class Roughness {
public:
    /// `varies` is false for a term that is known to be constant.
    Roughness(const Term& term, const Set& bounds, const Vector& x, const Site& site, const Vector& lengths,
              bool varies)
        : term_(term), bounds_(bounds), x_(x), site_(site), lengths_(lengths), varies_(varies) {}

    /// Adds a line. A kink on one looks like noise, so this returns what all the lines so far have shown.
    const Vector& look(Random& random) {
        lines_.push_back(along_a_line(random));
        least_ = count(lines_) == 1 ? lines_.back() : least_.at_most(2 * lines_.back());
        return least_;
    }

    /// The median of more lines, since one can be nearly smooth by chance. A line that was far smoother outweighs it.
    Vector typical(Random& random) {
        while (lines_.size() < lines_for_median) lines_.push_back(along_a_line(random));
        Vector medians(site_.size());
        for (Index row = 0; row < medians.size(); ++row) {
            std::array<double, lines_for_median> own{};
            std::ranges::transform(lines_, own.begin(), [row](const Vector& line) { return line[row]; });
            std::ranges::sort(own);
            medians[row] = own[lines_for_median / 2];
        }
        return medians.at_most(1e3 * least_);
    }

private:
    static constexpr std::size_t lines_for_median = 7;
    static constexpr double unmoved = -1;
    /// Uneven, since rounded values often climb in equal stairs at even ones, and then look exact.
    static constexpr std::array<double, 5> stations{0, 0.8731, 2.0593, 3.1907, 4};

    /// The line lies a little way off, since kinks crowd around an optimum. Values that are rounded to few digits stand
    /// still over a short one, so it grows until the worst scenario moves, and each that has been rough.
    Vector along_a_line(Random& random) const {
        Vector step(x_.size());
        for (Index i = 0; i < step.size(); ++i)
            step[i] = room_along(bounds_, x_, i, 4e-2 * random.symmetric() * lengths_[i]) / 5000;
        const Vector origin = x_ + 400 * step;
        const Vector nudge = 1e-3 * step;
        Vector noise = Vector::constant(site_.size(), unmoved);
        for (int widening = 0; widening < 4; ++widening, step *= 30) {
            Matrix xs(step.size(), widening == 0 ? 5 : 6);
            for (Index c = 0; c < 5; ++c) xs.col(c) = clamped(bounds_, origin + stations[c] * step);
            if (widening > 0) xs.col(5) = clamped(bounds_, xs.col(4) - nudge);
            const Matrix values = term_.values_at_each(xs, site_.points);
            bool rough_one_is_still = false;
            for (Index row = 0; row < noise.size(); ++row) {
                if (noise[row] != unmoved) continue;
                // Stairs are level at the far end too. A slope there means that the line has left a plateau.
                const bool left_plateau = widening > 0 && values(row, 5) != values(row, 4);
                noise[row] = left_plateau ? 0.0 : fourth_difference(values, row);
                if (noise[row] == unmoved && !lines_.empty() && least_[row] > 0) rough_one_is_still = true;
            }
            if (!varies_ || (noise[argmax(site_.values)] != unmoved && !rough_one_is_still)) break;
        }
        return noise.at_least(0);
    }

    /// About the size of one value's error. With even stations the weights would be 1, -4, 6, -4 and 1, over 8.
    static double fourth_difference(const Matrix& values, Index row) {
        double sum = 0;
        bool moved = false;
        for (Index c = 1; c < 5; ++c) {
            double weight = 3;
            for (Index other = 0; other < 5; ++other)
                if (other != c) weight /= stations[c] - stations[other];
            sum += weight * (values(row, c) - values(row, 0));
            moved = moved || values(row, c) != values(row, 0);
        }
        if (!moved) return unmoved;
        return std::isfinite(sum) ? std::abs(sum) : 0.0;
    }

    const Term& term_;
    const Set& bounds_;
    const Vector& x_;
    const Site& site_;
    const Vector& lengths_;
    bool varies_;
    std::vector<Vector> lines_;
    Vector least_;
};

}  // namespace infsup
