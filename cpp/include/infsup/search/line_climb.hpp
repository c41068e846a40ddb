#pragma once

#include "infsup/search/peaks.hpp"

namespace infsup {

/// Climbs all the peaks of a function of one variable together. Each stays inside a bracket, so kinks and jumps are
/// safe, while parabolas finish a smooth peak in two calls.
class LineClimb {
public:
    /// `at` is sorted. Samples closer than `spacing` may differ by rounding alone.
    LineClimb(const Vector& at, const Vector& values, double spacing, Precision precision, Index most)
        : precision_(precision) {
        const Index size = at.size();
        const auto sample = [&](Index i) { return Sample{at[i], values[i]}; };
        for (Index i = 0; i < size; ++i) {
            // Down a slope, and up the next.
            while (i > 0 && i < size && values[i] <= values[i - 1]) ++i;
            if (i == size) break;
            while (i + 1 < size && values[i] < values[i + 1]) ++i;
            const Bracket bracket = around(sample, size, i, spacing);
            if (bracket.left.value <= bracket.best.value && bracket.right.value <= bracket.best.value)
                brackets_.push_back(bracket);
            else if (brackets_.empty() || bracket.best.value > top_)
                brackets_.push_back({bracket.best, bracket.best, bracket.best});
            top_ = std::max(top_, bracket.best.value);
        }
        if (count(brackets_) <= most) return;
        const auto hope = [](const Bracket& b) {
            return b.best.value + std::min(b.headroom(), b.best.value - std::min(b.left.value, b.right.value));
        };
        std::ranges::stable_sort(brackets_, [&](const Bracket& a, const Bracket& b) { return hope(a) > hope(b); });
        brackets_.resize(most);
    }

    /// `height` maps a one-column batch of positions to values.
    Peaks run(const Landscape& height) {
        std::vector<double> trials;
        std::vector<Sample> local;
        Indices ends(brackets_.size());
        for (int round = 0; round < 60; ++round) {
            trials.clear();
            for (Index b = 0; b < count(brackets_); ++b) {
                propose(brackets_[b], trials);
                ends[b] = count(trials);
            }
            if (trials.empty()) break;
            const Vector values = height(View(trials.data(), count(trials)));
            for (Index b = 0, first = 0; b < count(brackets_); first = ends[b++]) {
                if (first == ends[b]) continue;
                local.assign({brackets_[b].left, brackets_[b].best, brackets_[b].right});
                for (Index i = first; i < ends[b]; ++i) local.push_back({trials[i], values[i]});
                narrow(brackets_[b], local);
            }
        }
        Peaks peaks{Batch(count(brackets_), 1), Vector(count(brackets_))};
        for (Index b = 0; b < count(brackets_); ++b) {
            peaks.points(b, 0) = brackets_[b].best.at;
            peaks.values[b] = brackets_[b].best.value;
        }
        return peaks;
    }

private:
    struct Sample {
        double at, value;
    };

    struct Bracket {
        Sample left, best, right;
        int rough = 0;  ///< rounds in which the parabola did not help

        [[nodiscard]] double width() const { return right.at - left.at; }
        [[nodiscard]] double rise() const { return (best.value - left.value) / (best.at - left.at); }
        [[nodiscard]] double fall() const { return (best.value - right.value) / (right.at - best.at); }

        /// How much higher a concave function could be inside. On a jump this stays large, as it should.
        [[nodiscard]] double headroom() const {
            if (left.at == best.at || right.at == best.at || !(best.value > -infinity)) return 0;
            return std::max(rise() * (right.at - best.at), fall() * (best.at - left.at));
        }
    };

    /// Steps over close neighbours of the same height: rounding could put them on the wrong side of the peak.
    template <class Lookup>
    [[nodiscard]] Bracket around(const Lookup& sample, Index size, Index best, double spacing) const {
        const Sample summit = sample(best);
        const double blur = precision_.at(summit.value, summit.value) / 32;
        const auto neighbour = [&](Index direction) {
            Index i = best;
            while (i + direction >= 0 && i + direction < size) {
                i += direction;
                if (std::abs(sample(i).at - summit.at) >= spacing || std::abs(summit.value - sample(i).value) > blur)
                    break;
            }
            return sample(i);
        };
        return {neighbour(-1), summit, neighbour(1)};
    }

    void propose(const Bracket& bracket, std::vector<double>& trials) const {
        const double tolerance = precision_.at(bracket.best.value, top_);
        const double width = bracket.width();
        if (bracket.headroom() <= tolerance || width <= 2 * epsilon || bracket.rough > 24) return;
        const auto offer = [&](double at) {
            if (at > bracket.left.at && at < bracket.right.at && at != bracket.best.at) trials.push_back(at);
        };
        const double curvature = (bracket.rise() + bracket.fall()) / width;
        if (bracket.rough < 3 && curvature < infinity) {
            const double vertex = ((bracket.left.at + bracket.best.at) / 2) + (bracket.rise() / (2 * curvature));
            const double fine = std::sqrt(tolerance / curvature) / 2;
            for (const double offset : {-fine, 0.0, fine}) offer(vertex + offset);
            if (width > 64 * fine)
                for (const double offset : {-width / 32, width / 32}) offer(vertex + offset);
        }
        if (bracket.rough == 0 && curvature < infinity) return;
        constexpr int sections = 8;
        for (int i = 1; i < sections; ++i) {
            offer(bracket.best.at + ((bracket.left.at - bracket.best.at) * i / sections));
            offer(bracket.best.at + ((bracket.right.at - bracket.best.at) * i / sections));
        }
    }

    void narrow(Bracket& bracket, std::vector<Sample>& local) {
        std::ranges::sort(local, {}, &Sample::at);
        Index best = std::ranges::find(local, bracket.best.at, &Sample::at) - local.begin();
        for (Index i = 0; i < count(local); ++i)
            if (local[i].value > local[best].value) best = i;
        Bracket next = around([&](Index i) { return local[i]; }, count(local), best, bracket.width() / 64);
        next.rough = bracket.rough + (bracket.rough > 0 || next.width() > bracket.width() / 8 ? 1 : 0);
        bracket = next;
        top_ = std::max(top_, bracket.best.value);
    }

    Precision precision_;
    std::vector<Bracket> brackets_;
    double top_ = -infinity;
};

}  // namespace infsup
