#pragma once

#include "infsup/search/effort.hpp"

namespace infsup {

/// Finds out whether an axis is far longer than the action on it. Ladders of points close in on the ends of the
/// intervals and on zero. Where the function changes within a sliver of the axis, that place needs a close-up.
class ScaleProbe {
public:
    /// A final search gets whole ladders. Any search gets one rung for each followed peak that lies in a sliver.
    ScaleProbe(const std::shared_ptr<const Set>& set, const Batch& known, const Indices& follow, const Effort& effort,
               Draws& draws)
        : chart_(set->chart()) {
        for (const Patch& patch : chart_.patches)
            if (effort.climb && patch.body == Patch::Body::interval) add_feet(patch.offset);
        if (feet_.empty()) return;
        if (effort.final) add_ladders(set, effort.samples, draws);
        for (const Index row : follow)
            for (const Foot& foot : feet_) {
                const double share = (known(row, foot.axis) - foot.anchor) / foot.span;
                if (share > 0 && share < sliver) add(known.row(row), {foot}, Vector::constant(1, share));
            }
    }

    [[nodiscard]] const Batch& points() const { return points_; }

    /// Stretches around the places where the `values` at the points changed most. Empty if no axis is too long.
    [[nodiscard]] Warp close_up(const View& values, double relief) const {
        Vector changes = Vector::zero(count(ladders_));
        Vector scales = Vector::zero(count(ladders_));
        for (Index l = 0; l < count(ladders_); ++l)
            std::tie(changes[l], scales[l]) = action(ladders_[l], values, relief);
        if (!changes.any()) return {};
        Warp warp = chart_.warp;
        const Indices order = largest(changes, count(positive_entries(changes)));
        for (auto l = order.rbegin(); l != order.rend(); ++l)
            for (const auto& [axis, anchor, span] : ladders_[*l].feet)
                warp.set({axis, chart_.lower[axis], chart_.upper[axis], anchor, scales[*l] * std::abs(span)});
        return warp;
    }

private:
    /// A share of an axis that the draws of a round miss.
    static constexpr double sliver = 2e-3;
    /// A change in a sliver counts if it is this share of the whole relief: ten times that of a steep polynomial.
    static constexpr double notable = 0.1;

    /// Rungs are at anchor + share * span.
    struct Foot {
        Index axis;
        double anchor, span;
    };

    /// Its first point is at the anchors. The shares rise.
    struct Ladder {
        std::vector<Foot> feet;
        Vector shares;
        Index first;
    };

    /// The foot that is nearest to zero comes first. An open axis has no far ends, and is sampled evenly within a unit.
    void add_feet(Index axis) {
        const double low = chart_.lower[axis];
        const double high = chart_.upper[axis];
        const auto stretch = std::ranges::find(chart_.warp.stretches, axis, &Stretch::axis);
        const bool open = stretch != chart_.warp.stretches.end();
        const double middle = std::clamp(0.0, low, high);
        const auto offer = [&](double anchor, double room) {
            const double longest = open ? 100 * std::max(stretch->unit, std::abs(anchor)) : infinity;
            if (room != 0) feet_.push_back({axis, anchor, std::clamp(room, -longest, longest)});
        };
        offer(middle, high - middle);
        offer(middle, low - middle);
        if (low != middle && !(open && -low >= high)) offer(low, high - low);
        if (high != middle && !(open && high >= -low)) offer(high, low - high);
    }

    /// One for each foot, as far as an eighth of the samples goes, and some that close in on corners.
    void add_ladders(const std::shared_ptr<const Set>& set, Index samples, Draws& draws) {
        const bool several = feet_.front().axis != feet_.back().axis;
        const Index corners = several ? 4 : 0;
        const Index budget = std::max<Index>(samples / 8, 2 * fewest_rungs);
        const Index rungs = std::clamp(budget / (count(feet_) + corners), fewest_rungs, most_rungs);
        const Index size = std::min(count(feet_) + corners, std::max<Index>(budget / rungs, 4));
        Batch bases(size, set->dimension());
        UniformSampler(set).draw(draws, 0, Slots::of(bases, 0, size));
        const auto first = static_cast<Index>(draws.random.word() % feet_.size());
        const Vector shares = ladder_shares(rungs, draws.random.uniform());
        for (Index l = 0; l < size; ++l) {
            const bool to_corner = l < std::min(corners, size / 2);
            add(bases.row(l), to_corner ? corner(l > 0, draws.random) : std::vector{feet_[(first + l) % count(feet_)]},
                shares);
        }
    }

    static constexpr Index fewest_rungs = 16, most_rungs = 96;

    /// From 1e-16 to 1e-2, with three quarters of the rungs in the upper six decades.
    static Vector ladder_shares(Index rungs, double shift) {
        return Vector::ramp(rungs).map([&](double rung) {
            const double depth = 1 - ((rung + shift) / static_cast<double>(rungs));
            return std::pow(10.0, -2 - (8 * depth) - (24 * std::max(depth - 0.75, 0.0)));
        });
    }

    /// A foot on each axis: the one nearest to zero, or any.
    [[nodiscard]] std::vector<Foot> corner(bool any, Random& random) const {
        std::vector<Foot> feet;
        double seen = 0;
        for (const Foot& foot : feet_) {
            if (feet.empty() || feet.back().axis != foot.axis) {
                feet.push_back(foot);
                seen = 1;
            } else if (any && random.uniform() * ++seen < 1) {
                feet.back() = foot;
            }
        }
        return feet;
    }

    void add(const View& base, std::vector<Foot> feet, const Vector& shares) {
        Batch rungs = base.replicate(shares.size() + 1, 1);
        for (const auto& [axis, anchor, span] : feet)
            for (Index i = 0; i < rungs.rows(); ++i) rungs(i, axis) = anchor + (i > 0 ? shares[i - 1] * span : 0.0);
        ladders_.push_back({std::move(feet), shares, points_.rows()});
        append(points_, rungs);
    }

    /// The largest change within the sliver if that is notable or makes a peak, and the share at which it sets in.
    static std::pair<double, double> action(const Ladder& ladder, const View& all, double relief) {
        const auto size = static_cast<Index>(std::ranges::lower_bound(ladder.shares, sliver) - ladder.shares.begin());
        if (size == 0 || !all.segment(ladder.first, size + 1).all_finite()) return {};
        const Vector rises = all.segment(ladder.first + 1, size) - all[ladder.first];
        const double summit = rises.max() - std::max(0.0, rises[size - 1]);
        const double noise = (1e-6 * std::abs(all[ladder.first])) + (1e-12 * relief);
        const double change = summit > noise ? summit : rises.max_abs();
        if (!(summit > noise || change > notable * relief)) return {};
        Index first = 0;
        while (std::abs(rises[first]) < notable * change) ++first;
        // A change that sets in at once is a jump at the anchor, which needs no close-up.
        if (first == 0 && size > 1) return {};
        return {change, ladder.shares[first] / (size > 1 ? 1 : 10)};
    }

    const Chart& chart_;
    std::vector<Foot> feet_;
    std::vector<Ladder> ladders_;
    Batch points_;
};

}  // namespace infsup
