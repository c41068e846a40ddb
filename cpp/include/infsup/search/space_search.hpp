#pragma once

#include "infsup/search/affine_fit.hpp"
#include "infsup/search/effort.hpp"
#include "infsup/search/evolution_climb.hpp"
#include "infsup/search/newton_climb.hpp"
#include "infsup/search/summits.hpp"
#include "infsup/search/vertex_search.hpp"

namespace infsup {

/// A search of a set that is neither a line nor finite.
class SpaceSearch {
public:
    SpaceSearch(const std::shared_ptr<const Set>& set, const Chart& chart, const Tracks& tracks,
                const Landscape& height, Draws& draws)
        : set_(set), chart_(chart), tracks_(tracks), height_(height), draws_(draws) {}

    Findings run(const Batch& known, const Indices& follow, const Effort& effort, const Law& law) {
        const AffineFit fit(*set_, tracks_);
        const bool test = effort.climb && effort.in_y != Dependence::general && chart_.freedom >= 2 &&
                          tracks_.covered(effort.samples, 8);
        const bool trusted = test && effort.in_y == Dependence::affine && !effort.final;
        Findings found;
        found.draws = trusted ? std::min(effort.samples, draws_between_checks) : effort.samples;
        found.samples.points = sample(known, found.draws, law, effort.watch);
        effort.poll();
        VertexSearch vertices(*set_, tracks_, effort, draws_.random);
        const Index first_vertex = found.samples.points.rows();
        if (!trusted)
            append(found.samples.points, vertices.samples(found.samples.points.middle_rows(known.rows(), found.draws)));
        const Index vertex_count = found.samples.points.rows() - first_vertex;
        effort.poll();
        if (test) append(found.samples.points, fit.stencils());
        found.samples.values = evaluate(found.samples.points, effort);
        found.known = found.samples.values.head(known.rows());
        found.in_y = effort.in_y;
        if (test) {
            if (std::optional<Peaks> peaks = fit.peaks(found.samples, height_, effort.peaks)) {
                found.peaks = std::move(*peaks);
                found.in_y = Dependence::affine;
                return found;
            }
            const bool level = found.samples.values.max() == found.samples.values.min();
            found.in_y = level ? Dependence::unknown : Dependence::general;
        }
        if (trusted) {
            Effort afresh = effort;
            afresh.in_y = found.in_y;
            return run(known, follow, afresh, law);
        }
        if (!effort.climb) return found;
        if (effort.final && vertex_count > 0) {
            const Landscape in_parts = [&](const Batch& points) { return evaluate(points, effort); };
            found.samples.add(vertices.on_low_faces(
                in_parts, found.samples.points.middle_rows(first_vertex, vertex_count), found.samples.values));
        }
        const Effort fitted = effort.fitted(found.samples.values);
        found.peaks = climb_from(found.samples, follow, fitted);
        const Vector at_vertices = found.samples.values.segment(first_vertex, vertex_count);
        // Unless a vertex holds its own against as many draws, the function is far from convex.
        const View drawn = found.samples.values.segment(known.rows(), std::min(found.draws, vertex_count));
        if (vertices.incomplete() && at_vertices.max() >= drawn.max()) {
            Indices rows = largest(at_vertices, effort.starts);
            for (Index& row : rows) row += first_vertex;
            Batch starts = take(found.samples.points, rows);
            append(starts, take(found.peaks.points, largest(found.peaks.values, effort.starts)));
            found.peaks.add(climb(vertices.run(height_, starts, fitted.precision), fitted));
        }
        if (effort.final && !(effort.precision.absolute > 0)) refine(found.peaks, fitted);
        found.sharp = effort.final && sharpest_ > cusp_share * relief_of(found.samples.values);
        return found;
    }

private:
    /// For a function that has proved affine. The final search checks it with all its samples.
    static constexpr Index draws_between_checks = 16;

    /// The last batch of restarts has this many times the climbs of the first.
    static constexpr Index most_restarts = 8;
    /// Restarts come from this many of the highest samples, since the very highest all lie around the known peaks.
    static constexpr Index pool_per_start = 128;

    /// Of the relief, in a second difference of the climb's stencil: above that of a kink, and below that of a root.
    static constexpr double cusp_share = 5e-5;

    /// Whether each coordinate has an interval of its own, so that the chart only shifts and scales them.
    [[nodiscard]] bool plain_box() const {
        const auto interval = [](const Patch& patch) { return patch.body == Patch::Body::interval; };
        return chart_.freedom == set_->dimension() && std::ranges::all_of(chart_.patches, interval);
    }

    [[nodiscard]] bool one_ball() const {
        return count(chart_.patches) == 1 && chart_.patches[0].body == Patch::Body::ball &&
               chart_.patches[0].size() == set_->dimension();
    }

    [[nodiscard]] Vector evaluate(const Batch& points, const Effort& effort) const {
        Vector values(points.rows());
        in_slices(points.rows(), points.cols(), effort.watch, [&](Index first, Index size) {
            values.segment(first, size) =
                size == points.rows() ? height_(points) : height_(points.middle_rows(first, size));
        });
        return values;
    }

    /// What it costs to retract and place one point, in numbers written.
    [[nodiscard]] Index cost_of_placing() const {
        Index products = 0;
        for (const Patch& patch : chart_.patches) products += patch.basis.size() + patch.faces.size();
        return set_->dimension() + (products / products_per_number);
    }

    /// One product for all points, where the set itself would take one for each.
    void place_in_ball(Batch& points, Index first, Index size) const {
        Matrix units(chart_.freedom, size);
        for (Index i = 0; i < size; ++i) {
            const View unit = units.col(i);
            draws_.random.fill_normal(unit.data(), unit.size());
            unit *= std::pow(draws_.random.uniform(), 1 / static_cast<double>(chart_.freedom)) / unit.norm();
        }
        Batch placed(size, set_->dimension());
        chart_.place(units.transpose(), placed);
        points.middle_rows(first, size) = placed;
    }

    /// The known points, the draws, and a quarter as many on the boundary.
    [[nodiscard]] Batch sample(const Batch& known, Index size, const Law& law, Watch* watch) const {
        Batch points(known.rows() + size + (size / 4), set_->dimension());
        if (known.rows() > 0) points.top_rows(known.rows()) = known;
        const View drawn = points.middle_rows(known.rows(), size);
        if (law)
            law(draws_, Slots::of(points, known.rows(), size));
        else if (one_ball())
            in_slices(size, cost_of_placing(), watch,
                      [&](Index first, Index rows) { place_in_ball(points, known.rows() + first, rows); });
        else if (!plain_box())
            // A point of a polytope takes a few sweeps over its faces.
            in_slices(size, products_per_number * cost_of_placing(), watch, [&](Index first, Index rows) {
                UniformSampler(set_).draw(draws_, 0, Slots::of(points, known.rows() + first, rows));
            });
        else
            in_slices(drawn.cols(), size, watch, [&](Index first, Index columns) {
                for (Index c = first; c < first + columns; ++c)
                    scatter(drawn.col(c), chart_.lower[c], chart_.upper[c], false, draws_.random);
            });
        in_slices(size / 4, cost_of_placing(), watch, [&](Index first, Index rows) {
            // The coordinates that the chart does not place come from the draws.
            Batch edge = drawn.middle_rows(first, rows);
            chart_.place(boundary(rows), edge);
            points.middle_rows(known.rows() + size + first, rows) = edge;
        });
        return points;
    }

    /// Points on faces, edges and corners, which uniform draws never hit.
    [[nodiscard]] Batch boundary(Index size) const {
        Batch units(size, chart_.freedom);
        scatter(View(units.data(), units.size()), -1.5, 1.5, false, draws_.random);
        const Index quarter = (size + 3) / 4;
        units.top_rows(std::min(size, 2 * quarter)) *= 2;
        units.top_rows(quarter) *= 1e6;
        chart_.retract(units);
        return units;
    }

    [[nodiscard]] Indices summits_on_grid(const Peaks& samples) const {
        if (plain_box()) return grid_summits(samples.points, samples.values);
        Indices summits;
        for (const Indices& rows : tracks_.sort(samples.points)) {
            if (rows.empty()) continue;
            const Peaks own = samples.only(rows);
            for (const Index summit : grid_summits(chart_.units(own.points), own.values))
                summits.push_back(rows[summit]);
        }
        return summits;
    }

    [[nodiscard]] Peaks climb_from(const Peaks& samples, const Indices& follow, const Effort& effort) {
        const bool gridded = tracks_.covered(effort.samples, 64) && chart_.freedom >= 2 && chart_.freedom <= 3;
        // A final search spends no start on a peak that is followed anyway.
        const Indices left_out = effort.final ? follow : Indices{};
        Peaks starts = samples.only(
            gridded ? summits_on_grid(samples)
                    : isolated_summits(samples, chart_.inverse_widths, effort.starts, left_out, effort.watch));
        starts = starts.only(largest(starts.values, gridded ? std::max(effort.starts, effort.peaks) : effort.starts));
        starts.add(samples.only(follow));
        Peaks peaks = climb(starts, effort);
        if (effort.final && !gridded && count(follow) >= effort.starts)
            restart(samples, samples.only(follow), starts, effort, peaks);
        for (int sweep = 0; sweep < (effort.final ? 20 : 1) && (effort.final || !gridded); ++sweep) {
            const Peaks better = scan_axes(peaks.only({argmax(peaks.values)}), effort);
            if (better.size() == 0) break;
            peaks.add(climb(better, effort));
        }
        return peaks;
    }

    /// The faces of a set can hold hundreds of peaks of nearly one height, as they do for the variance of a good
    /// design. Where a crowd of those has been `seen`, and none far above them is known, more climbs start from further
    /// samples. Their number doubles for as long as they find new peaks of that kind.
    void restart(const Peaks& samples, Peaks seen, Peaks starts, const Effort& effort, Peaks& peaks) {
        // A box has 3^d faces. Where each gets several of the samples on the boundary, the first climbs are enough.
        if (plain_box() && 16 * std::pow(3, chart_.freedom) <= static_cast<double>(effort.samples)) return;
        const double level = rival_level(peaks.values.max(), samples.values);
        if (inside_faces(seen, level).size() < effort.starts) return;
        Peaks last = peaks;
        for (Index size = 2 * effort.starts; size <= most_restarts * effort.starts; size *= 2) {
            seen.add(last);
            // Peaks and earlier starts overshadow the samples around them.
            Peaks pool = seen;
            pool.add(starts);
            const Indices left_out = first_indices(pool.size());
            pool.add(samples);
            const Peaks more = pool.only(isolated_summits(pool, chart_.inverse_widths, size, left_out, effort.watch,
                                                          pool_per_start * effort.starts));
            last = climb(more, effort);
            starts.add(more);
            peaks.add(last);
            const Peaks rivals = inside_faces(last, level);
            if (std::ranges::all_of(first_indices(rivals.size()), [&](Index i) { return is_near(rivals, i, seen); }))
                return;
        }
    }

    /// Whether a point lies on a face of the intervals and polytopes that is no vertex. Vertices have their own search.
    [[nodiscard]] bool is_inside_a_face(const View& unit) const {
        constexpr double touching = 1 - 1e-6;
        Index touched = 0;
        for (const Patch& patch : chart_.patches) {
            const Vector own = unit.segment(patch.unit_offset, patch.freedom());
            if (patch.body == Patch::Body::interval) touched += std::abs(own[0]) >= touching ? 1 : 0;
            if (patch.body == Patch::Body::polytope) touched += count(positive_entries((patch.faces * own) - touching));
        }
        return touched > 0 && touched < chart_.freedom;
    }

    /// The peaks above `level` that lie inside faces.
    [[nodiscard]] Peaks inside_faces(const Peaks& found, double level) const {
        const Batch units = chart_.units(found.points);
        Indices rows = first_indices(found.size());
        std::erase_if(rows, [&](Index i) { return !(found.values[i] > level && is_inside_a_face(units.row(i))); });
        return found.only(rows);
    }

    [[nodiscard]] bool is_near(const Peaks& found, Index row, const Peaks& others) const {
        constexpr double apart = 1e-2;
        return std::ranges::any_of(first_indices(others.size()), [&](Index j) {
            return squared_distance(found.points, row, others.points, j, chart_.inverse_widths) <= apart * apart;
        });
    }

    /// On a long axis every sample may be so deep that a precision taken from them is coarse beside the top's own size.
    void refine(Peaks& peaks, Effort effort) {
        constexpr double finer = 1e-6, enough = 1e-10;
        for (int pass = 0; pass < 3 && effort.precision.absolute > enough * std::abs(peaks.values.max()); ++pass) {
            const double before = peaks.values.max();
            effort.precision.absolute *= finer;
            peaks.add(climb(peaks.only({argmax(peaks.values)}), effort));
            if (peaks.values.max() - before <= effort.precision.absolute) return;
        }
    }

    [[nodiscard]] Peaks climb(const Peaks& starts, const Effort& effort) {
        if (chart_.freedom == 0) return starts;
        // Each climber has square matrices of its own, so in many dimensions they take turns.
        Peaks peaks;
        in_slices(starts.size(), chart_.freedom * chart_.freedom, effort.watch, [&](Index first, Index size) {
            peaks.add(
                climb_together({starts.points.middle_rows(first, size), starts.values.segment(first, size)}, effort));
        });
        return peaks;
    }

    [[nodiscard]] Peaks climb_together(Peaks starts, const Effort& effort) {
        Climbers climbers{height_, chart_, effort.precision, effort.final, effort.watch, std::move(starts)};
        Indices rough = NewtonClimb(climbers).run();
        sharpest_ = std::max(sharpest_, climbers.sharpest);
        if (!rough.empty() && EvolutionClimb::is_affordable(chart_.freedom))
            EvolutionClimb(climbers, draws_.random).run(std::move(rough));
        Indices alive{argmax(climbers.peaks.values)};
        for (Index c = 0; c < climbers.peaks.size(); ++c)
            if (c != alive[0] && climbers.peaks.values[c] > -infinity) alive.push_back(c);
        return climbers.peaks.only(alive);
    }

    /// Looks along each axis, and through each table of choices, from the top peak. In many dimensions samples are
    /// sparse, and this is what finds the right corner or the right hill of each coordinate.
    [[nodiscard]] Peaks scan_axes(const Peaks& top, const Effort& effort) const {
        const Index each = std::clamp<Index>(effort.samples / 32, 4, 128);
        const double level = top.values[0] + effort.precision.at(top.values[0], top.values[0]);
        const Batch origin = chart_.units(top.points);
        Batch combined = origin;
        Peaks better{top.points, Vector::constant(1, level)};
        const auto scan = [&](const Batch& points) {
            const Peaks scanned{points, evaluate(points, effort)};
            if (scanned.values.max() > better.values[0]) better = scanned.only({argmax(scanned.values)});
            return scanned.values;
        };
        in_slices(chart_.freedom, each * cost_of_placing(), effort.watch, [&](Index first, Index axes) {
            Batch units = origin.replicate(each * axes, 1);
            for (Index i = 0; i < axes; ++i) {
                const View along = units.col(first + i).segment(i * each, each);
                scatter(along.head(each - 2), -1, 1, true, draws_.random);
                along[each - 2] = -1;
                along[each - 1] = 1;
            }
            chart_.retract(units);
            Batch points = top.points.replicate(units.rows(), 1);
            chart_.place(units, points);
            const Vector values = scan(points);
            for (Index i = 0; i < axes; ++i) {
                const Index best = (i * each) + argmax(values.segment(i * each, each));
                if (values[best] > level) combined[first + i] = units(best, first + i);
            }
        });
        for (const auto& [offset, table] : chart_.choices) {
            const Index size = std::min(table->size(), effort.final ? table->size() : effort.samples);
            Batch swapped = top.points.replicate(size, 1);
            const auto first = static_cast<Index>(draws_.random.word() % table->size());
            for (Index i = 0; i < size; ++i)
                swapped.row(i).segment(offset, table->dimension()) = table->row((first + i) % table->size());
            scan(swapped);
        }
        if (!(better.values[0] > level)) return {};
        chart_.retract(combined);
        Batch joint = better.points;
        chart_.place(combined, joint);
        better.add({joint, height_(joint)});
        return better.only({argmax(better.values)});
    }

    const std::shared_ptr<const Set>& set_;
    const Chart& chart_;
    const Tracks& tracks_;
    const Landscape& height_;
    Draws& draws_;
    double sharpest_ = 0;
};

}  // namespace infsup
