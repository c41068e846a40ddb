#pragma once

#include "infsup/base/random.hpp"
#include "infsup/base/watch.hpp"
#include "infsup/sets/chart.hpp"

namespace infsup {

/// The graph of a polytope's vertices and edges. Each face is moved out by its own hair's breadth, so that exactly as
/// many meet in a vertex as there are dimensions: its basis. A degenerate vertex then has several bases.
class Skeleton {
public:
    Skeleton(const Chart& chart, const Patch& patch, Watch* watch = nullptr);

    /// Always the same one. Empty if rounding leads the way to it astray.
    [[nodiscard]] Indices first_basis() const;
    /// The vertices in the patch's own coordinates, or none if there are more than `most` bases.
    [[nodiscard]] Batch list(Index most) const;

private:
    friend class Tableau;

    /// A basis in the chart's coordinates. A step of one along an edge leaves its face by a slack of one.
    struct Corner {
        Vector unit, slack;  ///< that of the faces as they were moved
        Matrix edges, rates;
    };

    [[nodiscard]] Corner corner(const Indices& basis) const;
    [[nodiscard]] Vector place(const Vector& unit) const;

    const Chart& chart_;
    const Patch& patch_;
    Watch* watch_;
    Vector limits_;
};

/// The simplex method's tableau at one basis of a skeleton. The polytopes that people write have sparse ones, in which
/// a pivot costs little more than a look along one row and one column.
class Tableau {
public:
    Tableau(const Skeleton& skeleton, const Indices& basis);

    /// An edge, and the face at which it ends. That is -1 if rounding makes it unsafe to go there.
    struct Move {
        Index edge = 0, face = -1;
    };

    [[nodiscard]] Index edges() const { return table_.cols() - 2; }
    [[nodiscard]] Index numbers() const { return table_.size(); }

    [[nodiscard]] Move follow(Index edge) const;
    /// Whether a move only changes the basis.
    [[nodiscard]] bool is_degenerate(const Move& move) const;
    /// Writes the vertex.
    void place(const View& point) const;
    /// Writes the vertex that a move leads to.
    void place(const Move& move, const View& point) const;

    void pivot(const Move& move);
    /// Goes to a vertex at which direction . y is highest.
    void maximize(const View& direction, Watch* watch);

private:
    void place(Index edge, double step, const View& point) const;
    [[nodiscard]] View slacks() const { return table_.col(edges()).head(faces_); }
    [[nodiscard]] View values() const { return table_.col(edges() + 1); }

    Index faces_;
    Vector lower_, upper_;
    /// Rows: each face's slack, each coordinate as a share of its width, and an objective. Columns: their changes along
    /// each edge, their values with the faces moved, and their true values.
    Matrix table_;
    Indices nonzeros_;
};

}  // namespace infsup
