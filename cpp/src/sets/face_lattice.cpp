#include "infsup/sets/face_lattice.hpp"

namespace infsup {
namespace {

/// All their pairs take some 30 ms.
constexpr Index most_compared = 4096;
/// Of a slack that is one at the centre.
constexpr double on_facet = 1e-9;

Index facets_of(const Patch& patch) { return patch.body == Patch::Body::interval ? 2 : patch.faces.rows(); }

}  // namespace

bool FaceLattice::is_affordable(const Chart& chart, const Batch& vertices) {
    Index facets = 0;
    for (const Patch& patch : chart.patches) facets += facets_of(patch);
    return vertices.rows() > 0 && vertices.rows() <= most_compared && facets <= most_facets;
}

FaceLattice::FaceLattice(const Chart& chart, const Batch& vertices, Watch* watch)
    : vertices_(vertices),
      watch_(watch),
      facets_(vertices.rows()),
      neighbours_(vertices.rows()),
      visits_(vertices.rows()) {
    const Batch units = chart.units(vertices);
    Index first = 0;
    Index dimension = 0;
    for (const Patch& patch : chart.patches) {
        if (patch.body == Patch::Body::ball) continue;
        const View own = units.middle_cols(patch.unit_offset, patch.freedom());
        Matrix heights = patch.body == Patch::Body::interval ? Matrix(own) : own * patch.faces.transpose();
        if (patch.body == Patch::Body::interval) append_columns(heights, -own);
        for (Index f = 0; f < heights.cols(); ++f)
            for (Index v = 0; v < heights.rows(); ++v) facets_[v][first + f] = heights(v, f) >= 1 - on_facet;
        first += heights.cols();
        dimension += patch.freedom();
    }
    for (Index v = 0; v < vertices.rows(); ++v) {
        if (watch != nullptr) watch->poll();
        faces_.push_back({facets_[v], v});
        for (Index w = 0; w < v; ++w) {
            if (static_cast<Index>((facets_[v] & facets_[w]).count()) < dimension - 1) continue;
            neighbours_[v].push_back(w);
            neighbours_[w].push_back(v);
        }
    }
}

/// Each face just above another one holds an edge that leaves it, at whichever vertex.
Batch FaceLattice::next_centroids(Index most) {
    std::vector<Face> above;
    std::vector<double> rows;
    for (const Face& face : faces_) {
        if (watch_ != nullptr) watch_->poll();
        for (const Index neighbour : neighbours_[face.vertex]) {
            const Face joined{face.facets & facets_[neighbour], face.vertex};
            if (count(above) >= most || joined.facets == face.facets || !seen_.insert(joined.facets).second) continue;
            above.push_back(joined);
            const Vector point = centroid(joined);
            rows.insert(rows.end(), point.begin(), point.end());
        }
    }
    faces_ = std::move(above);
    return View(rows.data(), vertices_.cols(), count(faces_)).transpose();
}

Vector FaceLattice::centroid(const Face& face) {
    const Index visit = count(seen_);
    Indices members{face.vertex};
    visits_[face.vertex] = visit;
    // As a sum of differences, so that the coordinates which all vertices share stay exactly as they are.
    Vector sum = Vector::zero(vertices_.cols());
    for (Index k = 0; k < count(members); ++k) {
        for (Index c = 0; c < sum.size(); ++c) sum[c] += vertices_(members[k], c) - vertices_(face.vertex, c);
        for (const Index next : neighbours_[members[k]]) {
            if (visits_[next] == visit || (facets_[next] & face.facets) != face.facets) continue;
            visits_[next] = visit;
            members.push_back(next);
        }
    }
    return (sum / static_cast<double>(count(members))) + vertices_.row(face.vertex);
}

}  // namespace infsup
