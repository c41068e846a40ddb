#pragma once

#include <functional>

#include "infsup/algebra/factorizations.hpp"
#include "infsup/oracles/scales.hpp"

namespace infsup {

/// Differences have eight digits, which say little of a direction in which all slopes are a million times smaller than
/// in another, as in a fit by monomials. This finds such directions, and the frame that stretches them.
class Reframing {
public:
    /// How much a step raises a term because its worst case moves, as far as that is known.
    using PeakRise = std::function<double(Index term, const Vector& step)>;

    /// `box` is the user's.
    Reframing(const Problem& problem, const Set& box, const Frame& frame, const Position& at, const Scales& scales,
              PeakRise peak_rise)
        : problem_(problem),
          box_(box),
          frame_(frame),
          at_(at),
          scales_(scales),
          peak_rise_(std::move(peak_rise)),
          zoom_(zoom()) {}

    /// A new frame, if some direction is flatter than `flatness` times the steepest.
    [[nodiscard]] std::optional<Frame> propose(double flatness, bool only_if_linear) const {
        const Vector x = frame_.decode(at_.x);
        const Vector room = (box_.upper() - x).at_most(x - box_.lower());
        Index rows = 0;
        for (const Site& site : at_.sites) rows += site.tangents.size();
        if (rows < 2) return {};
        const Matrix all = slopes();
        Indices mixed;
        for (Index i = 0; i < x.size(); ++i)
            if (frame_.mixes(i) || (room[i] > 1e-3 * scales_.lengths[i] && all.row(i).any())) mixed.push_back(i);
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
        const TermScale& scale = scales_.terms[0];
        if (!(scale.variation[0] > 0)) return 1;
        return std::clamp(std::abs(at_.value()) / scale.variation[0], std::min(1e6 * scale.precision(), 1.0), 1.0);
    }

    /// Whether most linear models still hold a long way off, on one side at least, as those of an absolute value do.
    [[nodiscard]] bool linear() const {
        const Vector& z = at_.x;
        const Vector move = 0.1 * generic_direction(z.size()).times(scales_.lengths);
        Matrix zs = z.replicate(1, 2);
        zs.col(0) += move;
        zs.col(1) -= move;
        zs.clamp(problem_.bounds->lower(), problem_.bounds->upper());
        for (Index j = 0; j < problem_.size(); ++j) {
            const Site& site = at_.sites[j];
            const LinearModels& models = site.tangents;
            const Indices rows = first_indices(models.size());
            const Matrix misses = (problem_.terms[j].values_at_each(zs, take(site.points, models.rows)) -
                                   (models.gradients.transpose() * (zs - z)) - models.levels)
                                      .abs();
            const Vector allowed =
                100 * std::sqrt(scales_.terms[j].precision()) * (models.gradients.abs().transpose() * move.abs());
            const auto holds = [&](Index row) { return misses.row(row).min() <= allowed[row]; };
            if (2 * std::ranges::count_if(rows, holds) <= count(rows)) return false;
        }
        return true;
    }

    /// Whether no move changes a value by much more than its slopes say. A curved valley is better left to the metric.
    [[nodiscard]] bool predictable(const Matrix& moves) const {
        Matrix zs = moves + at_.x;
        zs.clamp(problem_.bounds->lower(), problem_.bounds->upper());
        for (Index j = 0; j < problem_.size(); ++j) {
            const Site& site = at_.sites[j];
            const TermScale& scale = scales_.terms[j];
            // The scenarios that a moving peak has left behind have nearly dependent slopes too.
            for (Index k = 0; k < moves.cols(); ++k)
                if (peak_rise_(j, moves.col(k)) > 2 * zoom_ * scale.variation[0]) return false;
            const Peaks own = site.only(site.tangents.rows);
            const Matrix changes = problem_.terms[j].values_at_each(zs, own.points) - own.values;
            for (Index row = 0; row < own.size(); ++row)
                if (!(changes.row(row).all_finite() &&
                      changes.row(row).max_abs() <= 2 * zoom_ * scale.variation[scale.entry(own.points, row)]))
                    return false;
        }
        return true;
    }

    /// The gradient of each kept scenario as a column, in units of its term's variation.
    [[nodiscard]] Matrix slopes() const {
        Matrix columns(at_.x.size(), 0);
        for (Index j = 0; j < count(at_.sites); ++j) {
            const Site& site = at_.sites[j];
            const TermScale& scale = scales_.terms[j];
            Matrix own = site.tangents.gradients;
            for (Index k = 0; k < own.cols(); ++k)
                own.col(k) /= scale.variation[scale.entry(site.points, site.tangents.rows[k])];
            append_columns(columns, finite_part(own));
        }
        return columns;
    }

    /// Axes along which the slopes are orthogonal and of size one. Slopes that fall straight from large to nothing
    /// mean variables that do not matter, or curvature that the metric deals with, and are left alone.
    [[nodiscard]] std::optional<Matrix> whitening(const Matrix& slopes, double flatness) const {
        const Vector norms = square_roots(slopes.row_squared_norms()).at_least(1e-150);
        const Matrix unit_slopes = slopes.over(norms);
        Watch* const watch = problem_.watch.get();
        Matrix gram = Matrix::zero(norms.size(), norms.size());
        add_gram(gram, unit_slopes, Vector::ones(slopes.cols()), watch);
        gram.diagonal() += -flatness * flatness;
        if (cholesky(gram, watch)) return {};
        gram.diagonal().fill(1);
        const Spectrum spectrum = symmetric_spectrum(gram, watch);
        const Vector sizes = square_roots(spectrum.values.at_least(0.0));
        double blur = 0;
        for (const TermScale& scale : scales_.terms) blur = std::max(blur, 20 * std::sqrt(scale.precision()));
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
    const Position& at_;
    const Scales& scales_;
    PeakRise peak_rise_;
    double zoom_;
};

}  // namespace infsup
