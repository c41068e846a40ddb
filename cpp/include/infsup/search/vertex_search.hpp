#pragma once

#include "infsup/search/effort.hpp"
#include "infsup/search/tracks.hpp"

namespace infsup {

/// A convex function is highest at a vertex, where no draw falls and where a climb sees only the nearest edges' slopes.
class VertexSearch {
public:
    VertexSearch(const Set& set, const Tracks& tracks, const Effort& effort, Random& random)
        : set_(set), chart_(set.chart()), tracks_(tracks), effort_(effort), random_(random) {
        const auto balls = std::ranges::count(chart_.patches, Patch::Body::ball, &Patch::body);
        wanted_ = effort.climb && balls < count(chart_.patches);
        const Index size = wanted_ ? set.vertices().rows() * tracks.size() : 0;
        listed_ = size > 0 && size <= (effort.final ? 4 * effort.samples : effort.samples / 4);
        whole_ = listed_ && balls == 0;
    }

    /// Every vertex on every track if they are few, and otherwise, in a final search, some beyond the `draws`.
    [[nodiscard]] Batch samples(const Batch& draws) const {
        if (!listed_) {
            if (!wanted_ || !effort_.final) return {};
            Batch points = draws.top_rows(std::min(draws.rows(), 4 * effort_.starts));
            // People's functions often rise, or fall, with every coordinate.
            for (const double side : {-1.0, 1.0}) {
                Batch corner = draws.top_rows(1);
                Batch units = Batch::constant(1, chart_.freedom, side);
                chart_.retract(units);
                chart_.place(units, corner);
                append(points, corner);
            }
            push_to_vertices(chart_, points, random_);
            return points;
        }
        const Index each = set_.vertices().rows();
        Batch points = set_.vertices().replicate(tracks_.size(), 1);
        for (const auto& [offset, table] : chart_.choices)
            for (Index track = 0; track < tracks_.size(); ++track)
                points.block(track * each, offset, each, table->dimension()) =
                    tracks_.origin(track).segment(offset, table->dimension());
        for (const Patch& patch : chart_.patches)
            for (Index i = 0; patch.body == Patch::Body::ball && i < points.rows(); ++i)
                points.row(i).segment(patch.offset, patch.size()) =
                    draws.row(i % draws.rows()).segment(patch.offset, patch.size());
        return points;
    }

    /// Points between two of the `vertices` that `samples` gave, half of them midway. A ray from the centre of a
    /// polytope ends on a facet, so that only these lie on its edges and other thin faces.
    [[nodiscard]] Batch chords(const Batch& vertices) const {
        const bool polytope = std::ranges::count(chart_.patches, Patch::Body::polytope, &Patch::body) > 0;
        if (!polytope || vertices.rows() < 2) return {};
        const auto any = [&] { return static_cast<Index>(random_.word() % vertices.rows()); };
        Batch points(std::min(effort_.samples / 2, vertices.rows() * vertices.rows()), vertices.cols());
        for (Index i = 0; i < points.rows(); ++i) {
            // The nearest of several others is likely to share a thin face.
            const Index first = any();
            Index second = first;
            double least = infinity;
            for (Index tries = Index{1} << (i / 2 % 5); tries > 0; --tries) {
                const Index other = any();
                const double away = squared_distance(vertices, first, vertices, other, chart_.inverse_widths);
                if (other == first || away >= least) continue;
                second = other;
                least = away;
            }
            const double share = i % 2 == 0 ? 0.5 : random_.uniform();
            points.row(i) = vertices.row(first);
            for (const Patch& patch : chart_.patches)
                for (Index c = patch.offset; c < patch.offset + patch.size(); ++c)
                    points(i, c) += share * (vertices(second, c) - vertices(first, c));
        }
        return points;
    }

    /// Whether `samples` left out vertices that a final search should look among.
    [[nodiscard]] bool incomplete() const { return wanted_ && effort_.final && !whole_; }

    /// Walks along edges from the vertices beyond `starts`, then from those opposite to where the walks ended, and then
    /// from a few edges away from the best ones, for as long as that finds better.
    [[nodiscard]] Peaks run(const Landscape& height, Batch starts) const {
        Peaks found = walk(height, std::move(starts));
        found.add(walk(height, opposite(found.points)));
        for (Index idle = 0, tries = 0; idle < patience && tries < 4 * patience; ++tries) {
            found = distinct(found, chart_.inverse_widths, 1e-9, effort_.starts);
            const Peaks more = walk(height, shaken(found.points));
            idle = more.values.max() > found.values[0] + tolerance(found.values[0]) ? 0 : idle + 1;
            found.add(more);
        }
        return distinct(found, chart_.inverse_widths, 1e-9, effort_.starts);
    }

private:
    static constexpr Index patience = 3;

    [[nodiscard]] double tolerance(double value) const { return effort_.precision.at(value, value); }

    /// Steepest ascent, with the neighbours of all walkers in one call. A walk takes at most a few times the steps that
    /// cross a cube; in many dimensions it is cut short, and the climb that follows moves all coordinates at once.
    [[nodiscard]] Peaks walk(const Landscape& height, Batch starts) const {
        push_to_vertices(chart_, starts, random_);
        Peaks walkers{starts, height(starts)};
        Indices moving = first_indices(walkers.size());
        const Index steps = std::min(3 * chart_.freedom, 16 * effort_.samples / (chart_.freedom * walkers.size()));
        for (Index step = 0; step < steps && !moving.empty(); ++step) {
            Batch trials;
            Indices ends;
            for (const Index w : moving) {
                append(trials, adjacent_vertices(chart_, walkers.points.row(w), random_));
                ends.push_back(trials.rows());
            }
            if (trials.rows() == 0) break;
            const Vector values = height(trials);
            Indices going;
            for (Index i = 0, first = 0; i < count(moving); first = ends[i++]) {
                if (first == ends[i]) continue;
                const Index best = first + argmax(values.segment(first, ends[i] - first));
                if (!(values[best] - tolerance(values[best]) > walkers.values[moving[i]])) continue;
                walkers.points.row(moving[i]) = trials.row(best);
                walkers.values[moving[i]] = values[best];
                going.push_back(moving[i]);
            }
            moving = going;
        }
        return walkers;
    }

    [[nodiscard]] Batch opposite(Batch points) const {
        Batch units = -chart_.units(points);
        chart_.retract(units);
        chart_.place(units, points);
        return points;
    }

    /// As many points as there are to be walks, each with about a quarter of its coordinates turned round.
    [[nodiscard]] Batch shaken(const Batch& from) const {
        Indices rows = first_indices(effort_.starts);
        for (Index& row : rows) row %= from.rows();
        Batch points = take(from, rows);
        Batch units = chart_.units(points);
        for (double& unit : units) unit *= random_.uniform() < 0.25 ? -1 : 1;
        chart_.retract(units);
        chart_.place(units, points);
        return points;
    }

    const Set& set_;
    const Chart& chart_;
    const Tracks& tracks_;
    const Effort& effort_;
    Random& random_;
    bool wanted_, listed_, whole_;
};

}  // namespace infsup
