#pragma once

#include "infsup/base/random.hpp"
#include "infsup/sets/set.hpp"

namespace infsup {

constexpr Index unit_ball_uniforms(Index dimension) { return dimension + (dimension % 2) + 1; }

/// A uniform point of the unit ball: a normal direction, and a radius from the first uniform number.
inline void place_in_unit_ball(const double* uniforms, const View& point) {
    const Index size = point.size();
    for (Index i = 0; i < size; i += 2) {
        const auto [first, second] = to_normals(uniforms[i + 1], uniforms[i + 2]);
        point[i] = first;
        if (i + 1 < size) point[i + 1] = second;
    }
    const double length = point.norm();
    if (length > 0) point *= std::pow(uniforms[0], 1 / static_cast<double>(size)) / length;
}

class Ball final : public Set {
public:
    Ball(const Vector& center, double radius)
        : Set(center - radius, center + radius), center_(center), radius_(radius) {}

    void project(std::span<double> point) const override {
        double squares = 0;
        for (Index i = 0; i < dimension(); ++i) squares += (point[i] - center_[i]) * (point[i] - center_[i]);
        if (squares <= radius_ * radius_) return;
        const double factor = radius_ / std::sqrt(squares);
        for (Index i = 0; i < dimension(); ++i) point[i] = center_[i] + ((point[i] - center_[i]) * factor);
    }

    [[nodiscard]] double lowest(std::span<const double> direction) const override {
        return view(direction).dot(center_) - (radius_ * view(direction).norm());
    }

    void linearize(std::span<const double> point, Index offset, Halfspaces& walls) const override {
        const Vector arm = view(point) - center_;
        walls.add(offset, arm, Vector::constant(1, ((radius_ * radius_) - arm.squared_norm()) / 2));
    }

    [[nodiscard]] Batch extreme_points(const Vector& direction, Index /*most*/) const override {
        const double length = direction.norm();
        return (center_ + direction * (length > 0 ? radius_ / length : 0.0)).transpose();
    }

    [[nodiscard]] Index uniforms() const override { return unit_ball_uniforms(dimension()); }

    void place(const double* uniforms, double* point, Index stride) const override {
        auto target = strided(point, stride);
        place_in_unit_ball(uniforms, target);
        target *= radius_;
        target += center_;
    }

    void extend(Chart& chart, Index offset) const override {
        const Matrix identity = Matrix::identity(dimension());
        if (radius_ > 0) chart.add({Patch::Body::ball, offset, center_, identity * radius_, identity / radius_, {}});
    }

private:
    Vector center_;
    double radius_;
};

}  // namespace infsup
