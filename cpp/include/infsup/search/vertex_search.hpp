#pragma once

#include <optional>

#include "infsup/search/effort.hpp"
#include "infsup/search/tracks.hpp"
#include "infsup/sets/vertex_walker.hpp"

namespace infsup {

/// A convex function is highest at a vertex, where no draw falls and where a climb sees only the nearest edges' slopes.
class VertexSearch {
public:
    VertexSearch(const Set& set, const Tracks& tracks, const Effort& effort, Random& random);

    /// Every vertex on every track if they are few, and otherwise, in a final search, some beyond the `draws`.
    [[nodiscard]] Batch samples(const Batch& draws);
    /// Points on the edges and other low faces of a polytope, where no ray from its centre ends. Their other
    /// coordinates are those of the `vertices` that `samples` gave. Faces of one more dimension follow for as long as
    /// the last ones come near the top of the `sampled` values.
    [[nodiscard]] Peaks on_low_faces(const Landscape& height, const Batch& vertices, const Vector& sampled);

    /// Whether `samples` left out vertices that a final search should look among.
    [[nodiscard]] bool incomplete() const { return wanted_ && effort_.final && !whole_; }
    /// The highest vertices that many short runs of simulated annealing find. The coordinates that have no vertices are
    /// those of `starts`.
    [[nodiscard]] Peaks run(const Landscape& height, const Batch& starts, const Precision& precision);

private:
    using Walkers = std::vector<VertexWalker>;

    const VertexWalker& first_walker();
    [[nodiscard]] Vector random_direction() const;
    [[nodiscard]] Batch along_random_walks(const Batch& vertices);
    Peaks anneal(const Landscape& height, Walkers& walkers) const;
    void ascend(const Landscape& height, Walkers& walkers, const Precision& precision, Peaks& best) const;
    [[nodiscard]] Matrix slopes_at(const Landscape& height, const Batch& vertices) const;

    const Set& set_;
    const Chart& chart_;
    const Tracks& tracks_;
    const Effort& effort_;
    Random& random_;
    bool wanted_, listed_, whole_;
    std::optional<VertexWalker> first_walker_;
};

}  // namespace infsup
