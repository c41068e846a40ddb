#pragma once

#include "infsup/search/effort.hpp"
#include "infsup/search/line_climb.hpp"

namespace infsup {

/// A search of a set with one degree of freedom. Its samples are in order along the line.
class LineSearch {
public:
    LineSearch(const Chart& chart, const Landscape& height) : chart_(chart), height_(height) {}

    Findings run(const Batch& known, const Effort& effort, const Law& law, Draws& draws) {
        Batch given = known;
        append(given, on_line(ends(effort)));
        Vector strata(law ? 0 : effort.samples);
        if (law) {
            Batch drawn(effort.samples, given.cols());
            law(draws, Slots::of(drawn, 0, drawn.rows()));
            append(given, drawn);
        } else {
            scatter(strata, -1, 1, true, draws.random);
        }
        Findings found;
        Indices rows = merge(strata, chart_.units(given));
        // Moving through the chart can cost the last digit, and on a jump that decides the value.
        found.samples.points = on_line(units_);
        for (Index c = 0; c < given.cols(); ++c)
            for (Index i = 0; i < given.rows(); ++i) found.samples.points(rows[i], c) = given(i, c);
        found.samples.values = height_(found.samples.points);
        rows.resize(known.rows());
        found.known = take(found.samples.values, rows);
        if (effort.climb) found.peaks = climb(found.samples, effort.fitted(found.samples.values));
        return found;
    }

private:
    /// The ends, and ladders towards them that reveal a peak just inside.
    static Batch ends(const Effort& effort) {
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

    [[nodiscard]] Batch on_line(const Batch& units) const {
        Batch points(units.rows(), chart_.lower.size());
        // Some coordinates may be fixed.
        if (points.cols() > 1) static_cast<View&>(points) = chart_.lower.transpose();
        chart_.place(units, points);
        return points;
    }

    /// Puts both into `units_`, in order. Returns the rows that `others` went to.
    Indices merge(const Vector& sorted, const Vector& others) {
        units_.resize(sorted.size() + others.size());
        Indices rows(others.size());
        double* out = units_.begin();
        double* next = sorted.begin();
        for (const Index i : largest(-others, others.size())) {
            double* const until = std::lower_bound(next, sorted.end(), others[i]);
            out = std::copy(next, until, out);
            next = until;
            rows[i] = out - units_.begin();
            *out++ = others[i];
        }
        std::copy(next, sorted.end(), out);
        return rows;
    }

    [[nodiscard]] Peaks climb(const Peaks& samples, const Effort& effort) const {
        LineClimb climb(units_, samples.values, 0.5 / static_cast<double>(effort.samples), effort.precision,
                        2 * effort.peaks);
        const Peaks peaks = climb.run([&](const Batch& trials) { return height_(on_line(trials)); });
        // A peak that never left its sample keeps that very point.
        Batch points = on_line(peaks.points);
        for (Index p = 0; p < peaks.size(); ++p) {
            Index i = std::ranges::lower_bound(units_, peaks.points[p]) - units_.begin();
            for (; i < units_.size() && units_[i] == peaks.points[p]; ++i)
                if (samples.values[i] == peaks.values[p]) points.row(p) = samples.points.row(i);
        }
        return {points, peaks.values};
    }

    const Chart& chart_;
    const Landscape& height_;
    Vector units_;
};

}  // namespace infsup
