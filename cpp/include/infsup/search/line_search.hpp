#pragma once

#include "infsup/search/effort.hpp"
#include "infsup/search/line_climb.hpp"
#include "infsup/search/tracks.hpp"

namespace infsup {

/// A search of a set with one degree of freedom. Its samples are in order along each track in turn. On an interval, a
/// position is the coordinate itself, so that every number can be reached; otherwise it is the chart's.
class LineSearch {
public:
    LineSearch(const Chart& chart, const Warp& warp, const Tracks& tracks, const Landscape& height,
               const Effort& effort)
        : chart_(chart),
          warp_(warp),
          tracks_(tracks),
          height_(height),
          effort_(effort),
          each_((effort.samples + tracks.size() - 1) / tracks.size()),
          axis_(chart.patches[0].body == Patch::Body::interval ? chart.patches[0].offset : -1),
          low_(axis_ < 0 ? -1 : chart.lower[axis_]),
          high_(axis_ < 0 ? 1 : chart.upper[axis_]) {}

    Findings run(const Batch& known, const Law& law, Draws& draws) {
        Batch given = known;
        append(given, ends());
        if (law) {
            Batch drawn(effort_.samples, given.cols());
            law(draws, Slots::of(drawn, 0, drawn.rows()));
            append(given, drawn);
        }
        Indices rows = arrange(given, law ? 0 : each_, draws.random);
        Findings found;
        found.samples.points = on_line(positions_, ends_);
        // Moving through the chart can cost the last digit, and on a jump that decides the value.
        for (Index c = 0; c < given.cols(); ++c)
            for (Index i = 0; i < given.rows(); ++i) found.samples.points(rows[i], c) = given(i, c);
        found.samples.values = height_(found.samples.points);
        rows.resize(known.rows());
        found.known = take(found.samples.values, rows);
        if (effort_.climb) found.peaks = climb(found.samples);
        return found;
    }

private:
    /// The ends of each track, and ladders towards them that reveal a peak just inside.
    [[nodiscard]] Batch ends() const {
        const Index rungs = !effort_.climb ? 0 : (effort_.final ? 7 : 2);
        Vector positions(2 * (rungs + 1));
        double gap = (high_ - low_) / static_cast<double>(2 * each_);
        for (Index i = 0; i <= rungs; ++i) {
            gap = i == rungs ? 0.0 : gap / 24;
            positions[2 * i] = low_ + gap;
            positions[(2 * i) + 1] = high_ - gap;
        }
        stretch(positions);
        Indices track_ends = first_indices(tracks_.size());
        for (Index& end : track_ends) end = (end + 1) * positions.size();
        return on_line(positions.replicate(tracks_.size(), 1), track_ends);
    }

    [[nodiscard]] Batch on_line(const Batch& positions, const Indices& track_ends) const {
        Batch points(positions.rows(), chart_.lower.size());
        for (Index track = 0, first = 0; points.cols() > 1 && track < tracks_.size(); first = track_ends[track++])
            points.middle_rows(first, track_ends[track] - first) = tracks_.origin(track);
        if (axis_ < 0)
            chart_.place(positions, points);
        else
            points.col(axis_) = positions;
        return points;
    }

    void stretch(Vector& positions) const {
        for (const Stretch& own : warp_.stretches)
            for (double& position : positions) position = own.forward(position);
    }

    /// About half the distance between draws.
    [[nodiscard]] LineClimb::Spacing spacing() const {
        const double share = 0.25 / static_cast<double>(each_);
        if (warp_.empty()) return {share * (high_ - low_), 0};
        const Stretch& own = warp_.stretches[0];
        const double step = share * Stretch::dense * (own.last - own.first);
        return {step * own.unit, own.anchor == 0 ? step : 0};
    }

    /// Fills `positions_` with `strata` draws on each track, and the given points among them. Returns where those went.
    Indices arrange(const Batch& given, Index strata, Random& random) {
        const Vector given_at = axis_ < 0 ? chart_.units(given) : Batch(given.col(axis_));
        positions_.resize((strata * tracks_.size()) + given.rows());
        Indices rows(given.rows());
        Vector drawn(strata);
        double* out = positions_.begin();
        for (Indices& members : tracks_.sort(given)) {
            scatter(drawn, low_, high_, true, random);
            drawn.clamp(low_, high_);
            stretch(drawn);
            std::ranges::sort(members, {}, [&](Index i) { return std::pair(given_at[i], i); });
            double* next = drawn.begin();
            for (const Index i : members) {
                double* const until = std::lower_bound(next, drawn.end(), given_at[i]);
                out = std::copy(next, until, out);
                next = until;
                rows[i] = out - positions_.begin();
                *out++ = given_at[i];
            }
            out = std::copy(next, drawn.end(), out);
            ends_.push_back(out - positions_.begin());
        }
        return rows;
    }

    [[nodiscard]] Peaks climb(const Peaks& samples) const {
        const Effort effort = effort_.fitted(samples.values);
        LineClimb climb(positions_, samples.values, ends_, spacing(), effort.precision);
        climb.keep_most_hopeful(2 * effort.peaks);
        climb.run([&](const Batch& trials, const Indices& track_ends) { return height_(on_line(trials, track_ends)); });
        auto [peaks, track_ends] = climb.summits();
        Batch points = on_line(peaks.points, track_ends);
        // A peak that never left its sample keeps that very point.
        for (Index p = 0, track = 0; p < peaks.size(); ++p) {
            while (p >= track_ends[track]) ++track;
            double* const first = positions_.begin() + (track > 0 ? ends_[track - 1] : 0);
            const auto [from, to] = std::equal_range(first, positions_.begin() + ends_[track], peaks.points[p]);
            for (Index i = from - positions_.begin(); i < to - positions_.begin(); ++i)
                if (samples.values[i] == peaks.values[p]) points.row(p) = samples.points.row(i);
        }
        return {points, peaks.values};
    }

    const Chart& chart_;
    const Warp& warp_;
    const Tracks& tracks_;
    const Landscape& height_;
    const Effort& effort_;
    Index each_;  ///< draws on a track
    Index axis_;  ///< of the interval, or -1
    double low_, high_;
    Vector positions_;
    Indices ends_;  ///< of the tracks in `positions_`
};

}  // namespace infsup
