#pragma once

#include "infsup/core/problem.hpp"
#include "infsup/policies/samplers.hpp"
#include "infsup/search/evolution_climb.hpp"
#include "infsup/search/line_climb.hpp"
#include "infsup/search/newton_climb.hpp"
#include "infsup/sets/points.hpp"

namespace infsup {

struct Effort {
    Index samples = 256;
    Index peaks = 16;  ///< the most to return
    Index starts = 4;  ///< the most climbs from new samples, in more than one dimension
    Precision precision;
    /// A last search: independent draws, and more care at the edges.
    bool final = false;
    bool climb = true;

    static Effort thorough(Index samples, Index peaks = 8) {
        return {samples, std::max(peaks, samples / 16), std::clamp<Index>(samples / 256, 2, 256), {}, true, true};
    }
};

struct Findings {
    Peaks peaks;    ///< highest first
    Peaks samples;  ///< the known points, then the drawn ones; of a finite set, only the known ones
    double risk = 0;
};

/// With 95% confidence, a region that `draws` independent or stratified draws all missed has less probability than
/// this.
inline double risk_after(Index draws) {
    return draws > 0 ? -std::expm1(std::log(0.05) / static_cast<double>(draws)) : 1.0;
}

/// The inner maximisation over one set: sample, pick distinct peaks, climb them all together.
class Search {
public:
    using Draw = std::function<void(Draws&, Slots)>;

    /// Without `own_law`, points are drawn uniformly.
    explicit Search(std::shared_ptr<const Set> set, Draw own_law = {})
        : set_(std::move(set)),
          chart_(set_->chart()),
          widths_(set_->inverse_widths()),
          uniform_(set_),
          own_law_(std::move(own_law)) {}

    [[nodiscard]] const Vector& inverse_widths() const { return widths_; }

    /// `known` points are evaluated along with the samples, and those in `follow` are climbed from.
    Findings run(const Landscape& height, const Batch& known, const Indices& follow, const Effort& effort,
                 Draws& draws) {
        if (set_->finite()) return enumerate(height, known, effort);
        const bool line = chart_.freedom == 1 && chart_.choices.empty();
        Findings found;
        found.samples.points = sample(known, effort, line, draws);
        found.samples.values = height(found.samples.points);
        found.risk = chart_.freedom == 0 && chart_.choices.empty() ? 0.0 : risk_after(effort.samples);
        Effort own = effort;
        const double relief = spread(found.samples.values);
        if (!(own.precision.absolute > 0)) own.precision.absolute = 1e-13 * relief;
        // On a landscape that is flat to within the precision, every sample would pass for a peak.
        if (relief <= own.precision.absolute) own.peaks = own.starts = 2;
        if (effort.climb)
            found.peaks = line ? climb_line(height, found.samples, own)
                               : climb_space(height, found.samples, follow, own, draws.random);
        // Moving through a chart can cost the last digit, which must not lose the best sample.
        const Index best = argmax(found.samples.values);
        if (found.peaks.size() == 0 || found.samples.values[best] > found.peaks.values.max())
            found.peaks.add(found.samples.only({best}));
        found.peaks = distinct(found.peaks, widths_, line ? 1e-9 : 1e-4, effort.peaks);
        return found;
    }

private:
    static double spread(const Vector& values) {
        const double top = values.max();
        const double bottom = values.min();
        return bottom > -infinity ? top - bottom : finite_part(values - top).max_abs();
    }

    [[nodiscard]] Findings enumerate(const Landscape& height, const Batch& known, const Effort& effort) const {
        Findings found;
        found.samples = {known, known.rows() > 0 ? height(known) : Vector()};
        for (const Batch& block : chart_.choices.front().table->blocks()) {
            const Vector values = height(block);
            const bool full = found.peaks.size() == effort.peaks;
            Indices high;
            for (Index i = 0; i < values.size(); ++i)
                if (!full || values[i] > found.peaks.values[effort.peaks - 1]) high.push_back(i);
            if (high.empty()) continue;
            found.peaks.add({take(block, high), take(values, high)});
            found.peaks = found.peaks.only(largest(found.peaks.values, effort.peaks));
        }
        return found;
    }

    Batch sample(const Batch& known, const Effort& effort, bool line, Draws& draws) {
        const Batch edge = line ? line_ends(effort) : boundary(effort.samples / 4, draws.random);
        Batch points(known.rows() + effort.samples + edge.rows(), set_->dimension());
        if (known.rows() > 0) points.top_rows(known.rows()) = known;
        const Slots slots = Slots::of(points, known.rows(), effort.samples);
        if (own_law_)
            own_law_(draws, slots);
        else if (line)
            points.middle_rows(known.rows(), effort.samples) = on_line(strata(effort.samples, draws.random));
        else
            uniform_.draw(draws, 0, slots);
        Batch placed(edge.rows(), points.cols());
        // The coordinates that the chart does not place come from the draws.
        for (Index c = 0; c < points.cols(); ++c)
            for (Index i = 0; i < edge.rows(); ++i)
                placed(i, c) = points(known.rows() + std::min(i, effort.samples - 1), c);
        chart_.place(edge, placed);
        points.bottom_rows(edge.rows()) = placed;
        return points;
    }

    /// One draw in each of `size` equal cells: sorted, without gaps, and no likelier to miss a region than free draws.
    static Batch strata(Index size, Random& random) {
        Batch units(size, 1);
        const double cell = 2 / static_cast<double>(size);
        // Sixteen bits place a draw within its cell, and one more draw, which all share, fills in the finer digits.
        const double start = (random.uniform() * 0x1p-16 * cell) - 1;
        double* const out = units.data();
        for (Index first = 0; first < size; first += 4) {
            std::uint64_t word = random.word();
            for (Index i = first; i < std::min(first + 4, size); ++i, word >>= 16U)
                out[i] =
                    start + (static_cast<double>((i << 16) + static_cast<Index>(word & 0xffffU)) * (0x1p-16 * cell));
        }
        return units;
    }

    /// The ends, and ladders towards them that reveal a peak just inside.
    static Batch line_ends(const Effort& effort) {
        const Index rungs = !effort.climb ? 0 : (effort.final ? 7 : 2);
        Batch units(2 * (rungs + 1), 1);
        double gap = 1 / static_cast<double>(effort.samples);
        for (Index i = 0; i <= rungs; ++i) {
            gap = i == rungs ? 0.0 : gap / 24;
            units[2 * i] = gap - 1;
            units[(2 * i) + 1] = 1 - gap;
        }
        return units;
    }

    /// Points on faces, edges and corners, which uniform draws never hit.
    Batch boundary(Index size, Random& random) const {
        Batch units(size, chart_.freedom);
        for (Index i = 0; i < size; ++i) {
            const double stretch = i % 4 == 0 ? 1e6 : (i % 4 == 1 ? 3.0 : 1.5);
            for (Index c = 0; c < chart_.freedom; ++c) units(i, c) = stretch * random.symmetric();
        }
        chart_.retract(units);
        return units;
    }

    [[nodiscard]] Batch on_line(const Batch& units) const {
        Batch points(units.rows(), set_->dimension());
        // Some coordinates may be fixed.
        if (points.cols() > 1) static_cast<View&>(points) = set_->lower().transpose();
        chart_.place(units, points);
        return points;
    }

    [[nodiscard]] Peaks climb_line(const Landscape& height, const Peaks& samples, const Effort& effort) const {
        const Batch units = chart_.units(samples.points);
        const std::vector<LineClimb::Sample> sorted = in_order(units, samples.values);
        LineClimb climb(sorted, 0.5 / static_cast<double>(effort.samples), effort.precision, 2 * effort.peaks);
        Peaks peaks = climb.run([&](const Batch& trials) { return height(on_line(trials)); });
        // A peak that never left its sample keeps that very point: on a jump, the last digit decides the value.
        Batch points = on_line(peaks.points);
        for (Index p = 0; p < peaks.size(); ++p) {
            const auto at = std::ranges::lower_bound(sorted, peaks.points[p], {}, &LineClimb::Sample::at);
            if (at == sorted.end() || at->at != peaks.points[p]) continue;
            for (Index i = 0; i < samples.size(); ++i) {
                if (samples.values[i] != peaks.values[p] || units[i] != at->at) continue;
                points.row(p) = samples.points.row(i);
                break;
            }
        }
        return {points, peaks.values};
    }

    /// Sorts by merging what lies before and after the sorted run in the middle, which is most of the samples.
    static std::vector<LineClimb::Sample> in_order(const Batch& units, const Vector& values) {
        const double* first = units.begin() + (units.size() / 2);
        const double* const last = std::is_sorted_until(first, static_cast<const double*>(units.end()));
        while (first != units.begin() && *(first - 1) <= *first) --first;
        const auto sample = [&](const double* at) { return LineClimb::Sample{*at, values[at - units.begin()]}; };
        std::vector<LineClimb::Sample> rest;
        rest.reserve(units.size() - (last - first));
        for (const double* at = units.begin(); at != first; ++at) rest.push_back(sample(at));
        for (const double* at = last; at != units.end(); ++at) rest.push_back(sample(at));
        std::ranges::sort(rest, {}, &LineClimb::Sample::at);
        std::vector<LineClimb::Sample> merged(units.size());
        auto out = merged.begin();
        for (const auto& other : rest) {
            for (; first != last && *first < other.at; ++first) *out++ = sample(first);
            *out++ = other;
        }
        for (; first != last; ++first) *out++ = sample(first);
        return merged;
    }

    Peaks climb_space(const Landscape& height, const Peaks& samples, const Indices& follow, const Effort& effort,
                      Random& random) const {
        const bool gridded = chart_.choices.empty() && chart_.freedom >= 2 && chart_.freedom <= 3;
        Peaks starts = samples.only(gridded ? grid_summits(chart_.units(samples.points), samples.values)
                                            : isolated_summits(samples, widths_, effort.starts));
        starts = starts.only(largest(starts.values, gridded ? std::max(effort.starts, effort.peaks) : effort.starts));
        starts.add(samples.only(follow));
        Peaks peaks = climb(height, starts, effort, random);
        for (int sweep = 0; sweep < (effort.final ? 20 : 1) && (effort.final || !gridded); ++sweep) {
            const Peaks better = scan_axes(height, peaks.only({argmax(peaks.values)}), effort, random);
            if (better.size() == 0) break;
            peaks.add(climb(height, better, effort, random));
        }
        return peaks;
    }

    [[nodiscard]] Peaks climb(const Landscape& height, const Peaks& starts, const Effort& effort,
                              Random& random) const {
        if (chart_.freedom == 0) return starts;
        Climbers climbers{height, chart_, effort.precision, effort.final, starts};
        Indices rough = NewtonClimb(climbers).run();
        if (!rough.empty()) EvolutionClimb(climbers, random).run(std::move(rough));
        Indices alive{argmax(climbers.peaks.values)};
        for (Index c = 0; c < climbers.peaks.size(); ++c)
            if (c != alive[0] && climbers.peaks.values[c] > -infinity) alive.push_back(c);
        return climbers.peaks.only(alive);
    }

    /// Looks along each axis, and through each table of choices, from the top peak. In many dimensions samples are
    /// sparse, and this is what finds the right corner or the right hill of each coordinate.
    Peaks scan_axes(const Landscape& height, const Peaks& top, const Effort& effort, Random& random) const {
        const Index each = std::clamp<Index>(effort.samples / 32, 4, 128);
        Batch units = chart_.units(top.points).replicate(each * chart_.freedom, 1);
        for (Index c = 0; c < chart_.freedom; ++c) {
            units.col(c).segment(c * each, each - 2) = strata(each - 2, random);
            units(((c + 1) * each) - 2, c) = -1;
            units(((c + 1) * each) - 1, c) = 1;
        }
        chart_.retract(units);
        Batch points = top.points.replicate(units.rows(), 1);
        chart_.place(units, points);
        for (const auto& [offset, table] : chart_.choices) {
            const Index size = std::min(table->size(), effort.final ? table->size() : effort.samples);
            Batch swapped = top.points.replicate(size, 1);
            const auto first = static_cast<Index>(random.word() % table->size());
            for (Index i = 0; i < size; ++i)
                swapped.row(i).segment(offset, table->dimension()) = table->row((first + i) % table->size());
            append(points, swapped);
        }
        if (points.rows() == 0) return {};
        const Peaks scanned{points, height(points)};
        const double level = top.values[0] + effort.precision.at(top.values[0], top.values[0]);
        if (!(scanned.values.max() > level)) return {};
        Batch combined = chart_.units(top.points);
        for (Index c = 0; c < chart_.freedom; ++c) {
            const Index best = (c * each) + argmax(scanned.values.segment(c * each, each));
            if (scanned.values[best] > level) combined[c] = units(best, c);
        }
        chart_.retract(combined);
        Peaks better = scanned.only({argmax(scanned.values)});
        Batch joint = better.points;
        chart_.place(combined, joint);
        better.add({joint, height(joint)});
        return better.only({argmax(better.values)});
    }

    std::shared_ptr<const Set> set_;
    Chart chart_;
    Vector widths_;
    UniformSampler uniform_;
    Draw own_law_;
};

}  // namespace infsup
