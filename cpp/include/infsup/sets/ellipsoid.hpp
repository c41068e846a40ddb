#pragma once

#include "infsup/sets/ball.hpp"

namespace infsup {

/// center + factor * (unit ball), for a factor of full column rank.
class Ellipsoid final : public Set {
public:
    struct Geometry {
        Vector center;
        Matrix factor, inverse;  ///< inverse * factor is the identity
        Matrix axes;             ///< the factor's left singular vectors
        Vector radii;            ///< and its singular values
        Matrix flat;             ///< columns span the directions in which the set has no width
    };

    explicit Ellipsoid(Geometry geometry)
        : Set(geometry.center - geometry.factor.rowwise().norm(), geometry.center + geometry.factor.rowwise().norm()),
          shape_(std::move(geometry)) {}

    /// Newton's method on the secular equation, in the form that is nearly linear in the multiplier.
    void project(std::span<double> point) const override {
        thread_local Vector arm, along;
        arm = view(point) - shape_.center;
        along.noalias() = shape_.axes.transpose() * arm;
        const auto radii = shape_.radii.array();
        if (shape_.flat.cols() == 0 && (along.array() / radii).matrix().squaredNorm() <= 1) return;
        double multiplier = 0;
        for (int round = 0; round < 100; ++round) {
            const auto unit = along.array() * radii / (radii.square() + multiplier);
            const double squared = unit.square().sum();
            if (squared <= 1 + (4 * epsilon)) break;
            multiplier += (std::sqrt(squared) - 1) * squared / (unit.square() / (radii.square() + multiplier)).sum();
        }
        along.array() *= radii.square() / (radii.square() + multiplier);
        arm.noalias() = shape_.axes * along;
        view(point) = shape_.center + arm;
    }

    void retract(std::span<double> point) const override {
        const Vector unit = shape_.inverse * (view(point) - shape_.center);
        if (unit.norm() > 1 || shape_.flat.cols() > 0)
            view(point) = shape_.center + shape_.factor * Vector(unit / std::max(1.0, unit.norm()));
    }

    [[nodiscard]] double lowest(std::span<const double> direction) const override {
        return view(direction).dot(shape_.center) - (shape_.factor.transpose() * view(direction)).norm();
    }

    void linearize(std::span<const double> point, Index offset, Halfspaces& walls) const override {
        const Vector unit = shape_.inverse * (view(point) - shape_.center);
        walls.add(offset, shape_.inverse.transpose() * unit, Vector::Constant(1, (1 - unit.squaredNorm()) / 2));
        walls.add(offset, shape_.flat, Vector::Zero(shape_.flat.cols()));
        walls.add(offset, -shape_.flat, Vector::Zero(shape_.flat.cols()));
    }

    [[nodiscard]] Index uniforms() const override { return unit_ball_uniforms(shape_.factor.cols()); }

    void place(const double* uniforms, double* point, Index stride) const override {
        thread_local Vector unit, arm;
        unit.resize(shape_.factor.cols());
        place_in_unit_ball(uniforms, unit);
        arm.noalias() = shape_.factor * unit;
        strided(point, stride) = shape_.center + arm;
    }

    void extend(Chart& chart, Index offset) const override {
        chart.add({Patch::Body::ball, offset, shape_.center, shape_.factor, shape_.inverse, {}});
    }

private:
    Geometry shape_;
};

}  // namespace infsup
