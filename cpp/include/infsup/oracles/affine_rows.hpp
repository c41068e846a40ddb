#pragma once

#include <optional>

#include "infsup/oracles/scales.hpp"

namespace infsup {

/// The rows of a black box that is affine in x, or the absolute value of something affine. Such rows need measuring
/// only once, and to more digits than differences of a curved function have.
///
/// Nothing is taken on trust. At each x, two calls along a generic line show whether every row is still straight or
/// folded there, on which side of its fold x lies, and whether a remembered row has the right slope along that line.
class AffineRows {
public:
    AffineRows(const Term& term, const Set& bounds, const Vector& lengths, const TermScale& scale, const Vector& x)
        : term_(term), bounds_(bounds), scale_(scale), x_(x), move_(generic_direction(x.size())) {
        const double share = std::cbrt(scale.precision());
        steps_ = share * lengths;
        amplification_ = 4 * std::sqrt(static_cast<double>(x.size())) / share;
        for (Index i = 0; i < x.size(); ++i) {
            const double weight = std::copysign(0.2 + (0.4 * std::abs(move_[i])), move_[i]);
            move_[i] = room_along(bounds, x, i, weight * lengths[i]) / 2;
        }
    }

    /// How the scenarios `at` depend on x along the line.
    Dependence inspect(Peaks at) {
        at_ = std::move(at);
        ahead_ = term_.values_at_each(stations(), at_.points);
        if (!ahead_.all_finite()) return Dependence::general;
        rises_.resize(at_.size());
        errors_.resize(at_.size());
        Dependence found = Dependence::affine;
        for (Index i = 0; i < at_.size(); ++i) {
            const double offset = term_.side(at_.points, i).offset * term_.side(at_.points, i).sign;
            const double a = at_.values[i] + offset;
            const double b = ahead_(i, 0) + offset;
            const double c = ahead_(i, 1) + offset;
            const Index entry = scale_.entry(at_.points, i);
            errors_[i] = std::max(scale_.error(entry), epsilon * (std::abs(offset) + std::abs(a) + std::abs(b) +
                                                                  std::abs(c) + scale_.variation[entry]));
            errors_[i] *= std::max(1.0, static_cast<double>(x_.size()) / 4);
            const double straight = std::abs(c - (2 * b) + a);
            const double folds_early = std::abs(c - (2 * b) - a);
            const double folds_late = std::abs(c + (2 * b) - a);
            const bool folds = foldable(i) && std::min({a, b, c}) >= 0 && std::min(folds_early, folds_late) < straight;
            if ((folds ? std::min(folds_early, folds_late) : straight) > rounding_allowance * errors_[i])
                return Dependence::general;
            if (folds && straight > rounding_allowance * errors_[i]) found = Dependence::folded;
            rises_[i] = (folds && folds_early < folds_late ? -b : b) - a;
        }
        return found;
    }

    /// Copies each remembered gradient that fits into its column of `models`, whose rows are those inspected. Returns
    /// the `open` positions that are left.
    Indices recall(const LinearModels& known, LinearModels& models, Indices open) const {
        std::erase_if(open, [&](Index i) {
            const Index column = known.find(models.rows[i]);
            if (column < 0) return false;
            const View gradient = known.gradients.col(column);
            const double rise = gradient.dot(move_);
            if (!(std::abs(std::abs(rise) - std::abs(rises_[i])) <= amplification_ * errors_[i])) return false;
            models.gradients.col(i) = gradient;
            if (rise * rises_[i] < 0) models.gradients.col(i) *= -1;
            return true;
        });
        return open;
    }

    /// Gradients up to their signs, measured at the first or second station of the line, where a fold is unlikely.
    [[nodiscard]] LinearModels measure(const Site& site, Indices rows, Index station) const {
        const Index size = x_.size();
        const Vector base = stations().col(station);
        const Batch points = take(site.points, rows);
        const Vector values = term_.values_at_each(base, points);
        LinearModels found{std::move(rows), Matrix(size, values.size()), {}};
        const Index chunk = std::max<Index>(8, Term::most_numbers / values.size());
        for (Index first = 0; first < size; first += chunk) {
            Matrix xs = base.replicate(1, std::min(chunk, size - first));
            Vector inverse_steps(xs.cols());
            for (Index c = 0, i = first; c < xs.cols(); ++c, ++i) {
                xs(i, c) = std::clamp(base[i] + room_along(bounds_, base, i, steps_[i]), bounds_.lower()[i],
                                      bounds_.upper()[i]);
                inverse_steps[c] = xs(i, c) != base[i] ? 1 / (xs(i, c) - base[i]) : 0.0;
            }
            const Matrix moved = term_.values_at_each(xs, points);
            for (Index row = 0; row < values.size(); ++row)
                for (Index c = 0; c < xs.cols(); ++c)
                    found.gradients(first + c, row) = (moved(row, c) - values[row]) * inverse_steps[c];
        }
        return found;
    }

    /// The other side of each fold, unless a negative value shows that there is none.
    static std::optional<LinearModels> mirror_images(const Term& term, const Site& site) {
        LinearModels images{site.tangents.rows, -site.tangents.gradients, site.tangents.levels};
        for (Index i = 0; i < images.size(); ++i) {
            const Side& side = term.side(site.points, images.rows[i]);
            if (side.sign < 0 || images.levels[i] + side.offset < 0) return std::nullopt;
            images.levels[i] = -images.levels[i] - (2 * side.offset);
        }
        return images;
    }

private:
    /// Three values, each a long sum, meet in the test.
    static constexpr double rounding_allowance = 256;

    [[nodiscard]] Matrix stations() const {
        Matrix xs = x_.replicate(1, 2);
        xs.col(0) += move_;
        xs.col(1).add_scaled(2, move_);
        xs.clamp(bounds_.lower(), bounds_.upper());
        return xs;
    }

    /// A lower limit on an absolute value is not convex, and under an upper limit of zero a straight row that was
    /// taken for folded would become an equality.
    [[nodiscard]] bool foldable(Index i) const {
        const Side& side = term_.side(at_.points, i);
        return side.sign > 0 && (term_.objective || side.offset > 0);
    }

    const Term& term_;
    const Set& bounds_;
    const TermScale& scale_;
    const Vector& x_;
    Vector move_, steps_;
    double amplification_;  ///< of the values' errors, in a measured slope along the line
    Peaks at_;
    Matrix ahead_;
    Vector rises_, errors_;
};

}  // namespace infsup
