#pragma once

#include "infsup/sets/set.hpp"

namespace infsup {

/// A discrete distribution.
struct Atoms {
    Batch points;
    Vector weights;

    [[nodiscard]] Index size() const { return weights.size(); }
    [[nodiscard]] Atoms only(const Indices& rows) const { return {take(points, rows), take(weights, rows)}; }
    [[nodiscard]] Atoms heavier_than(double weight) const { return only(positive_entries(weights - weight)); }
};

/// Whether row i comes before row j in a dictionary.
inline bool precedes(const Batch& points, Index i, Index j) {
    for (Index c = 0; c < points.cols(); ++c)
        if (points(i, c) != points(j, c)) return points(i, c) < points(j, c);
    return false;
}

/// One row for each distinct point, in dictionary order.
inline Indices distinct_rows(const Batch& points) {
    Indices rows = first_indices(points.rows());
    std::ranges::stable_sort(rows, [&](Index i, Index j) { return precedes(points, i, j); });
    rows.erase(std::ranges::unique(rows, [&](Index i, Index j) { return !precedes(points, i, j); }).begin(),
               rows.end());
    return rows;
}

/// The bounded set on which the distributions live.
struct Support {
    std::shared_ptr<const Set> set;
    bool box = false, convex = false;
    bool discrete = false;  ///< whether any coordinate comes from a table

    [[nodiscard]] Index dimension() const { return set->dimension(); }
    [[nodiscard]] Vector widths() const { return set->upper() - set->lower(); }

    /// The rows that are in the set.
    [[nodiscard]] Indices members(const Batch& points) const {
        const Vector& lower = set->lower();
        const Vector& upper = set->upper();
        Indices rows = first_indices(points.rows());
        std::erase_if(rows, [&](Index i) {
            for (Index c = 0; c < points.cols(); ++c)
                if (!(points(i, c) >= lower[c] && points(i, c) <= upper[c])) return true;
            if (box) return false;
            Vector nearest = points.row(i);
            set->project(span_of(nearest));
            return ((nearest - points.row(i)).abs() - 1e-12 * widths()).max() > 0;
        });
        return rows;
    }

    /// Whether the set is known to hold a box that lies in its enclosing box.
    [[nodiscard]] bool holds(const Vector& lower, const Vector& upper) const {
        constexpr Index most_for_corners = 8;
        if (box || !convex || dimension() > most_for_corners) return box;
        Batch corners(Index{1} << dimension(), dimension());
        for (Index i = 0; i < corners.rows(); ++i)
            for (Index c = 0; c < dimension(); ++c) corners(i, c) = ((i >> c) & 1) != 0 ? upper[c] : lower[c];
        return count(members(corners)) == corners.rows();
    }

    /// Atoms within `radius` (in a box of width one) of a heavier one join it, at their centre of mass.
    [[nodiscard]] Atoms merged(const Atoms& atoms, double radius) const {
        const Vector reach = radius * widths();
        Atoms found;
        for (Indices left = largest(atoms.weights, atoms.size()); !left.empty();) {
            Vector centre = atoms.points.row(left[0]);
            Vector pull = Vector::zero(dimension());
            double total = 0;
            std::erase_if(left, [&](Index i) {
                for (Index c = 0; c < dimension(); ++c)
                    if (std::abs(atoms.points(i, c) - centre[c]) > reach[c]) return false;
                total += atoms.weights[i];
                pull.add_scaled(atoms.weights[i], atoms.points.row(i) - centre);
                return true;
            });
            if (pull.any()) {
                centre += pull / total;
                set->project(span_of(centre));
            }
            append(found.points, centre.transpose());
            append(found.weights, Vector::constant(1, total));
        }
        return found;
    }
};

}  // namespace infsup
