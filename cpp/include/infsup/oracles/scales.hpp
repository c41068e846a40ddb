#pragma once

#include "infsup/base/random.hpp"
#include "infsup/oracles/site.hpp"

namespace infsup {

/// Up to this many variables, a call for each variable, or even for each pair, is cheap beside a whole run.
inline constexpr Index few_variables = 12;
/// A Hessian by differences costs n Jacobians.
inline constexpr Index most_for_hessian = 50;
/// Near a zero optimum, the objective's scale is this share of its variation.
inline constexpr double floor_share = 1e-4;

/// The most rows of a vector function that get linear models: a few for each variable, fewer as those grow long.
inline Index most_rows(Index variables) {
    return 256 + std::clamp((Index{1} << 22) / variables, 3 * variables, 16 * variables);
}

/// A tolerance on the objective, and one on weighted violations.
struct Margins {
    double value, violation;
};

/// What `tol` and the functions' own errors allow at an answer.
struct Allowances {
    double value;                    ///< above the optimum
    std::vector<Vector> violations;  ///< of each term: one number, or one for each side of a vector constraint
    double cancellation;             ///< the share of slopes that may be left when they should cancel
    double slope;                    ///< the most, over one length, that curvature may explain where they do not
    Vector lengths;                  ///< the natural size of a change in each variable
};

/// The sizes of one term. Each has an entry for every side of a vector constraint, and otherwise a single entry.
struct TermScale {
    Vector magnitude;  ///< of the numbers that go into a value, which sets its rounding error
    Vector variation;  ///< the most that a value changes when one variable moves by its length
    Vector noise;      ///< as measured, beyond rounding
    Vector weight;     ///< makes violations of different constraints comparable
    double relative_error = epsilon;

    [[nodiscard]] Index entry(const Batch& points, Index row) const {
        return weight.size() > 1 ? static_cast<Index>(points(row, 0)) : 0;
    }
    [[nodiscard]] double error(Index entry) const { return std::max(epsilon * magnitude[entry], noise[entry]); }

    /// The error of a value as a share of its variation, which decides the steps of finite differences.
    [[nodiscard]] double precision() const { return relative_error; }

    void update_precision() {
        relative_error = epsilon;
        for (Index e = 0; e < variation.size(); ++e)
            if (variation[e] > 0) relative_error = std::max(relative_error, error(e) / variation[e]);
        relative_error = std::min(relative_error, 1e-4);
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("magnitude", magnitude);
        archive("variation", variation);
        archive("noise", noise);
        archive("weight", weight);
        archive("relative_error", relative_error);
    }
};

/// What makes the methods independent of units: a natural length for each variable, and the sizes of each term.
struct Scales {
    Vector lengths;
    Vector shares;  ///< a length stays above this share of its variable
    Vector shortest;
    Vector measured;  ///< the lengths as they were calibrated
    std::vector<TermScale> terms;

    void follow(const Vector& x) { lengths = lengths.at_least(shares.times(x.abs())); }
    /// Of the objective.
    [[nodiscard]] double variation() const { return terms[0].variation[0]; }
    /// Among many variables, each has only a share of the effect that they have together.
    [[nodiscard]] double crowding() const { return std::max(1.0, static_cast<double>(lengths.size()) / few_variables); }
    /// The largest weighted constraint value, or zero.
    [[nodiscard]] double violation(const Position& at) const {
        double most = 0;
        for (Index j = 1; j < count(terms); ++j) {
            const Vector& weight = terms[j].weight;
            most = std::max(
                most, weight.size() > 1 ? at.sites[j].values.times(weight).max() : weight[0] * at.sites[j].worst());
        }
        return most;
    }
    [[nodiscard]] double growth() const { return lengths.over(measured).max(); }
    [[nodiscard]] double norm(const Vector& step) const { return step.over(lengths).max_abs(); }

    template <class Archive>
    void visit(Archive& archive) {
        archive("lengths", lengths);
        archive("shares", shares);
        archive("shortest", shortest);
        archive("measured", measured);
        archive("terms", terms);
    }
};

/// A move of about `length` along one axis that stays in the enclosing box.
inline double room_along(const Set& bounds, const Vector& x, Index i, double length) {
    const double up = bounds.upper()[i] - x[i];
    const double down = x[i] - bounds.lower()[i];
    if (length > 0 ? length <= up : -length <= down) return length;
    return up >= down ? std::min(std::abs(length), up) : -std::min(std::abs(length), down);
}

inline Vector clamped(const Set& bounds, const Vector& x) { return x.at_least(bounds.lower()).at_most(bounds.upper()); }

}  // namespace infsup
