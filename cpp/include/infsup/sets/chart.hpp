#pragma once

#include <span>

#include "infsup/sets/warp.hpp"

namespace infsup {

/// Linear inequalities normals' d <= limits on a step d.
struct Halfspaces {
    Matrix normals;  ///< one a column
    Vector limits;

    explicit Halfspaces(Index dimension) : normals(dimension, 0) {}

    /// Adds rows on the coordinates from `offset` on.
    void add(Index offset, const Matrix& more, const Vector& more_limits) {
        const Index old = limits.size();
        Matrix wider = Matrix::zero(normals.rows(), old + more.cols());
        wider.left_cols(old) = normals;
        wider.block(offset, old, more.rows(), more.cols()) = more;
        normals = std::move(wider);
        append(limits, more_limits);
    }
};

/// Some coordinates of a set, as origin + basis * u for u in a convex body that holds the unit ball.
struct Patch {
    enum class Body : std::uint8_t { interval, ball, polytope };

    Body body = Body::interval;
    Index offset = 0;
    Vector origin;
    Matrix basis, inverse;
    Matrix faces;  ///< the polytope is faces * u <= 1
    Index unit_offset = 0;
    bool simplex = false;  ///< whether its vertices are the unit vectors

    [[nodiscard]] Index size() const { return basis.rows(); }
    [[nodiscard]] Index freedom() const { return basis.cols(); }
};

/// Coordinates that take their values from the rows of a table.
struct Choice {
    Index offset;
    const class Points* table;
};

/// Unit-free coordinates on the continuous part of a set, in which searches move.
struct Chart {
    std::vector<Patch> patches;
    std::vector<Choice> choices;
    Vector lower, upper;
    Vector inverse_widths;  ///< bring the enclosing box to width one, to compare distances
    Warp warp;              ///< of the open axes, whose patches place flat points
    Index freedom = 0;

    void add(Patch patch) {
        if (patch.freedom() == 0) return;
        patch.unit_offset = freedom;
        freedom += patch.freedom();
        patches.push_back(std::move(patch));
    }

    /// Overwrites the continuous coordinates of `points`.
    void place(const Batch& units, Batch& points) const {
        for (const Patch& patch : patches) {
            if (patch.body == Patch::Body::interval) {
                // In this form the ends come out exactly.
                const double* const u = units.col(patch.unit_offset).data();
                double* const y = points.col(patch.offset).data();
                const double low = lower[patch.offset];
                const double high = upper[patch.offset];
                for (Index i = 0, size = units.rows(); i < size; ++i)
                    y[i] = std::min(std::max((0.5 * low * (1 - u[i])) + (0.5 * high * (1 + u[i])), low), high);
            } else {
                View block = points.middle_cols(patch.offset, patch.size());
                block = patch.origin.transpose();
                block.add_product(units.middle_cols(patch.unit_offset, patch.freedom()), patch.basis.transpose());
                block.clamp(lower.segment(patch.offset, patch.size()).transpose(),
                            upper.segment(patch.offset, patch.size()).transpose());
            }
        }
    }

    /// The centre, and the end of each axis of the unit ball. Coordinates that no patch places are those of `rest`.
    [[nodiscard]] Batch stencil(const Vector& rest) const {
        Batch center = rest.transpose();
        place(Batch::zero(1, freedom), center);
        Batch points = center.replicate(freedom + 1, 1);
        for (const Patch& patch : patches)
            points.block(1 + patch.unit_offset, patch.offset, patch.freedom(), patch.size()) +=
                Matrix(patch.basis.transpose());
        points.clamp(lower.transpose(), upper.transpose());
        return points;
    }

    [[nodiscard]] Batch units(const Batch& points) const {
        Batch result(points.rows(), freedom);
        for (const Patch& patch : patches) {
            const View block = result.middle_cols(patch.unit_offset, patch.freedom());
            if (patch.body == Patch::Body::interval) {
                const double* const y = points.col(patch.offset).data();
                double* const u = block.data();
                const double origin = patch.origin[0];
                const double factor = patch.inverse[0];
                for (Index i = 0, size = points.rows(); i < size; ++i) u[i] = (y[i] - origin) * factor;
            } else {
                block.set_product(points.middle_cols(patch.offset, patch.size()) - patch.origin.transpose(),
                                  patch.inverse.transpose());
            }
        }
        retract(result);
        return result;
    }

    /// Slopes in these coordinates, one a row, as slopes in the set's own.
    [[nodiscard]] Matrix by_coordinate(const View& slopes) const {
        Matrix found = Matrix::zero(slopes.rows(), lower.size());
        for (const Patch& patch : patches)
            found.middle_cols(patch.offset, patch.size())
                .add_product(slopes.middle_cols(patch.unit_offset, patch.freedom()), patch.inverse);
        return found;
    }

    /// Pulls each row that is outside back to the boundary, patch by patch.
    void retract(Batch& units) const {
        for (const Patch& patch : patches) {
            auto block = units.middle_cols(patch.unit_offset, patch.freedom());
            if (patch.body == Patch::Body::interval) {
                block.clamp(-1, 1);
                continue;
            }
            const Vector gauge = patch.body == Patch::Body::ball ? square_roots(block.row_squared_norms())
                                                                 : (block * patch.faces.transpose()).row_maxima();
            block = block.over((gauge * (1 + (4 * epsilon))).at_least(1.0));
        }
    }

    /// The bodies as seen from `unit`, with balls linearised. `curved` gets the patch of each ball's row, else -1.
    [[nodiscard]] Halfspaces linearize(const Vector& unit, Indices& curved) const {
        Index rows = 0;
        for (const Patch& patch : patches) rows += patch.body == Patch::Body::polytope ? patch.faces.rows() : 2;
        Halfspaces walls(freedom);
        walls.normals = Matrix::zero(freedom, rows);
        walls.limits = Vector::ones(rows);
        curved.assign(rows, -1);
        Index row = 0;
        for (Index p = 0; p < count(patches); ++p) {
            const Patch& patch = patches[p];
            const auto u = unit.segment(patch.unit_offset, patch.freedom());
            if (patch.body == Patch::Body::interval) {
                for (const Index side : {0, 1}) {
                    walls.normals(patch.unit_offset, row + side) = side == 0 ? 1 : -1;
                    walls.limits[row + side] = side == 0 ? 1 - u[0] : 1 + u[0];
                }
            } else if (patch.body == Patch::Body::ball) {
                walls.normals.col(row).segment(patch.unit_offset, patch.freedom()) = u;
                walls.limits[row] = (1 - u.squared_norm()) / 2;
                curved[row] = p;
            } else {
                walls.normals.block(patch.unit_offset, row, patch.freedom(), patch.faces.rows()) =
                    patch.faces.transpose();
                walls.limits.segment(row, patch.faces.rows()) -= patch.faces * u;
            }
            row += patch.body == Patch::Body::polytope ? patch.faces.rows() : 2;
        }
        walls.limits = walls.limits.at_least(0.0);
        return walls;
    }
};

}  // namespace infsup
