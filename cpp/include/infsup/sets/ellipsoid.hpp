#pragma once

#include <atomic>
#include <mutex>

#include "infsup/sets/ball.hpp"

namespace infsup {

/// center + factor * (unit ball), for a factor of full column rank.
class Ellipsoid final : public Set {
public:
    /// The factor's left singular vectors, and its singular values.
    using Axes = std::pair<Matrix, Vector>;

    struct Geometry {
        Vector center;
        Matrix factor, inverse;  ///< inverse * factor is the identity
        Matrix flat;             ///< columns span the directions in which the set has no width
        /// Only projections need them, and they cost more than most solves.
        std::function<Axes(const Matrix& factor)> find_axes;
    };

    explicit Ellipsoid(Geometry geometry)
        : Set(geometry.center - square_roots(geometry.factor.row_squared_norms()),
              geometry.center + square_roots(geometry.factor.row_squared_norms())),
          shape_(std::move(geometry)) {}

    /// Newton's method on the secular equation, in the form that is nearly linear in the multiplier.
    void project(std::span<double> point) const override {
        thread_local Vector arm;
        thread_local Vector along;
        if (!has_axes_ && well_inside(point)) return;
        const auto& [directions, radii] = axes();
        arm.resize(dimension());
        along.resize(radii.size());
        for (Index i = 0; i < dimension(); ++i) arm[i] = point[i] - shape_.center[i];
        along.set_product(directions.transpose(), arm);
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
        view(point).add_product(directions, along);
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
    [[nodiscard]] bool well_inside(std::span<double> point) const {
        return shape_.flat.cols() == 0 && (shape_.inverse * (view(point) - shape_.center)).norm() < 0.99;
    }

    /// No lock is held while they are found, since that may wait for another, such as Python's.
    [[nodiscard]] const Axes& axes() const {
        if (has_axes_) return axes_;
        Axes found = shape_.find_axes(shape_.factor);
        const std::scoped_lock lock(mutex_);
        if (!has_axes_) axes_ = std::move(found);
        has_axes_ = true;
        return axes_;
    }

    Geometry shape_;
    mutable Axes axes_;
    mutable std::atomic<bool> has_axes_ = false;
    mutable std::mutex mutex_;
};

}  // namespace infsup
