#pragma once

#include "infsup/sets/box.hpp"

namespace infsup {

/// A box of scenarios whose infinite sides have been cut off at a far horizon. Its draws lie at all scales.
class OpenBox final : public Set {
public:
    /// `units` is positive for the coordinates that were cut off. They are stretched around their point nearest zero.
    OpenBox(const Vector& lower, const Vector& upper, const Vector& units) : Set(lower, upper), box_(lower, upper) {
        for (const Index i : positive_entries(units))
            warp_.set({i, lower[i], upper[i], std::clamp(0.0, lower[i], upper[i]), units[i]});
    }

    void project(std::span<double> point) const override { box_.project(point); }
    [[nodiscard]] double lowest(std::span<const double> direction) const override { return box_.lowest(direction); }
    [[nodiscard]] Index uniforms() const override { return dimension(); }

    void place(const double* uniforms, double* point, Index stride) const override {
        box_.place(uniforms, point, stride);
        for (const Stretch& stretch : warp_.stretches)
            point[stretch.axis * stride] = stretch.forward(point[stretch.axis * stride]);
    }

    void extend(Chart& chart, Index offset) const override {
        box_.extend(chart, offset);
        for (Stretch stretch : warp_.stretches) {
            stretch.axis += offset;
            chart.warp.set(stretch);
        }
    }

private:
    Box box_;
    Warp warp_;
};

}  // namespace infsup
