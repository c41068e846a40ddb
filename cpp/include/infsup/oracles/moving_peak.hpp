#pragma once

#include "infsup/algebra/factorizations.hpp"
#include "infsup/oracles/formula.hpp"
#include "infsup/oracles/scales.hpp"

namespace infsup {

/// The curvature that the worst case over a ball or an ellipsoid has because its worst y moves with x.
///
/// With f affine in y, write f = a(x) + c(x) . u for u in the unit ball. The maximum is a + |c|, and beyond the
/// curvature of f at the worst u it has B (I - u u') B' / |c|, where B is the derivative of c.
struct MovingPeak {
    Matrix coupling;  ///< B, with a row for each variable
    Vector x, slope;  ///< c at the x where it was seen last

    static bool applies(const Term& term, const Site& site) {
        if (site.in_y != Dependence::affine || !term.over->chart().choices.empty()) return false;
        return std::ranges::any_of(term.over->chart().patches,
                                   [](const Patch& patch) { return patch.body == Patch::Body::ball; });
    }

    /// Measuring B costs a batch for each variable, so Broyden's update keeps it while it predicts c fairly.
    void move_to(const Term& term, const Set& bounds, const Vector& lengths, const Vector& next) {
        if (next == x) return;
        const Batch stencil = term.over->chart().stencil(term.over->lower());
        const Vector now = slopes(term.values_at_each(next, stencil));
        bool predicted = false;
        if (coupling.size() > 0) {
            const Vector step = next - x;
            const Vector miss = now - slope - (coupling.transpose() * step);
            const Vector direction = step.over(lengths).over(lengths);
            const bool negligible = miss.norm() <= 1e-9 * now.norm();
            predicted = negligible || miss.norm() <= 0.3 * (now - slope).norm();
            if (!negligible) grams_.reset();
            if (predicted && !negligible) coupling.add_product(direction, miss.transpose(), 1 / direction.dot(step));
        }
        x = next;
        slope = now;
        if (!predicted && term.formula) coupling = exact_coupling(term, x, stencil.row(0));
        if (!predicted && !term.formula) measure(term, bounds, lengths, stencil);
    }

    /// Adds to the lower triangle.
    void add_curvature(const Chart& chart, double weight, Matrix& hessian, Watch* watch) const {
        if (!grams_) grams_ = gram_matrices(chart, watch);
        for (Index p = 0; p < count(chart.patches); ++p) {
            const Patch& patch = chart.patches[p];
            const Vector own = slope.segment(patch.unit_offset, patch.freedom());
            const double length = own.norm();
            if (patch.body != Patch::Body::ball || !(length > 1e-150 && length < infinity)) continue;
            const View part = coupling.middle_cols(patch.unit_offset, patch.freedom());
            const Vector along = part * (own / length);
            const Matrix& gram = (*grams_)[p];
            if (gram.size() > 0 && (gram.diagonal() - (along.times(along) * (1 + least_across))).min() >= 0) {
                hessian.add_scaled(weight / length, gram);
                hessian.add_product(along, along.transpose(), -weight / length);
                continue;
            }
            Matrix across = part;
            across.add_product(along, own.transpose(), -1 / length);
            add_gram(hessian, across, Vector::constant(patch.freedom(), weight / length), watch);
        }
    }

    /// How far a step takes the worst case above the value at the scenario that is worst now.
    [[nodiscard]] double rise(const Chart& chart, const Vector& step) const {
        const Vector later = slope + (coupling.transpose() * step);
        double sum = 0;
        for (const Patch& patch : chart.patches) {
            const View now = slope.segment(patch.unit_offset, patch.freedom());
            const View then = later.segment(patch.unit_offset, patch.freedom());
            if (patch.body == Patch::Body::ball && now.any()) sum += then.norm() - (then.dot(now) / now.norm());
        }
        return sum;
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("coupling", coupling);
        archive("x", x);
        archive("slope", slope);
        if (archive.loading()) grams_.reset();
    }

private:
    using Grams = std::shared_ptr<const std::vector<Matrix>>;

    /// If less than this share of a row of B lies across u, the difference of the two squares has too few digits.
    static constexpr double least_across = 1e-2;

    /// B B' for each ball that is wide enough for that to save work.
    [[nodiscard]] Grams gram_matrices(const Chart& chart, Watch* watch) const {
        std::vector<Matrix> grams(chart.patches.size());
        for (Index p = 0; p < count(grams); ++p) {
            const Patch& patch = chart.patches[p];
            if (patch.body != Patch::Body::ball || 4 * patch.freedom() < coupling.rows()) continue;
            grams[p] = Matrix::zero(coupling.rows(), coupling.rows());
            add_gram(grams[p], coupling.middle_cols(patch.unit_offset, patch.freedom()), Vector::ones(patch.freedom()),
                     watch);
        }
        return std::make_shared<const std::vector<Matrix>>(std::move(grams));
    }

    static Matrix slopes(const Matrix& values) {
        return finite_part(values.bottom_rows(values.rows() - 1) - values.row(0));
    }

    void measure(const Term& term, const Set& bounds, const Vector& lengths, const Batch& stencil) {
        Matrix xs = x.replicate(1, x.size());
        for (Index i = 0; i < x.size(); ++i) xs(i, i) += room_along(bounds, x, i, 1e-4 * lengths[i]);
        xs.clamp(bounds.lower(), bounds.upper());
        coupling =
            finite_part(Matrix((slopes(term.values_at_each(xs, stencil)) - slope).transpose()).over(xs.diagonal() - x));
    }

    mutable Grams grams_;
};

}  // namespace infsup
