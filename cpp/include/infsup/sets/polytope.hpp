#pragma once

#include <stdexcept>

#include "infsup/algebra/qp.hpp"
#include "infsup/sets/set.hpp"

namespace infsup {

/// {v : A v <= b}
class Polytope final : public Set {
public:
    /// Sweeps of coordinate hit-and-run behind each random point.
    static constexpr Index sweeps = 8;

    /// `units` are typical sizes of the coordinates. `patch` rounds the polytope; it is empty for an unbounded one.
    Polytope(const Matrix& a, Vector b, Vector lower, Vector upper, Vector units, Patch patch)
        : Set(std::move(lower), std::move(upper)),
          normals_(a.transpose()),
          limits_(std::move(b)),
          units_(std::move(units)),
          patch_(std::move(patch)) {}

    void project(std::span<double> point) const override { move_inside(point, Vector::ones(dimension())); }
    void retract(std::span<double> point) const override { move_inside(point, units_); }

    [[nodiscard]] double lowest(std::span<const double> direction) const override {
        const QpSolution found = minimize(view(direction));
        return found.status == QpStatus::solved ? view(direction).times(units_).dot(found.x) : -infinity;
    }

    void linearize(std::span<const double> point, Index offset, Halfspaces& walls) const override {
        walls.add(offset, normals_, limits_ - normals_.transpose() * view(point));
    }

    [[nodiscard]] Batch extreme_points(const Vector& direction, Index /*most*/) const override {
        const QpSolution found = minimize(-direction);
        if (found.status != QpStatus::solved) return {};
        return found.x.times(units_).at_least(lower()).at_most(upper()).transpose();
    }

    [[nodiscard]] Index uniforms() const override { return sweeps * patch_.freedom(); }

    /// Close to uniform, not exactly: each step is uniform on the chord along one axis of the rounded polytope.
    void place(const double* uniforms, double* point, Index stride) const override {
        thread_local Vector unit;
        thread_local Vector slack;
        unit.resize(patch_.freedom());
        slack.resize(patch_.faces.rows());
        unit.fill(0);
        slack.fill(1);
        for (Index step = 0; step < sweeps * patch_.freedom(); ++step) {
            const Index axis = step % patch_.freedom();
            double forward = 0;
            double backward = 0;
            for (Index face = 0; face < slack.size(); ++face) {
                const double rate = patch_.faces(face, axis) / std::max(slack[face], 1e-300);
                forward = std::max(forward, rate);
                backward = std::min(backward, rate);
            }
            const double move = ((1 - uniforms[step]) / backward) + (uniforms[step] / forward);
            unit[axis] += move;
            slack.add_scaled(-move, patch_.faces.col(axis));
        }
        strided(point, stride) = patch_.origin;
        strided(point, stride).add_product(patch_.basis, unit);
    }

    void extend(Chart& chart, Index offset) const override {
        Patch shifted = patch_;
        shifted.offset = offset;
        chart.add(std::move(shifted));
    }

private:
    /// The solution is in `units_`.
    [[nodiscard]] QpSolution minimize(const Vector& direction) const {
        return solve_semidefinite_qp(
            {Matrix::zero(dimension(), dimension()), direction.times(units_), normals_.times(units_), limits_, {}, {}});
    }

    void move_inside(std::span<double> point, const Vector& units) const {
        bool inside = true;
        for (Index row = 0; row < limits_.size() && inside; ++row)
            inside = normals_.col(row).dot(view(point)) <= limits_[row];
        if (inside) return;
        const QpSolution nearest =
            solve_qp({Matrix::identity(dimension()), -view(point).over(units), normals_.times(units), limits_, {}, {}});
        if (nearest.status != QpStatus::solved)
            throw std::runtime_error("the projection on a Polytope failed: its rows are too close to dependent");
        view(point) = nearest.x.times(units).at_least(lower()).at_most(upper());
    }

    Matrix normals_;
    Vector limits_, units_;
    Patch patch_;
};

}  // namespace infsup
