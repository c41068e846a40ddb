#pragma once

#include "infsup/search/effort.hpp"
#include "infsup/search/line_climb.hpp"
#include "infsup/search/tracks.hpp"

namespace infsup {

/// A search of a set with one degree of freedom. Its samples are in order along each track in turn.
class LineSearch {
public:
    LineSearch(const Chart& chart, const Tracks& tracks, const Landscape& height, const Effort& effort)
        : chart_(chart),
          tracks_(tracks),
          height_(height),
          effort_(effort),
          each_((effort.samples + tracks.size() - 1) / tracks.size()) {}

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
        found.samples.points = on_line(units_, ends_);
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
        Vector units(2 * (rungs + 1));
        double gap = 1 / static_cast<double>(each_);
        for (Index i = 0; i <= rungs; ++i) {
            gap = i == rungs ? 0.0 : gap / 24;
            units[2 * i] = gap - 1;
            units[(2 * i) + 1] = 1 - gap;
        }
        Indices track_ends = first_indices(tracks_.size());
        for (Index& end : track_ends) end = (end + 1) * units.size();
        return on_line(units.replicate(tracks_.size(), 1), track_ends);
    }

    [[nodiscard]] Batch on_line(const Batch& units, const Indices& track_ends) const {
        Batch points(units.rows(), chart_.lower.size());
        for (Index track = 0, first = 0; points.cols() > 1 && track < tracks_.size(); first = track_ends[track++])
            points.middle_rows(first, track_ends[track] - first) = tracks_.origin(track);
        chart_.place(units, points);
        return points;
    }

    /// Fills `units_` with `strata` draws on each track, and the given points among them. Returns where those went.
    Indices arrange(const Batch& given, Index strata, Random& random) {
        const Vector given_units = chart_.units(given);
        units_.resize((strata * tracks_.size()) + given.rows());
        Indices rows(given.rows());
        Vector drawn(strata);
        double* out = units_.begin();
        for (Indices& members : tracks_.sort(given)) {
            scatter(drawn, -1, 1, true, random);
            std::ranges::sort(members, {}, [&](Index i) { return std::pair(given_units[i], i); });
            double* next = drawn.begin();
            for (const Index i : members) {
                double* const until = std::lower_bound(next, drawn.end(), given_units[i]);
                out = std::copy(next, until, out);
                next = until;
                rows[i] = out - units_.begin();
                *out++ = given_units[i];
            }
            out = std::copy(next, drawn.end(), out);
            ends_.push_back(out - units_.begin());
        }
        return rows;
    }

    [[nodiscard]] Peaks climb(const Peaks& samples) const {
        const Effort effort = effort_.fitted(samples.values);
        LineClimb climb(units_, samples.values, ends_, 0.5 / static_cast<double>(each_), effort.precision);
        climb.keep_most_hopeful(2 * effort.peaks);
        climb.run([&](const Batch& trials, const Indices& track_ends) { return height_(on_line(trials, track_ends)); });
        auto [peaks, track_ends] = climb.summits();
        Batch points = on_line(peaks.points, track_ends);
        // A peak that never left its sample keeps that very point.
        for (Index p = 0, track = 0; p < peaks.size(); ++p) {
            while (p >= track_ends[track]) ++track;
            double* const first = units_.begin() + (track > 0 ? ends_[track - 1] : 0);
            const auto [from, to] = std::equal_range(first, units_.begin() + ends_[track], peaks.points[p]);
            for (Index i = from - units_.begin(); i < to - units_.begin(); ++i)
                if (samples.values[i] == peaks.values[p]) points.row(p) = samples.points.row(i);
        }
        return {points, peaks.values};
    }

    const Chart& chart_;
    const Tracks& tracks_;
    const Landscape& height_;
    const Effort& effort_;
    Index each_;  ///< draws on a track
    Vector units_;
    Indices ends_;  ///< of the tracks in `units_`
};

}  // namespace infsup
