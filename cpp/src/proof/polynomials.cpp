#include "infsup/proof/taylor.hpp"

namespace infsup::proof {
namespace {

/// Value and slope, by Horner's rule.
template <class Number>
std::pair<Number, Number> horner(const Model& model, double place) {
    Number value = model.terms[model.degree];
    Number slope = 0.0;
    for (int k = model.degree - 1; k >= 0; --k) {
        slope = (slope * place) + value;
        value = (value * place) + model.terms[k];
    }
    return {value, slope};
}

/// In one variable, a polynomial that is monotone or convex peaks at an end, and a concave one lies below its tangents.
void refine_on_line(const Model& model, Peak& peak) {
    const double* const terms = model.terms;
    double slope_change = 0;
    double bend_change = 0;
    for (int k = 2; k <= model.degree; ++k) {
        slope_change += k * std::abs(terms[k]);
        bend_change += k > 2 ? k * (k - 1) * std::abs(terms[k]) : 0.0;
    }
    double& place = peak.place[0];
    double top = endless;
    if (std::abs(terms[1]) >= inflated(slope_change) || 2 * terms[2] >= inflated(bend_change)) {
        const double left = horner<Interval>(model, -1).first.hi;
        const double right = horner<Interval>(model, 1).first.hi;
        place = left > right ? -1 : 1;
        top = std::max(left, right);
    } else if (-2 * terms[2] >= inflated(bend_change)) {
        constexpr int newton_steps = 5;
        for (int step = 0; step < newton_steps; ++step) {
            double bend = 0;
            for (int k = model.degree; k >= 2; --k) bend = (bend * place) + (k * (k - 1) * terms[k]);
            place = Interval(-1, 1).nearest(place - (horner<double>(model, place).second / bend));
        }
        if (std::isnan(place)) place = 0;
        const auto [value, slope] = horner<Interval>(model, place);
        top = (value + (slope * (Interval(-1, 1) - place))).hi;
    }
    peak.bound = std::min(peak.bound, add_up(top, model.remainder));
}

/// A bound on the linear and quadratic terms, from a tangent plane to their concave part.
double quadratic_bound(const Basis& basis, const Model& model, Vector& place) {
    const Index size = basis.variables();
    Matrix form(size, size);
    for (Index k = basis.size(1); k < basis.size(2); ++k) {
        const int i = basis[k].axes[0];
        const int j = basis[k].axes[1];
        form(i, j) = form(j, i) = i == j ? model.terms[k] : model.terms[k] / 2;
    }
    constexpr int sweeps = 12;
    for (int sweep = 0; sweep < sweeps; ++sweep) {
        for (Index i = 0; i < size; ++i) {
            double slope = model.terms[1 + i];
            for (Index j = 0; j < size; ++j) slope += j == i ? 0.0 : 2 * form(j, i) * place[j];
            place[i] = std::abs(slope) < -2 * form(i, i) ? slope / (-2 * form(i, i)) : std::copysign(1.0, slope);
        }
    }
    Matrix root;
    double bound = concave_part(form, root);
    if (!(bound < endless)) return endless;
    // -|v|^2 <= |s|^2 - 2 s . v for every s.
    Vector touch = Vector::zero(size);
    for (Index j = 0; j < size; ++j) {
        for (Index i = j; i < size; ++i) touch[j] += root(i, j) * place[i];
        bound = add_up(bound, multiply_up(touch[j], touch[j]));
    }
    for (Index i = 0; i < size; ++i) {
        Interval slope = model.terms[1 + i];
        for (Index j = 0; j <= i; ++j) slope = slope - (Interval(2 * root(i, j)) * touch[j]);
        bound = add_up(bound, slope.magnitude());
    }
    return bound;
}

}  // namespace

double concave_part(const Matrix& form, Matrix& root, Watch* watch) {
    const Index size = form.rows();
    root = Matrix::zero(size, size);
    const double rounding = roundoff * static_cast<double>(size + 2);
    double excess = 0;
    // Cholesky's method, which leaves out the columns that have no positive pivot.
    constexpr Index quick_size = 128;  // up to which all of it takes under a millisecond
    for (Index j = 0; j < size; ++j) {
        if (watch != nullptr && size > quick_size) watch->poll();
        for (Index i = j; i < size; ++i) {
            double rest = form(i, j);
            double sizes = std::abs(rest);
            for (Index k = 0; k < j; ++k) {
                rest += root(i, k) * root(j, k);
                sizes += std::abs(root(i, k) * root(j, k));
            }
            if (i == j && -rest > 64 * rounding * sizes) root(j, j) = std::sqrt(-rest);
            if (i > j && root(j, j) > 0) root(i, j) = -rest / root(j, j);
            rest += root(i, j) * root(j, j);
            const double error = rounding * (sizes + std::abs(root(i, j) * root(j, j)));
            excess += i == j ? std::max(rest, 0.0) + error : 2 * (std::abs(rest) + error);
        }
    }
    return excess < endless ? inflated(excess) : endless;
}

Peak peak_of(const Basis& basis, const Model& model, double enough, Index& work) {
    const Index size = basis.variables();
    const double* const terms = model.terms;
    const double base = add_up(terms[0], model.remainder);
    Peak peak{base, base, Vector::zero(size)};
    if (model.degree == 0) return peak;
    double mixed = 0;
    double higher = 0;
    for (Index k = basis.size(1); k < basis.size(model.degree); ++k) {
        if (basis[k].degree == 2 && basis[k].even) continue;
        double& sum = basis[k].degree == 2 ? mixed : higher;
        sum = add_up(sum, basis[k].even ? std::max(terms[k], 0.0) : std::abs(terms[k]));
    }
    double parabolas = add_up(mixed, higher);
    double lines = parabolas;
    for (Index i = 0; i < size; ++i) {
        const double slope = std::abs(terms[1 + i]);
        const double bend = model.degree > 1 ? terms[basis.products(1 + i)[1 + i]] : 0.0;
        const bool inside = slope < -2 * bend;
        parabolas = add_up(
            parabolas, inside ? multiply_up(divide_up(slope, -bend), multiply_up(slope, 0.25)) : add_up(slope, bend));
        lines = add_up(lines, add_up(slope, std::max(bend, 0.0)));
        peak.place[i] = inside ? terms[1 + i] / (-2 * bend) : std::copysign(1.0, terms[1 + i]);
    }
    peak.bound = add_up(base, parabolas);
    peak.linear_bound = add_up(base, lines);
    work += 8 * basis.size(model.degree);
    if (peak.bound <= enough || model.degree < 2) return peak;
    if (size == 1) {
        refine_on_line(model, peak);
        work += 40 * Index{model.degree};
    } else if (mixed > 0) {
        peak.bound = std::min(peak.bound, add_up(base, add_up(higher, quadratic_bound(basis, model, peak.place))));
        work += size * size * (40 + size);
    }
    return peak;
}

}  // namespace infsup::proof
