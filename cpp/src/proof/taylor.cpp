#include "infsup/proof/taylor.hpp"

namespace infsup::proof {
namespace {

/// In no basis has a monomial more divisors, so no coefficient of a product is a longer sum.
constexpr double longest_sum = 16;
constexpr Index most_coefficients = Index{1} << 23;
/// The cost of one operation on intervals.
constexpr Index interval_work = 8;

Index choose(Index n, Index k) {
    Index found = 1;
    for (Index i = 1; i <= k; ++i) found = found * (n - k + i) / i;
    return found;
}

using Sizes = std::array<double, highest_order + 1>;

Sizes sizes_by_degree(const Basis& basis, const Model& model) {
    Sizes sizes{};
    for (int degree = 1; degree <= model.degree; ++degree)
        for (Index i = basis.size(degree - 1); i < basis.size(degree); ++i) sizes[degree] += std::abs(model.terms[i]);
    return sizes;
}

}  // namespace

Basis::Basis(Index variables, int order) : variables_(variables), order_(order), monomials_(1) {
    ends_[0] = 1;
    for (int degree = 1; degree <= order; ++degree) {
        const Index first = degree > 1 ? ends_[degree - 2] : 0;
        for (int axis = 0; axis < variables; ++axis) {
            for (Index i = first; i < first + choose(axis + degree - 1, degree - 1); ++i) {
                Monomial next = monomials_[i];
                next.axes[next.degree++] = axis;
                next.even = degree % 2 == 0;
                for (int k = 0; k + 1 < degree; k += 2) next.even = next.even && next.axes[k] == next.axes[k + 1];
                monomials_.push_back(next);
            }
        }
        ends_[degree] = count(monomials_);
    }
    for (const Monomial& a : monomials_) {
        starts_.push_back(count(products_));
        for (Index j = 0; j < size(order - a.degree); ++j) {
            const Monomial& b = monomials_[j];
            const int degree = a.degree + b.degree;
            std::array<int, highest_order> axes{};
            std::merge(a.axes.begin(), a.axes.begin() + a.degree, b.axes.begin(), b.axes.begin() + b.degree,
                       axes.begin());
            // Its rank in the combinatorial number system.
            Index place = degree > 0 ? ends_[degree - 1] : 0;
            for (int k = 0; k < degree; ++k) place += axes[k] > 0 ? choose(axes[k] + k, k + 1) : 0;
            products_.push_back(static_cast<int>(place));
        }
    }
}

int Basis::order_for(Index variables, Index operations) {
    constexpr std::array orders{0, highest_order, 4, 3};
    constexpr Index most_for_second_order = 32;
    int order = variables < count(orders) ? orders[variables] : (variables <= most_for_second_order ? 2 : 1);
    while (order > 0 && choose(variables + order, order) * operations > most_coefficients) --order;
    return order;
}

void Arithmetic::finish(Interval constant, double error, Model& out) const {
    double spread = 0;
    for (Index i = 1; i < basis_.size(out.degree); ++i) spread += std::abs(out.terms[i]);
    out.terms[0] = constant.middle();
    out.spread = out.degree > 0 ? inflated(spread) : 0.0;
    out.remainder = inflated(error + out.inherited + constant.reach(out.terms[0]));
    if (!(out.remainder + out.spread < endless)) out.set(Interval::entire());
}

void Arithmetic::combine(const std::vector<Weighted>& terms, Interval constant, Model& out) {
    out.degree = 0;
    out.inherited = 0;
    for (const Weighted& term : terms) out.degree = std::max(out.degree, term.model->degree);
    std::fill_n(out.terms, basis_.size(out.degree), 0.0);
    const double rounding = roundoff * static_cast<double>(terms.size() + 1);
    double error = 0;
    for (const auto& [model, weight] : terms) {
        const double middle = weight.middle();
        const Index size = basis_.size(model->degree);
        for (Index i = 1; i < size; ++i) out.terms[i] += middle * model->terms[i];
        constant = constant + (weight * model->terms[0]);
        error += (weight.reach(middle) + (rounding * std::abs(middle)) + tiny) * model->spread;
        out.inherited += weight.magnitude() * model->remainder;
        work += size + (2 * interval_work);
    }
    finish(constant, error, out);
}

void Arithmetic::multiply(const Model& a, const Model& b, Model& out) {
    const int order = basis_.order();
    out.degree = std::min(order, a.degree + b.degree);
    std::fill_n(out.terms, basis_.size(out.degree), 0.0);
    for (Index i = 0; i < basis_.size(a.degree); ++i) {
        const double own = a.terms[i];
        if (own == 0) continue;
        const int* const places = basis_.products(i);
        const Index size = basis_.size(std::min(b.degree, order - basis_[i].degree));
        for (Index j = 0; j < size; ++j) out.terms[places[j]] += own * b.terms[j];
        work += size;
    }
    const double first = std::abs(a.terms[0]);
    const double second = std::abs(b.terms[0]);
    double error = longest_sum * roundoff * ((first * b.spread) + (second * a.spread) + (a.spread * b.spread));
    if (a.degree + b.degree > order) {
        const Sizes left = sizes_by_degree(basis_, a);
        const Sizes right = sizes_by_degree(basis_, b);
        double beyond = 0;
        for (int degree = 1; degree <= a.degree; ++degree) {
            beyond += right[order + 1 - degree];
            error += left[degree] * beyond;
        }
    }
    out.inherited = (a.remainder * (second + b.spread + b.remainder)) + (b.remainder * (first + a.spread));
    work += (3 * basis_.size(out.degree)) + (2 * interval_work);
    finish(Interval(a.terms[0]) * b.terms[0], error, out);
}

void Arithmetic::compose(Operation operation, Interval exponent, const Model& a, Interval operand, Interval range,
                         Model& out) {
    out.set(range);
    if (a.degree == 0) return;
    const int order = basis_.order();
    const double centre = a.terms[0];
    const Interval around = hull(operand, centre);
    bool doubt = false;
    const Interval values = enclose(operation, around, exponent, doubt);
    if (doubt) return;
    work += interval_work * (8 + (2 * order));

    // Lagrange's remainder.
    const double reach = operand.reach(centre);
    double error = series(operation, around, exponent, values, order + 1)[order + 1].magnitude();
    for (int k = 0; k <= order; ++k) error = multiply_up(error, reach);
    if (!(error < out.remainder)) return;

    const Series terms = series(operation, centre, exponent, enclose(operation, centre, exponent), order);
    work += interval_work * (8 + (4 * order));
    const Index size = basis_.size();
    Model shift = a;
    shift.terms = scratch_.data();
    std::copy_n(a.terms, basis_.size(a.degree), shift.terms);
    shift.terms[0] = 0;
    std::fill_n(out.terms, size, 0.0);
    out.degree = order;
    const bool line = basis_.variables() == 1 && a.degree == 1;
    Model power = shift;
    double leading = shift.terms[1];  // on a line, a power's only term
    for (int k = 1; k <= order; ++k) {
        const double middle = terms[k].middle();
        if (line)
            out.terms[k] = middle * leading;
        else
            for (Index i = 1; i < basis_.size(power.degree); ++i) out.terms[i] += middle * power.terms[i];
        error += (terms[k].reach(middle) + ((order + 1) * roundoff * std::abs(middle)) + tiny) * power.spread;
        (k == 1 ? out.inherited : error) += terms[k].magnitude() * power.remainder;
        if (k == order) break;
        if (line) {
            leading *= shift.terms[1];
            power.remainder = inflated((power.remainder * (shift.spread + shift.remainder)) +
                                       (power.spread * (shift.remainder + (roundoff * shift.spread))));
            power.spread = inflated(std::abs(leading));
            continue;
        }
        Model next{scratch_.data() + (size * (1 + (k % 2)))};
        multiply(power, shift, next);
        power = next;
    }
    finish(terms[0], error, out);
}

}  // namespace infsup::proof
