#pragma once

#include "infsup/base/watch.hpp"
#include "infsup/proof/interval.hpp"

namespace infsup::proof {

using Intervals = std::vector<Interval>;

/// A plain set, as its user stated it. Its variables are its coordinates, or for a ball or an ellipsoid a point of the
/// unit ball.
struct Factor {
    enum Kind : std::uint8_t { box, ball, ellipsoid, simplex, polytope, table };

    Kind kind = box;
    Matrix matrix;        ///< a ball's radius, an ellipsoid's factor, a polytope's A, or a table's rows
    Vector vector;        ///< the centre, or a polytope's b
    Vector lower, upper;  ///< of the variables; for a polytope, a guess
    Index first = 0;      ///< of its variables, among those of the product

    [[nodiscard]] Index size() const { return lower.size(); }
    [[nodiscard]] bool is_round() const { return kind == ball || kind == ellipsoid; }
};

/// A product of plain sets. A cell of it has an interval for each variable, and then for each table a range of rows.
class Piece {
public:
    explicit Piece(std::vector<Factor> factors, Watch* watch = nullptr);

    [[nodiscard]] const std::vector<Factor>& factors() const { return factors_; }
    [[nodiscard]] Index variables() const { return variables_; }
    /// A cell that holds all of it.
    [[nodiscard]] const Intervals& whole() const { return whole_; }
    [[nodiscard]] bool has(Factor::Kind kind) const;

    /// Shrinks a cell without losing a point of the set. False if it has none.
    bool contract(Intervals& cell) const;
    /// Moves variables into the set, up to rounding. Those of tables stay.
    void project(Vector& point, Watch& watch) const;
    /// What a projection costs.
    [[nodiscard]] Index work() const;
    [[nodiscard]] Vector scenario(const Vector& point) const;
    /// An upper bound on slopes . (u - point) over the set.
    [[nodiscard]] double support(const Intervals& slopes, const Vector& point, Watch& watch) const;
    /// With each simplex replaced by its vertices.
    [[nodiscard]] Piece with_vertices() const;

private:
    std::vector<Factor> factors_;
    Index variables_ = 0;
    Intervals whole_;
};

/// A union.
struct Region {
    std::vector<Piece> pieces;
};

/// Multipliers, none negative, for the maximum of slopes . d subject to normals' d <= limits and |d| <= 1. They need
/// not be accurate: any give a valid bound.
Vector multipliers(const Vector& slopes, Matrix normals, const Vector& limits, Watch* watch);

}  // namespace infsup::proof
