#pragma once

#include "infsup/algebra/factorizations.hpp"
#include "infsup/master/knowledge.hpp"

namespace infsup {

/// Differences have eight digits, which say little of a direction in which all slopes are a million times smaller than
/// in another, as in a fit by monomials. This finds such directions, and the frame that stretches them.
class Reframing {
public:
    /// `box` is the user's.
    Reframing(const Problem& problem, const Set& box, const Frame& frame, const Knowledge& known)
        : problem_(problem), box_(box), frame_(frame), known_(known), zoom_(zoom()) {}

    /// A new frame, if some direction is flatter than `flatness` times the steepest.
    [[nodiscard]] std::optional<Frame> propose(double flatness, bool only_if_linear) const {
        const Vector x = frame_.decode(known_.center.x);
        const Vector room = (box_.upper() - x).at_most(x - box_.lower());
        const Matrix all = slopes();
        Indices mixed;
        for (Index i = 0; i < x.size(); ++i)
            if (frame_.mixes(i) || (room[i] > 1e-3 * known_.scales.lengths[i] && all.row(i).any())) mixed.push_back(i);
        if (count(mixed) < 2 || all.cols() < count(mixed)) return {};
        const std::optional<Matrix> stretch = whitening(take(all, mixed), flatness);
        if (!stretch || (only_if_linear && !linear())) return {};
        Frame next{Matrix::identity(x.size()), x, x, Vector::zero(x.size()), box_.lower(), box_.upper()};
        for (Index k = 0; k < count(mixed); ++k) {
            for (Index i = 0; i < count(mixed); ++i) next.axes(mixed[i], mixed[k]) = zoom_ * (*stretch)(i, k);
            next.room[mixed[k]] = room[mixed[k]];
            next.anchor[mixed[k]] = 1;
        }
        Matrix moves = next.axes;
        if (!frame_.empty()) next.axes = frame_.axes * moves;
        for (const Index k : mixed) {
            const double excess = std::max(1.0, take(next.axes.col(k).over(room), mixed).max_abs());
            next.axes.col(k) /= excess;
            moves.col(k) /= excess;
        }
        if (!predictable(take(moves.transpose(), mixed).transpose())) return {};
        return next;
    }

private:
    /// An objective that has all but cancelled is near its optimum, and axes that change it by more would be so long
    /// that a step along them drowns it in rounding errors.
    [[nodiscard]] double zoom() const {
        const TermScale& scale = known_.scales.terms[0];
        if (!(scale.variation[0] > 0)) return 1;
        return std::clamp(std::abs(known_.value()) / scale.variation[0], std::min(1e6 * scale.precision(), 1.0), 1.0);
    }

    /// Whether most linear models still hold a long way off, on one side at least, as those of an absolute value do.
    [[nodiscard]] bool linear() const {
        const Vector& z = known_.center.x;
        const Vector move = 0.1 * ripple(z.size()).times(known_.scales.lengths);
        Matrix zs = z.replicate(1, 2);
        zs.col(0) += move;
        zs.col(1) -= move;
        zs.clamp(problem_.bounds->lower(), problem_.bounds->upper());
        for (Index j = 0; j < problem_.size(); ++j) {
            const Site& site = known_.center.sites[j];
            const Indices rows = first_indices(site.levels.size());
            const Matrix misses = (problem_.terms[j].values_at_each(zs, take(site.points, rows)) -
                                   (site.gradients * (zs - z)) - site.levels)
                                      .abs();
            const Vector allowed =
                100 * std::sqrt(known_.scales.terms[j].precision()) * (site.gradients.abs() * move.abs());
            const auto holds = [&](Index row) { return misses.row(row).min() <= allowed[row]; };
            if (2 * std::ranges::count_if(rows, holds) <= count(rows)) return false;
        }
        return true;
    }

    /// Whether no move changes a value by much more than its slopes say. A curved valley is better left to the metric.
    [[nodiscard]] bool predictable(const Matrix& moves) const {
        Matrix zs = moves + known_.center.x;
        zs.clamp(problem_.bounds->lower(), problem_.bounds->upper());
        for (Index j = 0; j < problem_.size(); ++j) {
            const Site& site = known_.center.sites[j];
            const TermScale& scale = known_.scales.terms[j];
            const Matrix changes = problem_.terms[j].values_at_each(zs, site.points) - site.values;
            for (Index row = 0; row < site.size(); ++row)
                if (site.values[row] > -infinity &&
                    !(changes.row(row).all_finite() &&
                      changes.row(row).max_abs() <= 2 * zoom_ * scale.variation[scale.entry(site.points, row)]))
                    return false;
        }
        return true;
    }

    /// The gradient of each kept scenario as a column, in units of its term's variation.
    [[nodiscard]] Matrix slopes() const {
        Matrix rows(0, known_.size());
        for (Index j = 0; j < count(known_.center.sites); ++j) {
            const Site& site = known_.center.sites[j];
            const TermScale& scale = known_.scales.terms[j];
            Vector units(site.gradients.rows());
            for (Index row = 0; row < units.size(); ++row) units[row] = scale.variation[scale.entry(site.points, row)];
            append(rows, finite_part(site.gradients.over(units)));
        }
        return rows.transpose();
    }

    /// Axes along which the slopes are orthogonal and of size one. Slopes that fall straight from large to nothing
    /// mean variables that do not matter, or curvature that the metric deals with, and are left alone.
    [[nodiscard]] std::optional<Matrix> whitening(const Matrix& slopes, double flatness) const {
        const Vector norms = square_roots(slopes.row_squared_norms()).at_least(1e-150);
        const Matrix unit_slopes = slopes.over(norms);
        Matrix gram = unit_slopes * unit_slopes.transpose();
        gram.diagonal() += -flatness * flatness;
        if (cholesky(gram)) return {};
        gram.diagonal().fill(1);
        const Spectrum spectrum = symmetric_spectrum(gram);
        const Vector sizes = square_roots(spectrum.values.at_least(0.0));
        double blur = 0;
        for (const TermScale& scale : known_.scales.terms) blur = std::max(blur, 20 * std::sqrt(scale.precision()));
        if (std::ranges::none_of(sizes, [&](double size) { return size > blur && size < 3e-3; })) return {};
        Matrix axes = spectrum.vectors.over(norms);
        const Matrix changes = slopes.transpose() * axes;
        for (Index k = 0; k < axes.cols(); ++k)
            axes.col(k) /= std::max(changes.col(k).max_abs(), blur / std::sqrt(static_cast<double>(slopes.cols())));
        return axes;
    }

    const Problem& problem_;
    const Set& box_;
    const Frame& frame_;
    const Knowledge& known_;
    double zoom_;
};

}  // namespace infsup
