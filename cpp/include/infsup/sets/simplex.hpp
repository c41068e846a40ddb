#pragma once

#include "infsup/sets/set.hpp"

namespace infsup {

/// Non-negative vectors that sum to one.
class Simplex final : public Set {
public:
    explicit Simplex(Index size) : Set(Vector::constant(size, size == 1 ? 1 : 0), Vector::ones(size)) {}

    /// Michelot's iteration: the threshold only rises, and is exact once no further entry falls below it.
    void project(std::span<double> point) const override {
        // Measured from the largest entry, so that a far point loses no digits.
        view(point) += -view(point).max();
        double threshold = -1;
        for (Index before = dimension() + 1;;) {
            double sum = 0;
            Index above = 0;
            for (const double entry : point) {
                sum += entry > threshold ? entry : 0.0;
                above += entry > threshold ? 1 : 0;
            }
            if (above >= before) break;
            before = above;
            threshold = (sum - 1) / static_cast<double>(above);
        }
        for (double& entry : point) entry = std::max(entry - threshold, 0.0);
    }

    [[nodiscard]] double lowest(std::span<const double> direction) const override { return view(direction).min(); }

    void linearize(std::span<const double> /*point*/, Index offset, Halfspaces& walls) const override {
        walls.add(offset, Vector::ones(dimension()), Vector::zero(1));
        walls.add(offset, -Vector::ones(dimension()), Vector::zero(1));
    }

    [[nodiscard]] Batch extreme_points(const Vector& direction, Index most) const override {
        const Indices best = largest(direction, most);
        Batch vertices = Batch::zero(count(best), dimension());
        for (Index i = 0; i < count(best); ++i) vertices(i, best[i]) = 1;
        return vertices;
    }

    [[nodiscard]] Index uniforms() const override { return dimension(); }

    void place(const double* uniforms, double* point, Index stride) const override {
        auto target = strided(point, stride);
        for (Index i = 0; i < dimension(); ++i) target[i] = 1e-300 - std::log(1 - uniforms[i]);
        target /= target.sum();
    }

    /// Helmert's basis of the plane, scaled so that the inscribed ball is the unit ball.
    void extend(Chart& chart, Index offset) const override {
        const auto size = static_cast<double>(dimension());
        Matrix basis = Matrix::zero(dimension(), dimension() - 1);
        for (Index j = 0; j < basis.cols(); ++j) {
            basis.col(j).head(j + 1).fill(1);
            basis(j + 1, j) = -static_cast<double>(j + 1);
            basis.col(j) /= basis.col(j).norm();
        }
        const double radius = 1 / std::sqrt(size * (size - 1));
        chart.add({Patch::Body::polytope, offset, Vector::constant(dimension(), 1 / size), basis * radius,
                   basis.transpose() / radius, basis * (-radius * size), 0, true});
    }
};

}  // namespace infsup
