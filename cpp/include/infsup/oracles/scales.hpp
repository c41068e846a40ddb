#pragma once

#include "infsup/search/adversary.hpp"

namespace infsup {

/// The sizes of one term. Each has an entry for every side of a vector constraint, and otherwise a single entry.
struct TermScale {
    Vector magnitude;  ///< of the numbers that go into a value, which sets its rounding error
    Vector variation;  ///< the most that a value changes when one variable moves by its length
    Vector noise;      ///< as measured, beyond rounding
    Vector weight;     ///< makes violations of different constraints comparable

    [[nodiscard]] Index entry(const Batch& points, Index row) const {
        return weight.size() > 1 ? static_cast<Index>(points(row, 0)) : 0;
    }
    [[nodiscard]] double error(Index entry) const { return std::max(epsilon * magnitude[entry], noise[entry]); }

    /// The error of a value as a share of its variation, which decides the steps of finite differences.
    [[nodiscard]] double precision() const {
        double worst = epsilon;
        for (Index e = 0; e < weight.size(); ++e)
            if (variation[e] > 0) worst = std::max(worst, error(e) / variation[e]);
        return std::min(worst, 1e-4);
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("magnitude", magnitude);
        archive("variation", variation);
        archive("noise", noise);
        archive("weight", weight);
    }
};

/// What makes the methods independent of units: a natural length for each variable, and the sizes of each term.
struct Scales {
    Vector lengths;
    Vector shares;  ///< a length stays above this share of its variable
    Vector shortest;
    Vector measured;  ///< the lengths as they were calibrated
    /// Lengths come from the size of the values alone, as suits variables that are far from zero.
    bool close_up = false;
    std::vector<TermScale> terms;

    void follow(const Vector& x) { lengths = lengths.at_least(shares.times(x.abs())); }
    [[nodiscard]] double growth() const { return lengths.over(measured).max(); }
    [[nodiscard]] double norm(const Vector& step) const { return step.over(lengths).max_abs(); }

    template <class Archive>
    void visit(Archive& archive) {
        archive("lengths", lengths);
        archive("shares", shares);
        archive("shortest", shortest);
        archive("measured", measured);
        archive("close_up", close_up);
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

/// A fixed direction without pattern, with entries between -1 and 1.
inline Vector ripple(Index size) {
    return Vector::ramp(size, 2.4).map([](double angle) { return std::sin(1 + angle); });
}

inline Vector clamped(const Set& bounds, const Vector& x) { return x.at_least(bounds.lower()).at_most(bounds.upper()); }

}  // namespace infsup
