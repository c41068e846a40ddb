#pragma once

#include "infsup/search/peaks.hpp"

namespace infsup {

/// Climbs all the peaks of functions of one variable together. Each stays inside a bracket, so kinks and jumps are
/// safe, while parabolas finish a smooth peak in two calls. Positions are listed track by track, with the tracks' ends.
class LineClimb {
public:
    using Height = std::function<Vector(const Batch& positions, const Indices& track_ends)>;

    /// Samples closer than this may differ by rounding alone.
    struct Spacing {
        double absolute, relative;
    };

    /// `at` is sorted on each track.
    LineClimb(const Vector& at, const Vector& values, const Indices& track_ends, Spacing spacing, Precision precision)
        : precision_(precision), tracks_(count(track_ends)) {
        brackets_.reserve(16);
        for (Index track = 0, first = 0; track < tracks_; first = track_ends[track++])
            find_brackets(&at[first], &values[first], track_ends[track] - first, track, spacing);
    }

    void keep_most_hopeful(Index most) {
        if (count(brackets_) <= most) return;
        const auto hope = [](const Bracket& b) {
            return b.best.value + std::min(b.headroom(), b.best.value - std::min(b.left.value, b.right.value));
        };
        Vector hopes(count(brackets_));
        std::ranges::transform(brackets_, hopes.begin(), hope);
        Indices kept = largest(hopes, most);
        std::ranges::sort(kept);
        for (Index b = 0; b < most; ++b) brackets_[b] = brackets_[kept[b]];
        brackets_.resize(most);
    }

    void run(const Height& height) {
        std::vector<double> trials;
        std::vector<Sample> local;
        Indices ends(brackets_.size());
        trials.reserve(8 * brackets_.size());
        local.reserve(24);
        for (int round = 0; round < 2 * most_rough; ++round) {
            trials.clear();
            for (Index b = 0; b < count(brackets_); ++b) {
                propose(brackets_[b], trials);
                ends[b] = count(trials);
            }
            if (trials.empty()) break;
            const Vector values =
                height(View(trials.data(), count(trials)), by_track([&](Index b) { return ends[b]; }));
            for (Index b = 0, first = 0; b < count(brackets_); first = ends[b++]) {
                if (first == ends[b]) continue;
                local.assign({brackets_[b].left, brackets_[b].best, brackets_[b].right});
                for (Index i = first; i < ends[b]; ++i) local.push_back({trials[i], values[i]});
                narrow(brackets_[b], local);
            }
        }
    }

    [[nodiscard]] std::pair<Peaks, Indices> summits() const {
        Peaks peaks{Batch(count(brackets_), 1), Vector(count(brackets_))};
        for (Index b = 0; b < count(brackets_); ++b) {
            peaks.points[b] = brackets_[b].best.at;
            peaks.values[b] = brackets_[b].best.value;
        }
        return {std::move(peaks), by_track([](Index b) { return b + 1; })};
    }

private:
    /// Each of these rounds gains three bits or more, and a cusp or a jump needs all those of its position.
    static constexpr int most_rough = 32;

    struct Sample {
        double at, value;
    };

    struct Bracket {
        Sample left, best, right;
        Index track = 0;
        int rough = 0;  ///< rounds in which the parabola did not help

        [[nodiscard]] double width() const { return right.at - left.at; }
        [[nodiscard]] double rise() const { return (best.value - left.value) / (best.at - left.at); }
        [[nodiscard]] double fall() const { return (best.value - right.value) / (right.at - best.at); }

        /// Whether no other number lies inside. Around zero, numbers never run out.
        [[nodiscard]] bool exhausted() const {
            return (std::nextafter(left.at, infinity) >= best.at && std::nextafter(right.at, -infinity) <= best.at) ||
                   (best.at == 0 && rough > most_rough / 4);
        }

        /// How much higher a concave function could be inside. On a jump this stays large, as it should.
        [[nodiscard]] double headroom() const {
            if (left.at == best.at || right.at == best.at || !(best.value > -infinity)) return 0;
            return std::max(rise() * (right.at - best.at), fall() * (best.at - left.at));
        }
    };

    void find_brackets(const double* at, const double* values, Index size, Index track, Spacing spacing) {
        const auto sample = [&](Index i) { return Sample{at[i], values[i]}; };
        for (Index i = 0; i < size; ++i) {
            // Down a slope, and up the next.
            while (i > 0 && i < size && values[i] <= values[i - 1]) ++i;
            if (i == size) break;
            while (i + 1 < size && values[i] < values[i + 1]) ++i;
            const auto [left, best, right] =
                around(sample, size, i, spacing.absolute + (spacing.relative * std::abs(at[i])));
            // Rounding makes several summits of close samples on one hill.
            const bool again = !brackets_.empty() && brackets_.back().track == track &&
                               (brackets_.back().best.at > left.at || brackets_.back().right.at > best.at);
            if (again && best.value <= brackets_.back().best.value) continue;
            const bool enclosed = left.value <= best.value && right.value <= best.value;
            if (again && enclosed) brackets_.pop_back();
            if (enclosed)
                brackets_.push_back({left, best, right, track});
            else if (brackets_.empty() || best.value > top_)
                brackets_.push_back({best, best, best, track});
            top_ = std::max(top_, best.value);
        }
    }

    /// Where each track ends in a list, given where each bracket does.
    template <class End>
    [[nodiscard]] Indices by_track(const End& end) const {
        Indices ends(tracks_, 0);
        for (Index b = 0; b < count(brackets_); ++b) ends[brackets_[b].track] = end(b);
        for (Index track = 1; track < tracks_; ++track) ends[track] = std::max(ends[track], ends[track - 1]);
        return ends;
    }

    /// Steps over close neighbours of the same height: rounding could put them on the wrong side of the peak.
    template <class Lookup>
    [[nodiscard]] std::array<Sample, 3> around(const Lookup& sample, Index size, Index best, double spacing) const {
        const Sample summit = sample(best);
        const double blur = precision_.at(summit.value, summit.value) / 32;
        const auto neighbour = [&](Index direction) {
            Index i = best;
            while (i + direction >= 0 && i + direction < size) {
                i += direction;
                const double away = std::abs(sample(i).at - summit.at);
                if (away > 0 && (away >= spacing || std::abs(summit.value - sample(i).value) > blur)) break;
            }
            return sample(i);
        };
        return {neighbour(-1), summit, neighbour(1)};
    }

    void propose(const Bracket& bracket, std::vector<double>& trials) const {
        const double tolerance = precision_.at(bracket.best.value, top_);
        const double width = bracket.width();
        if (bracket.headroom() <= tolerance || bracket.rough > most_rough || bracket.exhausted()) return;
        const auto offer = [&](double at) {
            if (at > bracket.left.at && at < bracket.right.at && at != bracket.best.at) trials.push_back(at);
        };
        const Index before = count(trials);
        const double curvature = (bracket.rise() + bracket.fall()) / width;
        if (bracket.rough < 3 && curvature < infinity) {
            const double vertex = ((bracket.left.at + bracket.best.at) / 2) + (bracket.rise() / (2 * curvature));
            const double fine = std::sqrt(tolerance / curvature) / 2;
            for (const double offset : {-fine, 0.0, fine}) offer(vertex + offset);
            if (width > 64 * fine)
                for (const double offset : {-width / 32, width / 32}) offer(vertex + offset);
        }
        // Among the last digits, the parabola may have nothing new to offer.
        if (bracket.rough == 0 && count(trials) > before) return;
        offer(0);
        constexpr int sections = 8;
        for (int i = 1; i < sections; ++i) {
            offer(bracket.best.at + ((bracket.left.at - bracket.best.at) * i / sections));
            offer(bracket.best.at + ((bracket.right.at - bracket.best.at) * i / sections));
        }
    }

    void narrow(Bracket& bracket, std::vector<Sample>& local) {
        std::ranges::sort(local, {}, &Sample::at);
        // Among the last digits, trials coincide.
        local.erase(std::ranges::unique(local, {}, &Sample::at).begin(), local.end());
        Index best = std::ranges::find(local, bracket.best.at, &Sample::at) - local.begin();
        for (Index i = 0; i < count(local); ++i)
            if (local[i].value > local[best].value) best = i;
        const double width = bracket.width();
        const auto [left, summit, right] = around([&](Index i) { return local[i]; }, count(local), best, width / 64);
        bracket = {left, summit, right, bracket.track, bracket.rough};
        if (bracket.rough > 0 || bracket.width() > width / 8) ++bracket.rough;
        top_ = std::max(top_, bracket.best.value);
    }

    Precision precision_;
    Index tracks_;
    std::vector<Bracket> brackets_;
    double top_ = -infinity;
};

}  // namespace infsup
