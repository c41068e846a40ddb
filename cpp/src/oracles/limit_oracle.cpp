#include "infsup/oracles/limit_oracle.hpp"

namespace infsup {
namespace {

/// The points that approach an end. The last is nearer than any float beside an end other than zero.
constexpr Index approach_points = 24;
constexpr double approach_ratio = 0.125;
/// Values converge where this many differences in a row have each shrunk to this share of the one before.
constexpr Index least_shrinkings = 2;
constexpr double shrinking = 0.6;
/// The last of them must be below this share of the values, or an oscillation could pass by chance.
constexpr double settled = 1e-4;

/// The end of the last stretch on which the values converge. Nearer to the end, cancellation may spoil them again.
double limit_of(const View& values) {
    Index finite = 0;
    while (finite < values.size() && std::isfinite(values[finite])) ++finite;
    if (finite < least_shrinkings + 2) return not_a_number;
    const View first = values.head(least_shrinkings + 2);
    double limit = not_a_number;
    for (Index k = 2, run = 0; k < finite; ++k) {
        const double change = std::abs(values[k] - values[k - 1]);
        run = change > 0 && change <= shrinking * std::abs(values[k - 1] - values[k - 2]) ? run + 1 : 0;
        if (run >= least_shrinkings && change <= settled * std::max(first.max_abs(), std::abs(values[k])))
            limit = values[k];
    }
    // A quotient such as 3 t / t differs only by rounding from the start.
    const bool level = first.max() - first.min() <= std::sqrt(epsilon) * std::max(first.max_abs(), epsilon);
    return std::isnan(limit) && level ? values[1] : limit;
}

bool has_nan(const View& values) {
    for (Index i = 0; i < values.size(); ++i)
        if (std::isnan(values[i])) return true;
    return false;
}

/// A move of about a coordinate's size into the set, along each axis on which the next float is outside on one side.
Vector inward(const Set& over, const Vector& point) {
    const auto inside = [&](Index axis, double towards) {
        Vector beside = point;
        beside[axis] = std::nextafter(point[axis], towards);
        over.project(span_of(beside));
        return beside[axis] != point[axis];
    };
    Vector move = Vector::zero(point.size());
    for (Index i = 0; i < point.size(); ++i) {
        const double size = std::min(over.upper()[i] - over.lower()[i], std::max(std::abs(point[i]), 1.0));
        move[i] = (inside(i, infinity) ? size : 0.0) - (inside(i, -infinity) ? size : 0.0);
    }
    return move;
}

}  // namespace

bool at_an_end(const Set& over, const Vector& point) { return inward(over, point).any(); }

void LimitOracle::evaluate(const double* x, const double* y, Index points, double* out) {
    const View scenarios(y, points, shape.coordinates);
    const View values(out, points, shape.outputs);
    if (raises_at_an_end_) {
        evaluate_ends_apart(x, scenarios, values);
    } else {
        try {
            inner_->evaluate(x, y, points, out);
        } catch (...) {
            if (!means_nan_() || !evaluate_ends_apart(x, scenarios, values)) throw;
            raises_at_an_end_ = true;
        }
    }
    if (!values.all_finite()) take_limits(x, scenarios, values);
}

void LimitOracle::evaluate_each(const Matrix& xs, const double* y, Index points, double* out) {
    try {
        if (!raises_at_an_end_) inner_->evaluate_each(xs, y, points, out);
    } catch (...) {
        if (!means_nan_()) throw;
        Oracle::evaluate_each(xs, y, points, out);
        if (!raises_at_an_end_) throw;
        return;
    }
    if (raises_at_an_end_) {
        Oracle::evaluate_each(xs, y, points, out);
        return;
    }
    const Index block = points * shape.outputs;
    if (View(out, block * xs.cols()).all_finite()) return;
    for (Index j = 0; j < xs.cols(); ++j)
        take_limits(xs.col(j).data(), View(y, points, shape.coordinates),
                    View(out + (j * block), points, shape.outputs));
}

/// For a function that raises an error where NumPy gives NaN. Returns false, and does no more, if no end raises one.
bool LimitOracle::evaluate_ends_apart(const double* x, const View& points, const View& values) {
    Indices others;
    bool raised = false;
    Vector own(shape.outputs);
    for (Index i = 0; i < points.rows(); ++i) {
        const Vector point = points.row(i);
        if (!at_an_end(*over_, point)) {
            others.push_back(i);
            continue;
        }
        if (!evaluate_or_nan(x, point, own)) {
            // Without a limit, the function's own error is the best explanation.
            if (!take_limit(x, point, own)) inner_->evaluate(x, point.data(), 1, own.data());
            raised = true;
        }
        values.row(i) = own;
    }
    if (!raised && !raises_at_an_end_) return false;
    const Batch rest = take(points, others);
    const Matrix found(rest.rows(), shape.outputs);
    if (rest.rows() > 0) inner_->evaluate(x, rest.data(), rest.rows(), found.data());
    for (Index k = 0; k < count(others); ++k) values.row(others[k]) = found.row(k);
    return true;
}

/// Returns false after an error that stands for a NaN.
bool LimitOracle::evaluate_or_nan(const double* x, const Vector& point, Vector& values) {
    try {
        inner_->evaluate(x, point.data(), 1, values.data());
    } catch (...) {
        if (!means_nan_()) throw;
        values.fill(not_a_number);
        return false;
    }
    return true;
}

/// One NaN that stays spoils the batch, so no more is spent after it.
void LimitOracle::take_limits(const double* x, const View& points, const View& values) {
    for (Index i = 0; i < points.rows(); ++i)
        if (has_nan(values.row(i)) && !take_limit(x, points.row(i), values.row(i))) return;
}

/// Replaces the NaN among the values at one point. Returns whether none is left.
bool LimitOracle::take_limit(const double* x, const Vector& point, const View& values) {
    Vector move = inward(*over_, point) * approach_ratio;
    if (!move.any()) return false;
    Batch nearby(0, point.size());
    for (Index k = 0; k < approach_points; ++k) {
        move *= approach_ratio;
        Vector next = point + move;
        over_->project(span_of(next));
        if (next == point) break;
        append(nearby, next.transpose());
    }
    const Matrix found = Matrix::constant(nearby.rows(), shape.outputs, not_a_number);
    try {
        if (nearby.rows() > 0) inner_->evaluate(x, nearby.data(), nearby.rows(), found.data());
    } catch (...) {
        if (!means_nan_()) throw;
        Vector own(shape.outputs);
        for (Index k = 0; k < nearby.rows() && evaluate_or_nan(x, nearby.row(k), own); ++k) found.row(k) = own;
    }
    for (Index r = 0; r < shape.outputs; ++r)
        if (std::isnan(values[r])) values[r] = limit_of(found.col(r));
    if (has_nan(values)) return false;
    if (first_limit_.size() == 0) first_limit_ = point;
    return true;
}

}  // namespace infsup
