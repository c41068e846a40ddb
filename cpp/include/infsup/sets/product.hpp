#pragma once

#include "infsup/sets/set.hpp"

namespace infsup {

/// The coordinates of several sets, joined in order.
class Product final : public Set {
public:
    explicit Product(Members factors)
        : Set(joined(factors, &Set::lower), joined(factors, &Set::upper)), factors_(std::move(factors)) {}

    void project(std::span<double> point) const override {
        each([&](const Set& set, Index offset) { set.project(point.subspan(offset, set.dimension())); });
    }

    void retract(std::span<double> point) const override {
        each([&](const Set& set, Index offset) { set.retract(point.subspan(offset, set.dimension())); });
    }

    [[nodiscard]] double lowest(std::span<const double> direction) const override {
        double sum = 0;
        each([&](const Set& set, Index offset) { sum += set.lowest(direction.subspan(offset, set.dimension())); });
        return sum;
    }

    void linearize(std::span<const double> point, Index first, Halfspaces& walls) const override {
        each([&](const Set& set, Index offset) {
            set.linearize(point.subspan(offset, set.dimension()), first + offset, walls);
        });
    }

    [[nodiscard]] Batch extreme_points(const Vector& direction, Index /*most*/) const override {
        Batch point(1, dimension());
        bool known = true;
        each([&](const Set& set, Index offset) {
            const Batch own = set.extreme_points(direction.segment(offset, set.dimension()), 1);
            known = known && own.rows() > 0;
            if (known) point.middle_cols(offset, set.dimension()) = own.row(0);
        });
        return known ? point : Batch();
    }

    [[nodiscard]] Index uniforms() const override {
        Index sum = 0;
        for (const auto& set : factors_) sum += set->uniforms();
        return sum;
    }

    void place(const double* uniforms, double* point, Index stride) const override {
        each([&](const Set& set, Index offset) {
            set.place(uniforms, point + (offset * stride), stride);
            uniforms += set.uniforms();
        });
    }

    void extend(Chart& chart, Index first) const override {
        each([&](const Set& set, Index offset) { set.extend(chart, first + offset); });
    }

private:
    static Vector joined(const Members& factors, const Vector& (Set::*side)() const) {
        Vector all;
        for (const auto& set : factors) append(all, ((*set).*side)());
        return all;
    }

    template <class Action>
    void each(const Action& action) const {
        Index offset = 0;
        for (const auto& set : factors_) {
            action(*set, offset);
            offset += set->dimension();
        }
    }

    Members factors_;
};

}  // namespace infsup
