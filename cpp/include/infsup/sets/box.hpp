#pragma once

#include "infsup/base/random.hpp"
#include "infsup/sets/set.hpp"

namespace infsup {

class Box final : public Set {
public:
    using Set::Set;

    void project(std::span<double> point) const override { view(point).clamp(lower(), upper()); }

    [[nodiscard]] double lowest(std::span<const double> direction) const override {
        double sum = 0;
        for (Index i = 0; i < dimension(); ++i)
            if (direction[i] != 0) sum += direction[i] * (direction[i] > 0 ? lower()[i] : upper()[i]);
        return sum;
    }

    [[nodiscard]] Batch extreme_points(const Vector& direction, Index /*most*/) const override {
        Batch corner = lower().transpose();
        for (Index i = 0; i < dimension(); ++i)
            if (direction[i] > 0) corner[i] = upper()[i];
        return corner;
    }

    [[nodiscard]] Index uniforms() const override { return dimension(); }

    void place(const double* uniforms, double* point, Index stride) const override {
        for (Index i = 0; i < dimension(); ++i) point[i * stride] = along(i, uniforms[i]);
    }

    void draw(Random& random, double* points, Index size, Index stride) const {
        Random local = random;  // so that it can stay in registers
        for (Index point = 0; point < size; ++point)
            for (Index i = 0; i < dimension(); ++i) points[point + (i * stride)] = along(i, local.uniform());
        random = local;
    }

    void extend(Chart& chart, Index offset) const override {
        for (Index i = 0; i < dimension(); ++i) {
            const double half = (upper()[i] - lower()[i]) / 2;
            if (half > 0)
                chart.add({Patch::Body::interval,
                           offset + i,
                           Vector::constant(1, lower()[i] + half),
                           Matrix::constant(1, 1, half),
                           Matrix::constant(1, 1, 1 / half),
                           {}});
        }
    }

private:
    [[nodiscard]] double along(Index i, double share) const {
        return std::min(lower()[i] + (share * (upper()[i] - lower()[i])), upper()[i]);
    }
};

}  // namespace infsup
