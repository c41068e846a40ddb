#pragma once

#include "infsup/base/random.hpp"
#include "infsup/moments/support.hpp"
#include "infsup/sets/box.hpp"

namespace infsup {

/// Where to look besides the uniform samples, which miss a distribution that is far narrower than its set.
/// All places are rounded, so that a point that was paid for comes again.
class CloseUps {
public:
    CloseUps(const Support& over, Atoms atoms)
        : over_(over),
          atoms_(std::move(atoms)),
          widths_(over.widths()),
          mean_(atoms_.points.transpose() * atoms_.weights) {}

    /// On a line, points around the heavy atoms.
    [[nodiscard]] Batch grid() const {
        constexpr Index half = 32;
        if (over_.dimension() > 1 || over_.discrete) return {};
        const Batch heavy = atoms_.heavier_than(1e-2).points;
        const double span = heavy.rows() > 0 ? heavy.max() - heavy.min() : 0.0;
        if (!(span > 0 && span < 0.05 * widths_[0])) return {};
        const double middle = heavy.sum() / static_cast<double>(heavy.rows());
        Batch grid = Vector::ramp((2 * half) + 1, 3.0 / half).map([&](double at) {
            return middle + (span * std::sinh(at - 3));
        });
        grid.clamp(over_.set->lower()[0], over_.set->upper()[0]);
        return grid;
    }

    /// In more dimensions, boxes of 5, 50 and 500 standard deviations.
    [[nodiscard]] std::vector<std::shared_ptr<const Set>> windows() const {
        if (over_.dimension() == 1 || over_.discrete) return {};
        const Matrix offsets = atoms_.points - mean_.transpose();
        const Vector deviations = square_roots(offsets.times(offsets).transpose() * atoms_.weights);
        std::vector<std::shared_ptr<const Set>> found;
        for (const double reach : {5, 50, 500}) {
            Vector lower = over_.set->lower();
            Vector upper = over_.set->upper();
            bool narrow = false;
            for (Index c = 0; c < widths_.size(); ++c) {
                if (!(deviations[c] > 1e-6 * widths_[c] && deviations[c] < widths_[c] / 25)) continue;
                const double unit = std::exp2(std::round(std::log2(deviations[c])));
                if (reach * unit >= widths_[c] / 4) continue;
                const double centre = std::round(mean_[c] / unit) * unit;
                lower[c] = std::max(lower[c], centre - (reach * unit));
                upper[c] = std::min(upper[c], centre + (reach * unit));
                narrow = true;
            }
            if (narrow && over_.holds(lower, upper)) found.push_back(std::make_shared<Box>(lower, upper));
        }
        return found;
    }

    /// Points at all distances from the mean. They find an event whose size is a fair share of its distance.
    [[nodiscard]] Batch ladder(Index rungs) const {
        constexpr double nearest = 1e-8, farthest = 0.1;  // in a box of width one
        if (over_.discrete) return {};
        const double ratio = std::pow(farthest / nearest, 1 / static_cast<double>(rungs - 1));
        Random random(0);
        Batch points(rungs, over_.dimension());
        for (Index c = 0; c < points.cols(); ++c) {
            const double step = std::ldexp(widths_[c] > 0 ? widths_[c] : 1.0, -30);
            const double centre = std::round(mean_[c] / step) * step;
            double length = nearest * widths_[c];
            for (Index i = 0; i < rungs; ++i, length *= ratio) {
                const double share = points.cols() > 1 ? random.uniform() : static_cast<double>(1 - (i % 2));
                points(i, c) = centre + (length * ((2 * share) - 1));
            }
        }
        return take(points, over_.members(points));
    }

private:
    const Support& over_;
    Atoms atoms_;
    Vector widths_, mean_;
};

}  // namespace infsup
