#pragma once

#include "infsup/oracles/scales.hpp"

namespace infsup {

/// Finite differences in x for a batch of scenarios, inside the enclosing box of the bounds.
///
/// Differences that straddle a kink mix its sides into something that is no subgradient, and optima sit on kinks. So
/// one more call checks each gradient, and a scenario that fails gets the linear model of a point a little way off.
class Differences {
public:
    Differences(const Term& term, const Set& bounds, const Vector& lengths, const TermScale& scale, bool central)
        : term_(term),
          bounds_(bounds),
          scale_(scale),
          central_(central),
          share_(central ? std::cbrt(scale.precision()) : std::sqrt(scale.precision())),
          steps_(share_ * lengths) {}

    /// Fills in the site's tangents. Returns whether a peak sits on a kink that bends downwards.
    bool linearize(const Vector& x, Site& site, Random& random) const {
        LinearModels& models = site.tangents;
        const Peaks at = site.only(models.rows);
        Vector mismatch;
        models.gradients = estimate(x, at, mismatch).transpose();
        bool concave = false;
        for (const double distance : {20.0, 100.0, 500.0, 2000.0}) {
            if (distance * share_ > 1e-3 || !mismatch.any()) break;
            const Indices doubtful = positive_entries(mismatch.abs());
            Vector aside = x;
            for (Index i = 0; i < x.size(); ++i)
                aside[i] += room_along(bounds_, x, i, distance * steps_[i] * random.symmetric());
            aside = clamped(bounds_, aside);
            Peaks there{take(at.points, doubtful), {}};
            there.values = term_.values_at_each(aside, there.points);
            if (!there.values.all_finite()) continue;
            Vector left;
            const Matrix gradients = estimate(aside, there, left);
            for (Index i = 0; i < count(doubtful); ++i) {
                const Index k = doubtful[i];
                if (left[i] != 0) continue;
                models.gradients.col(k) = gradients.row(i);
                models.levels[k] = std::min(there.values[i] + gradients.row(i).dot(x - aside), at.values[k]);
                const double marked = 1e-3 * share_ * scale_.variation[scale_.entry(at.points, k)];
                concave = concave || (mismatch[k] < -marked && site.is_peak(models.rows[k]));
                mismatch[k] = 0;
            }
        }
        return concave;
    }

private:
    /// `mismatch` is zero where the check passes, and otherwise the value's excess over the linear model.
    Matrix estimate(const Vector& x, const Peaks& at, Vector& mismatch) const {
        const Index size = x.size();
        Vector first(size);
        Vector second(size);
        Vector check(size);
        const Vector uneven = generic_direction(size);
        for (Index i = 0; i < size; ++i) {
            first[i] = exact_move(x, i, room_along(bounds_, x, i, std::max(steps_[i], 16 * epsilon * std::abs(x[i]))));
            const double back = exact_move(x, i, -first[i]);
            second[i] = std::abs(back) > std::abs(first[i]) / 2 ? back : exact_move(x, i, first[i] / 2);
            check[i] = exact_move(x, i, second[i] * (0.75 + (0.25 * uneven[i])));
        }
        const Index columns = central_ ? 2 * size : size;
        Matrix xs = x.replicate(1, columns + 1);
        for (Index c = 0; c < columns; ++c) xs(c % size, c) += c < size ? first[c] : second[c - size];
        xs.col(columns) += check;
        xs.clamp(bounds_.lower(), bounds_.upper());
        const Matrix changes = changes_at(xs, at);
        Matrix gradients(at.size(), size);
        for (Index i = 0; i < size; ++i) {
            const double a = first[i];
            const double b = second[i];
            if (a == 0)
                gradients.col(i).fill(0);
            else if (!changes.col(i).all_finite())
                gradients.col(i) = from_other_side(x, at, i, b);
            else if (central_ && b != 0 && b != a && changes.col(size + i).all_finite())
                gradients.col(i) = (b / a * changes.col(i) - a / b * changes.col(size + i)) / (b - a);
            else
                gradients.col(i) = changes.col(i) / a;
        }
        mismatch = changes.col(columns) - gradients * check;
        const Vector sizes = gradients.abs() * first.abs();
        for (Index row = 0; row < at.size(); ++row) {
            const double bending =
                30 * static_cast<double>(size) * share_ * share_ * scale_.variation[scale_.entry(at.points, row)];
            const double allowed = (1e-5 * sizes[row]) + bending + (16 * epsilon * std::abs(at.values[row]));
            if (!(std::abs(mismatch[row]) > allowed && std::isfinite(mismatch[row]))) mismatch[row] = 0;
        }
        return gradients;
    }

    /// The move that floating point really makes.
    [[nodiscard]] double exact_move(const Vector& x, Index i, double move) const {
        return std::clamp(x[i] + move, bounds_.lower()[i], bounds_.upper()[i]) - x[i];
    }

    [[nodiscard]] Matrix changes_at(const Matrix& xs, const Peaks& at) const {
        Matrix changes = term_.values_at_each(xs, at.points);
        changes -= at.values;
        return changes;
    }

    [[nodiscard]] Vector from_other_side(const Vector& x, const Peaks& at, Index i, double move) const {
        Vector moved = x;
        moved[i] += move;
        Vector slopes = changes_at(clamped(bounds_, moved), at) / move;
        for (Index row = 0; row < slopes.size(); ++row)
            if (!std::isfinite(slopes[row])) term_.refuse("the slope of " + term_.name, slopes[row], x, at.points, row);
        return slopes;
    }

    const Term& term_;
    const Set& bounds_;
    const TermScale& scale_;
    bool central_;
    double share_;
    Vector steps_;
};

}  // namespace infsup
