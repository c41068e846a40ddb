#pragma once

#include <memory>

#include "infsup/sets/skeleton.hpp"

namespace infsup {

/// A point that moves among the vertices of a set's intervals, simplices and polytopes. A copy is far cheaper to make
/// than a new one.
class VertexWalker {
public:
    VertexWalker(const Chart& chart, Watch* watch);

    /// How many edges meet in a vertex that is not degenerate.
    [[nodiscard]] Index edges() const { return count(*patch_of_edge_); }
    /// Its size in memory.
    [[nodiscard]] Index numbers() const;
    [[nodiscard]] const Vector& point() const { return point_; }

    /// Goes to where direction . y is highest, in balls too. The other coordinates become those of `rest`.
    void maximize(const Vector& direction, const View& rest);
    /// Writes an adjacent vertex. Successive `turns` go through all patches' edges; a polytope draws one of its own.
    void propose(Index turn, Random& random, const View& out);
    /// Goes to the vertex that was proposed last.
    void accept();

private:
    void propose_in_polytope(Tableau& tableau, Random& random, const View& out);

    const Chart* chart_;
    Watch* watch_;
    /// For each edge: its patch, and its number there.
    std::shared_ptr<const std::vector<std::pair<Index, Index>>> patch_of_edge_;
    std::vector<Tableau> tableaus_;
    Indices tableau_of_patch_;  ///< or -1
    Vector point_, proposal_;
    Index moved_ = -1;  ///< the patch in which the proposal differs
    Tableau::Move move_;
};

}  // namespace infsup
