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
        : Set(geometry.center - square_roots(geometry.factor.row_squared_norms()),
              geometry.center + square_roots(geometry.factor.row_squared_norms())),
          shape_(std::move(geometry)) {}

    /// Newton's method on the secular equation, in the form that is nearly linear in the multiplier.
    void project(std::span<double> point) const override {
        thread_local Vector arm;
        thread_local Vector along;
        const Vector& radii = shape_.radii;
        arm.resize(dimension());
        along.resize(radii.size());
        for (Index i = 0; i < dimension(); ++i) arm[i] = point[i] - shape_.center[i];
        along.set_product(shape_.axes.transpose(), arm);
        double multiplier = 0;
        for (int round = 0; round < 100; ++round) {
            double squares = 0;
            double slope = 0;
            for (Index i = 0; i < radii.size(); ++i) {
                const double spread = (radii[i] * radii[i]) + multiplier;
                const double unit = along[i] * radii[i] / spread;
                squares += unit * unit;
                slope += unit * unit / spread;
            }
            if (squares <= 1 + (4 * epsilon)) break;
            multiplier += (std::sqrt(squares) - 1) * squares / slope;
        }
        if (multiplier == 0 && shape_.flat.cols() == 0) return;
        for (Index i = 0; i < radii.size(); ++i) along[i] *= radii[i] * radii[i] / ((radii[i] * radii[i]) + multiplier);
        view(point) = shape_.center;
        view(point).add_product(shape_.axes, along);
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
        walls.add(offset, shape_.inverse.transpose() * unit, Vector::constant(1, (1 - unit.squared_norm()) / 2));
        walls.add(offset, shape_.flat, Vector::zero(shape_.flat.cols()));
        walls.add(offset, -shape_.flat, Vector::zero(shape_.flat.cols()));
    }

    [[nodiscard]] Batch extreme_points(const Vector& direction, Index /*most*/) const override {
        const Vector unit = shape_.factor.transpose() * direction;
        const double length = unit.norm();
        return (shape_.center + shape_.factor * Vector(unit * (length > 0 ? 1 / length : 0.0))).transpose();
    }

    [[nodiscard]] Index uniforms() const override { return unit_ball_uniforms(shape_.factor.cols()); }

    void place(const double* uniforms, double* point, Index stride) const override {
        thread_local Vector unit;
        unit.resize(shape_.factor.cols());
        place_in_unit_ball(uniforms, unit);
        strided(point, stride) = shape_.center;
        strided(point, stride).add_product(shape_.factor, unit);
    }

    void extend(Chart& chart, Index offset) const override {
        chart.add({Patch::Body::ball, offset, shape_.center, shape_.factor, shape_.inverse, {}});
    }

private:
    Geometry shape_;
};

}  // namespace infsup
