#pragma once

#include "infsup/base/types.hpp"

namespace infsup {

/// Weighted sums of iterates and of their cuts, level + slope . x.
struct Sums {
    Vector x, slope;
    double level = 0, weight = 0;

    explicit Sums(Index size = 0) : x(Vector::zero(size)), slope(Vector::zero(size)) {}

    void add(const Sums& more) {
        x += more.x;
        slope += more.slope;
        level += more.level;
        weight += more.weight;
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("x", x);
        archive("slope", slope);
        archive("level", level);
        archive("weight", weight);
    }
};

/// A stretch of iterations. Only late ones are averaged: early iterates and cuts would hold back both bounds.
struct Window {
    Sums objective, constraint;

    explicit Window(Index size = 0) : objective(size), constraint(size) {}

    [[nodiscard]] bool empty() const { return objective.weight + constraint.weight == 0; }

    [[nodiscard]] Window with(const Window& other) const {
        Window both = *this;
        both.objective.add(other.objective);
        both.constraint.add(other.constraint);
        return both;
    }

    /// Of the iterates that took an objective step or, if there are none, of the others.
    [[nodiscard]] Vector average() const {
        const Sums& sums = objective.weight > 0 ? objective : constraint;
        return sums.x / sums.weight;
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("objective", objective);
        archive("constraint", constraint);
    }
};

/// The scenarios of the latest steps, from which the result's multipliers are estimated.
struct RecentSteps {
    static constexpr Index capacity = 256;

    Matrix columns;  ///< term, weight, then the scenario

    explicit RecentSteps(Index coordinates = 0) : columns(Matrix::zero(2 + coordinates, capacity)) {}

    void record(Index iteration, Index term, double weight, const Vector& scenario) const {
        double* const column = &columns(0, iteration & (capacity - 1));
        column[0] = static_cast<double>(term);
        column[1] = weight;
        for (Index i = 0; i < scenario.size(); ++i) column[2 + i] = scenario[i];
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("columns", columns);
    }
};

}  // namespace infsup
