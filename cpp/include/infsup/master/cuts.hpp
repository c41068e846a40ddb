#pragma once

#include "infsup/oracles/scales.hpp"

namespace infsup {

/// Linear models of one term from earlier x, as in a bundle method: they remember the other sides of kinks.
struct Cuts {
    Batch points;
    Matrix origins, gradients;
    Vector heights;  ///< at the origins
    Vector idle;
    /// The most that a cut has overshot, for each squared length that it was carried. Zero while all looks convex.
    Vector concavity;

    [[nodiscard]] Index size() const { return heights.size(); }

    void add(const Vector& x, const Site& site, const Indices& rows) {
        append(points, take(site.points, rows));
        append(origins, Matrix(x.transpose().replicate(count(rows), 1)));
        append(gradients, take(site.gradients, rows));
        append(heights, take(site.levels, rows));
        append(idle, Vector(Vector::zero(count(rows))));
    }

    template <class Keep>
    void keep_if(const Keep& keep) {
        Indices rows;
        for (Index row = 0; row < size(); ++row)
            if (keep(row)) rows.push_back(row);
        if (count(rows) == size()) return;
        points = take(points, rows);
        origins = take(origins, rows);
        gradients = take(gradients, rows);
        heights = take(heights, rows);
        idle = take(idle, rows);
    }

    /// Drops the cuts that have been idle longest.
    void limit(Index most) {
        if (size() <= most) return;
        std::vector<bool> kept(size());
        for (const Index row : largest(Vector::ramp(size(), 1e-9) - idle, most)) kept[row] = true;
        keep_if([&](Index row) { return kept[row]; });
    }

    [[nodiscard]] double distance(Index row, const Vector& x, const Vector& lengths) const {
        return (x - origins.row(row)).over(lengths).max_abs();
    }

    /// The cuts' values at x. They are lowered by their own likely error, and by enough to stay below the site's
    /// values.
    Vector levels(const Vector& x, const Site& site, bool indexed, const Vector& lengths, const TermScale& scale,
                  double gradient_error) {
        Vector result(size());
        if (size() == 0) return result;
        if (concavity.size() == 0) concavity = Vector::zero(scale.weight.size());
        const Matrix moves = (-origins) + x.transpose();
        const Vector squares = moves.over(lengths.transpose()).row_squared_norms();
        const Matrix parts = gradients.times(moves);
        result = heights + parts.row_sums() - gradient_error * parts.abs().row_sums();
        const double worst = site.worst();
        for (Index row = 0; row < size(); ++row) {
            const Index entry = scale.entry(points, row);
            const Index own = indexed ? static_cast<Index>(points(row, 0)) : site.find(points, row);
            const double ceiling = own >= 0 && site.values[own] > -infinity ? site.values[own] : worst;
            const double excess = result[row] - ceiling;
            const double doubt =
                (8 * scale.error(entry)) + (gradient_error * scale.variation[entry] * std::sqrt(squares[row]));
            // An overshoot that no plausible curvature explains is the fault of that cut alone.
            const bool plausible = excess < 30 * scale.variation[entry] * squares[row];
            if (excess > doubt && plausible) concavity[entry] = std::max(concavity[entry], 2 * excess / squares[row]);
            if (excess > doubt && !plausible) heights[row] = result[row] = -infinity;
            result[row] = std::min(result[row], ceiling - std::max(excess, 0.0));
        }
        for (Index row = 0; row < size(); ++row) result[row] -= concavity[scale.entry(points, row)] * squares[row];
        return result;
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("points", points);
        archive("origins", origins);
        archive("gradients", gradients);
        archive("heights", heights);
        archive("idle", idle);
        archive("concavity", concavity);
    }
};

}  // namespace infsup
