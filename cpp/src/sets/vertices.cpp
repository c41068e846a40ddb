#include "infsup/sets/vertices.hpp"

#include <set>

#include "infsup/algebra/factorizations.hpp"

namespace infsup {
namespace {

/// A pivot costs the cube of the dimension. Above this, a polytope's vertices are left to the climbs.
constexpr Index most_for_pivots = 64;
/// The multiplications that listing one polytope's vertices may take: about a tenth of a second.
constexpr Index most_work = 200'000'000;

/// The graph of a polytope's vertices and edges. Each face is moved out by its own hair's breadth, so that exactly as
/// many meet in a vertex as there are dimensions: its basis. A degenerate vertex then has several bases.
class Skeleton {
public:
    Skeleton(const Chart& chart, const Patch& patch)
        : chart_(chart), patch_(patch), limits_((1e-9 * generic_direction(patch.faces.rows())) + (1 + 1e-9)) {}

    /// Goes from `unit` along `direction`, and on along each face that it meets. Empty if rounding leads it astray.
    [[nodiscard]] Indices settle(const Vector& unit, Vector direction, Random& random) const {
        Indices basis;
        Vector slack = limits_ - (patch_.faces * unit);
        Matrix normals = Matrix::zero(patch_.freedom(), patch_.freedom());
        const auto along_faces = [&](Vector v) {
            for (int pass = 0; pass < 2; ++pass) v -= normals * (normals.transpose() * v);
            return v;
        };
        for (Index k = 0; k < patch_.freedom(); ++k) {
            const double length = direction.norm();
            direction = along_faces(direction);
            if (!(direction.norm() > 1e-6 * length)) {
                random.fill_normal(direction.data(), direction.size());
                direction = along_faces(direction);
            }
            const Vector rates = patch_.faces * direction;
            const Index face = first_met(slack, rates);
            if (face < 0) return {};
            slack.add_scaled(-slack[face] / rates[face], rates);
            const Vector normal = along_faces(patch_.faces.row(face));
            normals.col(k) = normal / normal.norm();
            basis.push_back(face);
        }
        std::ranges::sort(basis);
        return basis;
    }

    struct Star {
        Vector vertex;
        Batch ends;  ///< of the edges
        std::vector<Indices> bases;
    };

    [[nodiscard]] Star star(const Indices& basis) const {
        const Index size = patch_.freedom();
        const Lu factors(take(patch_.faces, basis));
        Matrix edges(size, size);
        for (Index k = 0; k < size; ++k) edges.col(k) = factors.solve(-Vector::unit(size, k));
        const Vector unit = -edges.row_sums();
        const Vector slack = limits_ + (patch_.faces * (edges * take(limits_, basis)));
        const Vector true_slack = -(patch_.faces * unit) + 1;
        const Matrix rates = patch_.faces * edges;
        Batch units = unit.transpose().replicate(size + 1, 1);
        Star found;
        for (Index k = 0; k < size; ++k) {
            const Index face = first_met(slack, rates.col(k));
            if (face < 0) continue;
            units.row(k + 1).add_scaled(std::max(true_slack[face], 0.0) / rates(face, k), edges.col(k));
            Indices& next = found.bases.emplace_back(basis);
            next[k] = face;
            std::ranges::sort(next);
        }
        const Batch points = place(units);
        found.vertex = points.row(0);
        found.ends = points.bottom_rows(size);
        return found;
    }

    [[nodiscard]] Batch list() const {
        Random random;
        const Index size = patch_.freedom();
        std::vector<Indices> queue{settle(Vector::zero(size), generic_direction(size), random)};
        if (queue[0].empty()) return {};
        const Index most = std::min(most_vertices, most_work / (size * size * (size + patch_.faces.rows())));
        std::set<Indices> seen{queue[0]};
        std::set<std::vector<double>> places;
        std::vector<double> rows;
        for (Index i = 0; i < count(queue); ++i) {
            if (count(queue) > most) return {};
            const Star here = star(queue[i]);
            const Vector key = (1e9 * here.vertex.times(chart_.inverse_widths.segment(patch_.offset, patch_.size())))
                                   .map([](double entry) { return std::round(entry); });
            if (places.emplace(key.begin(), key.end()).second)
                rows.insert(rows.end(), here.vertex.begin(), here.vertex.end());
            for (const Indices& next : here.bases)
                if (seen.insert(next).second) queue.push_back(next);
        }
        return View(rows.data(), patch_.size(), count(places)).transpose();
    }

private:
    /// The ratio test. A face that the move all but runs along is not met.
    static Index first_met(const Vector& slack, const View& rates) {
        const double least_rate = 1e-10 * rates.max_abs();
        Index first = -1;
        for (Index i = 0; i < slack.size(); ++i)
            if (rates[i] > least_rate && (first < 0 || slack[i] * rates[first] < slack[first] * rates[i])) first = i;
        return first;
    }

    /// Coordinates within rounding of the enclosing box come out exactly on it.
    [[nodiscard]] Batch place(Batch units) const {
        units = units.over((units * patch_.faces.transpose()).row_maxima().at_least(1.0));
        Batch points = (units * patch_.basis.transpose()) + patch_.origin.transpose();
        for (Index c = 0; c < points.cols(); ++c) {
            const double low = chart_.lower[patch_.offset + c];
            const double high = chart_.upper[patch_.offset + c];
            const double blur = 64 * epsilon * (high - low);
            for (Index i = 0; i < points.rows(); ++i) {
                if (points(i, c) <= low + blur) points(i, c) = low;
                if (points(i, c) >= high - blur) points(i, c) = high;
            }
        }
        return points;
    }

    const Chart& chart_;
    const Patch& patch_;
    Vector limits_;
};

bool pivots(const Patch& patch) {
    return patch.body == Patch::Body::polytope && !patch.simplex && patch.freedom() <= most_for_pivots;
}

/// In the patch's own coordinates.
Batch vertices_of(const Chart& chart, const Patch& patch) {
    if (patch.simplex) return Matrix::identity(patch.size());
    if (patch.body != Patch::Body::interval) return pivots(patch) ? Skeleton(chart, patch).list() : Batch();
    Batch ends(2, 1);
    ends[0] = chart.lower[patch.offset];
    ends[1] = chart.upper[patch.offset];
    return ends;
}

Vector unit_of(const Patch& patch, const View& point) { return patch.inverse * (Vector(point) - patch.origin); }

}  // namespace

Batch list_vertices(const Chart& chart) {
    std::vector<std::pair<Index, Batch>> factors;
    Index size = 1;
    for (const Patch& patch : chart.patches) {
        if (patch.body == Patch::Body::ball) continue;
        size *= factors.emplace_back(patch.offset, vertices_of(chart, patch)).second.rows();
        if (size == 0 || size > most_vertices) return {};
    }
    if (factors.empty()) return {};
    Batch all = chart.lower.transpose().replicate(size, 1);
    Index period = 1;
    for (const auto& [offset, own] : factors) {
        for (Index c = 0; c < own.cols(); ++c)
            for (Index i = 0; i < size; ++i) all(i, offset + c) = own(i / period % own.rows(), c);
        period *= own.rows();
    }
    return all;
}

void push_to_vertices(const Chart& chart, Batch& points, Random& random) {
    for (const Patch& patch : chart.patches) {
        for (Index i = 0; i < points.rows(); ++i) {
            View point = points.block(i, patch.offset, 1, patch.size());
            if (patch.body == Patch::Body::interval) {
                point[0] = point[0] > patch.origin[0] ? chart.upper[patch.offset] : chart.lower[patch.offset];
            } else if (patch.simplex) {
                point = Vector::unit(patch.size(), argmax(point));
            } else if (pivots(patch)) {
                const Skeleton skeleton(chart, patch);
                const Vector unit = unit_of(patch, point);
                const Indices basis = skeleton.settle(unit, unit, random);
                if (!basis.empty()) point = skeleton.star(basis).vertex;
            }
        }
    }
}

Batch adjacent_vertices(const Chart& chart, const Batch& vertex, Random& random) {
    Index most = 0;
    for (const Patch& patch : chart.patches) most += patch.size();
    Batch found = vertex.replicate(most, 1);
    Index size = 0;
    for (const Patch& patch : chart.patches) {
        const View here = vertex.middle_cols(patch.offset, patch.size());
        Batch ends;
        if (patch.body == Patch::Body::interval) {
            ends = Batch::constant(1, 1, (here[0] > patch.origin[0] ? chart.lower : chart.upper)[patch.offset]);
        } else if (patch.simplex) {
            ends = Matrix::identity(patch.size());
        } else if (pivots(patch)) {
            const Skeleton skeleton(chart, patch);
            const Vector unit = unit_of(patch, here);
            const Indices basis = skeleton.settle(unit, unit, random);
            if (!basis.empty()) ends = skeleton.star(basis).ends;
        }
        if (ends.rows() > 0) found.block(size, patch.offset, ends.rows(), patch.size()) = ends;
        size += ends.rows();
    }
    return found.top_rows(size);
}

}  // namespace infsup
