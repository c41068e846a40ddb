// The linear program of a round, in proximal form.
#include "infsup/moments/column_generation.hpp"
#include "infsup/moments/whitening.hpp"

namespace infsup {

/// Multipliers are whitening * v. The metric leans more and more on the current distribution, so that the steps suit
/// one that is far narrower than the set.
Matrix ColumnGeneration::whitening() const {
    const Indices support = positive_entries(atoms_.weights);
    Matrix rows = take_columns(take(columns_, support).right_cols(moments()), used_)
                      .times(square_roots(take(atoms_.weights, support)));
    append(rows, std::sqrt(breadth_) * first_);
    const Matrix own = orthonormalize(std::move(rows), problem_.watch.get()).transform;
    Matrix all = Matrix::zero(moments(), count(used_));
    for (Index k = 0; k < count(used_); ++k) all.row(used_[k]) = own.row(k);
    return all;
}

/// Variables: the height, the whitened multipliers, and the cost of each multiplier whose moment has a range. All are
/// moves from their current values, in units of the spread of g0. The first rows are those of the points.
Qp ColumnGeneration::proximal_program(const Matrix& whitening) const {
    Indices ranged = used_;
    std::erase_if(ranged, [&](Index j) { return problem_.lower[j] == problem_.upper[j]; });
    const Index free = whitening.cols();
    const Index size = 1 + free + count(ranged);
    const Index points = atoms_.size();
    Qp qp{damping_ * Matrix::identity(size),
          Vector::ones(size),
          Matrix::zero(size, points + (2 * count(ranged))),
          Vector(points + (2 * count(ranged))),
          {},
          {}};
    qp.gradient.segment(1, free).fill(0);
    qp.normals.block(0, 0, 1, points).fill(-1);
    if (free > 0) qp.normals.block(1, 0, free, points) = (columns_.right_cols(moments()) * -whitening).transpose();
    const Vector levels = heights(dual_.multipliers) / spread_;
    qp.limits.head(points) = -(levels - levels.max());
    for (Index k = 0, row = points; k < count(ranged); ++k) {
        const Index j = ranged[k];
        const double u = dual_.multipliers[j] / spread_;
        const std::array ends{problem_.lower[j] - centres_[j + 1], problem_.upper[j] - centres_[j + 1]};
        double cost = 0;
        for (const double end : ends) cost = std::isfinite(end) ? std::max(cost, u * end) : cost;
        for (const double end : ends) {
            // An infinite end only forbids one sign of the multiplier.
            const bool finite = std::isfinite(end);
            const double factor = finite ? end : std::copysign(1.0, end);
            qp.normals.col(row).segment(1, free) = factor * whitening.row(j);
            qp.normals(1 + free + k, row) = finite ? -1 : 0;
            qp.limits[row++] = std::max((finite ? cost : 0) - (factor * u), 0.0);
        }
    }
    return qp;
}

/// Sets the weights, and returns the multipliers.
Vector ColumnGeneration::solve_program() {
    const Matrix basis = whitening();
    const QpSolution found = solve_qp(proximal_program(basis), {}, problem_.watch.get());
    if (found.status != QpStatus::solved || !found.multipliers.head(atoms_.size()).any()) {
        damping_ *= 1000;
        return dual_.multipliers;
    }
    const View weights = found.multipliers.head(atoms_.size());
    atoms_.weights = weights / weights.sum();
    Vector u = dual_.multipliers;
    if (basis.cols() > 0) u.add_product(basis, found.x.segment(1, basis.cols()), spread_);
    for (Index j = 0; j < moments(); ++j)
        if (std::isinf(u[j] > 0 ? problem_.upper[j] : problem_.lower[j])) u[j] = 0;
    return u;
}

}  // namespace infsup
