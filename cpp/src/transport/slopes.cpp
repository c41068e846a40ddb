#include "infsup/transport/slopes.hpp"

#include "infsup/base/random.hpp"
#include "infsup/oracles/traced_oracle.hpp"

namespace infsup::transport {
namespace {

/// Of a length: more than a search leaves between an atom and its edge, and too little for curvature to show.
constexpr double edge_share = 1e-7;
/// In lengths: far enough from a kink that the stencil is unlikely to reach back to it.
constexpr double aside_distance = 100 * aside_share;

}  // namespace

ExpectationSlopes::ExpectationSlopes(Problem problem, const Vector& x0, std::shared_ptr<TracedOracle> traced,
                                     Index entry)
    : problem_(std::move(problem)),
      first_lengths_(x0.map([](double own) { return own == 0 ? 1.0 : std::abs(own); })),
      traced_(std::move(traced)),
      entry_(entry),
      may_have_edges_(!term().over->finite() && (!traced_ || traced_->graph().has_moving_edges(term().sides[0].sign))) {
}

std::optional<Vector> ExpectationSlopes::at_atoms(const Vector& x, const Batch& points, const Vector& weights) const {
    Vector values;
    if (may_have_edges_) {
        values = term().values(x, points);
        if (bends_down(values, measured(x, points, edge_share))) return {};
    }
    if (term().gradient) return term().gradients(x, points) * weights;
    if (traced_) {
        Matrix found(x.size(), points.rows());
        traced_->visit(x.data(), points, [&](Index row, Index point) {
            traced_->derivatives().gradient({point, entry_, term().sides[0].sign}, &found(0, row));
        });
        if (found.all_finite()) return found * weights;
    }
    if (!may_have_edges_) values = term().values(x, points);
    const auto measure = [&](const Indices& rows, double share) {
        const Batch own = take(points, rows);
        if (share != aside_share) return measured(x, own, share);
        Vector aside = x + (aside_distance * generic_direction(x.size()).times(first_lengths_.at_least(x.abs())));
        aside.clamp(problem_.bounds->lower(), problem_.bounds->upper());
        Stencils found = measured(aside, own, share);
        found.centre_values = term().values_at_each(aside, own);
        return found;
    };
    return kink_aware_slopes(values, OnKink::aside, measure) * weights;
}

Vector ExpectationSlopes::differenced(const Vector& x, double value,
                                      const std::function<double(const Vector&)>& worst) const {
    return kink_aware_slopes(Vector::constant(1, value), OnKink::mean, [&](const Indices& /*rows*/, double share) {
        Matrix shifted;
        Stencils found = stencils(x, 1, share, shifted);
        for (Index j = 0; j < x.size(); ++j) {
            found.first_values[j] = worst(shifted.col(j));
            found.second_values[j] = worst(shifted.col(x.size() + j));
        }
        return found;
    });
}

Stencils ExpectationSlopes::measured(const Vector& x, const Batch& points, double share) const {
    Matrix shifted;
    Stencils found = stencils(x, points.rows(), share, shifted);
    const Matrix values = term().values_at_each(shifted, points);
    found.first_values = values.left_cols(x.size());
    found.second_values = values.right_cols(x.size());
    return found;
}

Stencils ExpectationSlopes::stencils(const Vector& x, Index rows, double share, Matrix& shifted) const {
    const Index size = x.size();
    const Set& bounds = *problem_.bounds;
    Stencils found(rows, size);
    shifted = x.replicate(1, 2 * size);
    for (Index j = 0; j < size; ++j) {
        const double length = share * std::max(first_lengths_[j], std::abs(x[j]));
        found.place(0, j, x[j], length, bounds.lower()[j], bounds.upper()[j]);
        found.first_steps.col(j).fill(found.first_steps(0, j));
        found.second_steps.col(j).fill(found.second_steps(0, j));
        shifted(j, j) += found.first_steps(0, j);
        shifted(j, size + j) += found.second_steps(0, j);
    }
    return found;
}

}  // namespace infsup::transport
