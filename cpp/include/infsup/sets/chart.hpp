#pragma once

#include "infsup/core/types.hpp"

namespace infsup {

/// Linear inequalities normals' d <= limits on a step d.
struct Halfspaces {
    Matrix normals;  ///< one a column
    Vector limits;

    explicit Halfspaces(Index dimension) : normals(dimension, 0) {}

    /// Adds rows on the coordinates from `offset` on.
    void add(Index offset, const Matrix& more, const Vector& more_limits) {
        const Index old = limits.size();
        normals.conservativeResize(Eigen::NoChange, old + more.cols());
        normals.rightCols(more.cols()).setZero();
        normals.block(offset, old, more.rows(), more.cols()) = more;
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
                const auto u = units.col(patch.unit_offset).array();
                points.col(patch.offset) = (0.5 * lower[patch.offset]) * (1 - u) + (0.5 * upper[patch.offset]) * (1 + u);
            } else {
                auto block = points.middleCols(patch.offset, patch.size());
                block.noalias() = units.middleCols(patch.unit_offset, patch.freedom()) * patch.basis.transpose();
                block.rowwise() += patch.origin.transpose();
            }
            for (Index j = patch.offset; j < patch.offset + patch.size(); ++j)
                points.col(j) = points.col(j).cwiseMax(lower[j]).cwiseMin(upper[j]);
        }
    }

    [[nodiscard]] Batch units(const Batch& points) const {
        Batch result(points.rows(), freedom);
        for (const Patch& patch : patches) {
            const Matrix centred = points.middleCols(patch.offset, patch.size()).rowwise() - patch.origin.transpose();
            if (patch.size() == 1)
                result.col(patch.unit_offset) = centred * patch.inverse(0, 0);
            else
                result.middleCols(patch.unit_offset, patch.freedom()).noalias() = centred * patch.inverse.transpose();
        }
        retract(result);
        return result;
    }

    /// Pulls each row that is outside back to the boundary, patch by patch.
    void retract(Batch& units) const {
        for (const Patch& patch : patches) {
            auto block = units.middleCols(patch.unit_offset, patch.freedom());
            if (patch.body == Patch::Body::interval) {
                block = block.cwiseMax(-1.0).cwiseMin(1.0);
                continue;
            }
            const Vector gauge = patch.body == Patch::Body::ball ? Vector(block.rowwise().norm())
                                                                 : Vector((block * patch.faces.transpose()).rowwise().maxCoeff());
            block.array().colwise() /= (gauge * (1 + (4 * epsilon))).array().max(1.0);
        }
    }

    /// The bodies as seen from `unit`, with balls linearised. `curved` gets the patch of each ball's row, else -1.
    [[nodiscard]] Halfspaces linearize(const Vector& unit, Indices& curved) const {
        Index rows = 0;
        for (const Patch& patch : patches) rows += patch.body == Patch::Body::polytope ? patch.faces.rows() : 2;
        Halfspaces walls(freedom);
        walls.normals.setZero(freedom, rows);
        walls.limits.setOnes(rows);
        curved.assign(rows, -1);
        Index row = 0;
        for (Index p = 0; p < count(patches); ++p) {
            const Patch& patch = patches[p];
            const auto u = unit.segment(patch.unit_offset, patch.freedom());
            if (patch.body == Patch::Body::interval) {
                walls.normals.block(patch.unit_offset, row, 1, 2) << 1, -1;
                walls.limits.segment(row, 2) << 1 - u[0], 1 + u[0];
            } else if (patch.body == Patch::Body::ball) {
                walls.normals.col(row).segment(patch.unit_offset, patch.freedom()) = u;
                walls.limits[row] = (1 - u.squaredNorm()) / 2;
                curved[row] = p;
            } else {
                walls.normals.block(patch.unit_offset, row, patch.freedom(), patch.faces.rows()) = patch.faces.transpose();
                walls.limits.segment(row, patch.faces.rows()) -= patch.faces * u;
            }
            row += patch.body == Patch::Body::polytope ? patch.faces.rows() : 2;
        }
        walls.limits = walls.limits.cwiseMax(0.0);
        return walls;
    }
};

}  // namespace infsup
