#pragma once

#include "infsup/oracles/scales.hpp"

namespace infsup {

/// Linear models of one term from earlier x, as in a bundle method: they remember the other sides of kinks.
struct Cuts {
    Batch points;
    Matrix origins, gradients;  ///< one a column
    Vector heights;             ///< at the origins
    Vector idle;
    /// The most that a cut has overshot, for each squared length that it was carried. Zero while all looks convex.
    Vector concavity;

    [[nodiscard]] Index size() const { return heights.size(); }

    /// `models` are positions in the site's tangents.
    void add(const Vector& x, const Site& site, const Indices& models) {
        append(points, take(site.points, take(site.tangents.rows, models)));
        append_columns(origins, x.replicate(1, count(models)));
        append_columns(gradients, take_columns(site.tangents.gradients, models));
        append(heights, take(site.tangents.levels, models));
        append(idle, Vector(Vector::zero(count(models))));
    }

    template <class Keep>
    void keep_if(const Keep& keep) {
        Indices rows;
        for (Index row = 0; row < size(); ++row)
            if (keep(row)) rows.push_back(row);
        if (count(rows) == size()) return;
        points = take(points, rows);
        origins = take_columns(origins, rows);
        gradients = take_columns(gradients, rows);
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
        return (x - origins.col(row)).over(lengths).max_abs();
    }

    /// The cuts' values at x. They are lowered by their own likely error, and by enough to stay below the site's
    /// values.
    Vector levels(const Vector& x, const Site& site, bool indexed, const Vector& lengths, const TermScale& scale,
                  double gradient_error) {
        Vector result(size());
        if (size() == 0) return result;
        if (concavity.size() == 0) concavity = Vector::zero(scale.weight.size());
        Vector squares(size());
        const double worst = site.worst();
        for (Index row = 0; row < size(); ++row) {
            const Vector move = x - origins.col(row);
            squares[row] = move.over(lengths).squared_norm();
            result[row] =
                heights[row] + gradients.col(row).dot(move) - (gradient_error * gradients.col(row).abs_dot(move.abs()));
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
