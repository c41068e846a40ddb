#pragma once

#include "infsup/sets/points.hpp"

namespace infsup {

/// The combinations of a set's discrete coordinates, each of which holds a copy of the continuous part. A set without
/// discrete coordinates has one track; one with too many combinations to search in turn has none.
class Tracks {
public:
    explicit Tracks(const Chart& chart) {
        Index size = 1;
        for (const Choice& choice : chart.choices) size = size > most ? size : size * choice.table->size();
        if (size > most) return;
        origins_ = chart.lower.transpose().replicate(size, 1);
        Index period = 1;
        for (const auto& [offset, table] : chart.choices) {
            for (Index track = 0; track < size; ++track)
                origins_.row(track).segment(offset, table->dimension()) = table->row(track / period % table->size());
            for (Index c = 0; c < table->dimension(); ++c) discrete_.push_back(offset + c);
            period *= table->size();
        }
    }

    [[nodiscard]] Index size() const { return origins_.rows(); }
    /// Whether `samples` are enough to give each track `share` of them.
    [[nodiscard]] bool covered(Index samples, Index share) const {
        return size() == 1 || (size() > 0 && size() * share <= samples);
    }
    /// A point with the track's discrete and fixed coordinates.
    [[nodiscard]] View origin(Index track) const { return origins_.row(track); }

    /// The rows of `points` on each track.
    [[nodiscard]] std::vector<Indices> sort(const Batch& points) const {
        if (size() == 1) return {first_indices(points.rows())};
        std::vector<Indices> rows(size());
        for (Index row = 0; row < points.rows(); ++row) {
            Index track = 0;
            const auto same = [&](Index c) { return points(row, c) == origins_(track, c); };
            while (track + 1 < size() && !std::ranges::all_of(discrete_, same)) ++track;
            rows[track].push_back(row);
        }
        return rows;
    }

private:
    static constexpr Index most = 512;

    Batch origins_;
    Indices discrete_;
};

}  // namespace infsup
