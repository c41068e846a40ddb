#pragma once

#include "infsup/search/peaks.hpp"

namespace infsup {

/// Points that climb together in a chart's coordinates, so that a step of all of them costs one call.
struct Climbers {
    const Landscape& height;
    const Chart& chart;
    Precision precision;
    bool patient;
    Watch* watch;
    Peaks peaks;
    Batch units = chart.units(peaks.points);
    double sharpest = 0;  ///< the largest second difference that a stencil has met

    /// In few dimensions, the calls of the function come often enough to watch the clock.
    void poll() const {
        constexpr Index few = 32;
        if (watch != nullptr && chart.freedom > few) watch->poll();
    }

    [[nodiscard]] double tolerance(Index climber) const {
        return precision.at(peaks.values[climber], peaks.values.max());
    }

    /// Evaluates the same number of `trials` for each of `who`. Discrete coordinates stay as they are.
    [[nodiscard]] Peaks evaluate(const Indices& who, const Batch& trials) const {
        const Index each = trials.rows() / count(who);
        Batch points(trials.rows(), peaks.points.cols());
        for (Index c = 0; c < points.cols(); ++c)
            for (Index i = 0; i < count(who); ++i) points.col(c).segment(i * each, each).fill(peaks.points(who[i], c));
        chart.place(trials, points);
        Vector values = height(points);
        return {std::move(points), std::move(values)};
    }

    /// Moves a climber to a trial if that is higher.
    void offer(Index climber, const Batch& trials, const Peaks& found, Index row) {
        if (!(found.values[row] > peaks.values[climber])) return;
        units.row(climber) = trials.row(row);
        peaks.points.row(climber) = found.points.row(row);
        peaks.values[climber] = found.values[row];
    }

    /// Whether a higher climber stands within `radius`, on the same discrete coordinates.
    [[nodiscard]] bool shadowed(Index climber, double radius) const {
        for (Index other = 0; other < peaks.size(); ++other) {
            const bool higher = peaks.values[other] > peaks.values[climber] ||
                                (peaks.values[other] == peaks.values[climber] && other < climber);
            double squares = 0;
            for (Index c = 0; higher && c < units.cols(); ++c)
                squares += std::pow(units(other, c) - units(climber, c), 2);
            if (higher && squares <= radius * radius && same_choices(climber, other)) return true;
        }
        return false;
    }

    [[nodiscard]] bool same_choices(Index a, Index b) const {
        if (chart.choices.empty()) return true;
        Batch pair = take(peaks.points, {a, b});
        chart.place(Batch::zero(2, chart.freedom), pair);
        return pair.row(0) == pair.row(1);
    }
};

}  // namespace infsup
