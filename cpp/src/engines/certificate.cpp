#include "infsup/engines/certificate.hpp"

#include "infsup/oracles/formula.hpp"

namespace infsup {
namespace {

/// A probe goes as far as the slope promises this many allowances. It shows a fall if half of that comes true.
constexpr double promised_fall = 4;
/// In lengths. Farther away, constraints without a multiplier would have to be asked too.
constexpr double farthest_probe = 10;

}  // namespace

bool Certificate::holds() const {
    if (!feasible()) return false;
    const double level = lagrangian();
    return at_.value() - level + dual_.other_slack <= allowed_.value && stationary(level);
}

bool Certificate::feasible() const {
    for (Index j = 1; j < problem_.size(); ++j) {
        const Vector& values = at_.sites[j].values;
        if (!((values - allowed_.violations[j]).max() <= 0)) return false;
    }
    return true;
}

bool Certificate::stationary(double level) const {
    auto [net, gross] = slopes();
    if (!net.all_finite()) return false;
    const Set& bounds = *problem_.bounds;
    const double negligible = allowed_.value / static_cast<double>(net.size());
    for (Index i = 0; i < net.size(); ++i) {
        const double room = net[i] > 0 ? at_.x[i] - bounds.lower()[i] : bounds.upper()[i] - at_.x[i];
        const double fall = std::abs(net[i]) * std::min(room, farthest_probe * allowed_.lengths[i]);
        if (std::abs(net[i]) <= allowed_.cancellation * gross[i] || fall <= negligible) net[i] = 0;
    }
    if (!net.any()) return true;
    // A probe that meets a kink rises, and yet there may be a way down along the kink.
    if (net.times(allowed_.lengths).max_abs() > allowed_.slope) return false;
    // Steepest descent in two metrics that follow the units: that of the lengths, and that of the slopes' own sizes.
    const Vector by_lengths = -net.times(allowed_.lengths).times(allowed_.lengths);
    const Vector by_slopes = -finite_part(net.over(gross).over(gross));
    return !falls_along(by_lengths, net, level) &&
           (count(positive_entries(net.abs())) == 1 || !falls_along(by_slopes, net, level));
}

/// Those of a smooth graph are computed afresh. At a kink, the choice of a subgradient is part of the dual solution.
Certificate::Slopes Certificate::slopes() const {
    Slopes found{dual_.other_slopes.row_sums(), dual_.other_slopes.abs().row_sums()};
    Vector exact;
    for (Index j = 0; j < problem_.size(); ++j) {
        const Term& term = problem_.terms[j];
        const DualSolution::Rows& rows = dual_.terms[j];
        const Vector x = term.decision(at_.x);
        for (Index k = 0; k < rows.multipliers.size(); ++k) {
            const Index side = term.indexed() ? static_cast<Index>(rows.scenarios(k, 0)) : 0;
            Vector slope = rows.slopes.col(k);
            if (term.formula && !term.formula->kinked && rows.tangent[k] &&
                exact_gradient(term, x, rows.scenarios.row(k), side, exact))
                slope = term.framed() ? Vector(term.frame->axes.transpose() * exact) : exact;
            found.net.add_scaled(rows.multipliers[k], slope);
            found.gross.add_scaled(rows.multipliers[k], slope.abs());
        }
    }
    return found;
}

/// If the Lagrangian is convex along the line and does not fall at the probe, it falls by less than promised anywhere
/// on that line. A far greater fall is negative curvature, which the constraints may well forbid.
bool Certificate::falls_along(const Vector& direction, const Vector& slope, double level) const {
    const Vector reach = farthest_probe * allowed_.lengths;
    Vector step = direction * (promised_fall * allowed_.value / -slope.dot(direction));
    if (!step.all_finite()) return false;
    step.clamp(-reach, reach);
    Vector x = clamped(*problem_.bounds, at_.x + step);
    problem_.bounds->retract(span_of(x));
    const double promised = slope.dot(at_.x - x);
    if (!(promised > 2 * allowed_.value)) return false;
    try {
        const double fall = level - lagrangian_at(x);
        return fall > promised / 2 && fall < 2 * promised && fall - rise_of_peaks(x) > promised / 2;
    } catch (const NotFinite&) {
        return false;
    }
}

double Certificate::lagrangian() const {
    double sum = 0;
    for (Index j = 0; j < problem_.size(); ++j) {
        const Term& term = problem_.terms[j];
        const Site& site = at_.sites[j];
        const DualSolution::Rows& rows = dual_.terms[j];
        for (Index k = 0; k < rows.multipliers.size(); ++k) {
            const Index row = term.indexed() ? static_cast<Index>(rows.scenarios(k, 0)) : site.find(rows.scenarios, k);
            const bool known = row >= 0 && site.values[row] > -infinity;
            sum += rows.multipliers[k] * (known ? site.values[row] : term.values(at_.x, rows.scenarios.row(k))[0]);
        }
    }
    return sum;
}

double Certificate::lagrangian_at(const Vector& x) const {
    double sum = 0;
    for (Index j = 0; j < problem_.size(); ++j)
        sum += dual_.terms[j].multipliers.dot(problem_.terms[j].values(x, dual_.terms[j].scenarios));
    return sum;
}

/// What the Lagrangian gains at x when each scenario moves to the nearest peak there.
double Certificate::rise_of_peaks(const Vector& x) const {
    double sum = 0;
    for (Index j = 0; j < problem_.size(); ++j) {
        const DualSolution::Rows& rows = dual_.terms[j];
        if (!problem_.terms[j].continuous() || rows.multipliers.size() == 0) continue;
        Site from;
        from.add({rows.scenarios, Vector::constant(rows.multipliers.size(), -infinity)});
        from.peaks = first_indices(from.size());
        from.in_y = at_.sites[j].in_y;
        const Site moved = search_(j, x, from);
        for (Index k = 0; k < from.size(); ++k) {
            const double peak = moved.values[moved.representative(problem_.terms[j], rows.scenarios, k)];
            sum += rows.multipliers[k] * std::max(peak - moved.values[k], 0.0);
        }
    }
    return sum;
}

}  // namespace infsup
