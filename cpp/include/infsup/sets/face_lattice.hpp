#pragma once

#include <bitset>
#include <unordered_set>

#include "infsup/base/watch.hpp"
#include "infsup/sets/chart.hpp"

namespace infsup {

/// Goes up through the faces of a set's intervals, simplices and polytopes: edges first, then polygons, and so on.
/// Their centroids are the candidates of McLean and Anderson's designs for mixtures.
class FaceLattice {
public:
    /// Whether there are few enough vertices to compare all pairs, and few enough facets.
    static bool is_affordable(const Chart& chart, const Batch& vertices);
    /// `vertices` are those of `list_vertices`, and must outlive this.
    FaceLattice(const Chart& chart, const Batch& vertices, Watch* watch);

    /// The centroids of up to `most` faces of the next dimension, one a row. None after the set itself.
    Batch next_centroids(Index most);

private:
    static constexpr Index most_facets = 256;
    using Facets = std::bitset<most_facets>;

    /// Known by the facets that hold all of it.
    struct Face {
        Facets facets;
        Index vertex;  ///< any of its own
    };

    [[nodiscard]] Vector centroid(const Face& face);

    const Batch& vertices_;
    Watch* watch_;
    std::vector<Facets> facets_;       ///< of each vertex
    std::vector<Indices> neighbours_;  ///< of each vertex; at a degenerate one, some are further away than an edge
    std::vector<Face> faces_;          ///< of the last dimension
    std::unordered_set<Facets> seen_;
    Indices visits_;  ///< for each vertex, the number of the last face that held it
};

}  // namespace infsup
