#include "infsup/search/search.hpp"

#include "infsup/search/cusp_polish.hpp"
#include "infsup/search/line_search.hpp"
#include "infsup/search/scale_probe.hpp"
#include "infsup/search/space_search.hpp"
#include "infsup/sets/union.hpp"

namespace infsup {

Search::Search(std::shared_ptr<const Set> set, Law law)
    : set_(std::move(set)), tracks_(set_->chart()), law_(std::move(law)) {
    if (const auto* whole = dynamic_cast<const Union*>(set_.get()))
        for (const auto& member : whole->members()) members_.emplace_back(member);
}

Findings Search::run(const Landscape& height, const Batch& known, const Indices& follow, const Effort& effort,
                     Draws& draws) const {
    if (!members_.empty()) return search_members(height, known, follow, effort, draws);
    return set_->finite() ? enumerate(height, known, effort) : sample(height, known, follow, effort, draws);
}

bool Search::is_line(const Effort& effort) const {
    return set_->chart().freedom == 1 && tracks_.covered(effort.samples, 8);
}

/// A search of the whole set, and a second one in close-up if an axis proves far longer than the action on it.
Findings Search::sample(const Landscape& height, const Batch& known, const Indices& follow, const Effort& effort,
                        Draws& draws) const {
    const Chart& chart = set_->chart();
    const bool affine = effort.in_y == Dependence::affine && !effort.final;
    const ScaleProbe probe(set_, known, affine ? Indices{} : follow, effort, draws);
    Batch given = known;
    append(given, probe.points());
    Findings found = sample_evenly(chart.warp, law_, height, given, follow, effort, draws);
    if (!chart.warp.empty())
        found.floor = found.samples.values.max() - relief_near_top(found.samples.values, found.samples.size() / 8);
    if (probe.points().rows() == 0) return found;
    const Warp close_up = probe.close_up(found.known.tail(probe.points().rows()), relief_of(found.samples.values));
    if (!close_up.empty() && found.in_y != Dependence::affine) {
        Effort own = effort;
        own.in_y = Dependence::general;
        Peaks peaks = sample_evenly(close_up, {}, height, given, follow, own, draws).peaks;
        // The close-up covers the whole set too, so most peaks have been found twice.
        peaks.add(found.peaks);
        found.peaks = distinct(peaks, close_up, chart.inverse_widths, is_line(effort) ? 1e-6 : 1e-4, effort.peaks);
    }
    found.known = found.known.head(known.rows());
    return found;
}

/// The draws are spread evenly among the flat points of `warp`, unless there is a `law`.
Findings Search::sample_evenly(const Warp& warp, const Law& law, const Landscape& height, const Batch& known,
                               const Indices& follow, const Effort& effort, Draws& draws) const {
    const Chart& chart = set_->chart();
    const bool line = is_line(effort);
    Findings found;
    if (line)
        found = LineSearch(chart, warp, tracks_, height, effort).run(known, law, draws);
    else if (warp.empty())
        found = SpaceSearch(set_, chart, tracks_, height, draws).run(known, follow, effort, law);
    else
        found = sample_flat(warp, law, height, known, follow, effort, draws);
    found.risk = chart.freedom == 0 && chart.choices.empty() ? 0.0 : risk_after(line ? effort.samples : found.draws);
    // Moving through a chart can cost the last digit, which must not lose the best sample.
    if (found.peaks.size() == 0 || found.samples.values.max() > found.peaks.values.max())
        found.peaks.add(found.samples.only({argmax(found.samples.values)}));
    found.peaks = distinct(found.peaks, warp, chart.inverse_widths, line ? 1e-9 : 1e-4, effort.peaks);
    if (found.sharp)
        polish_cusps(height, chart, found.peaks, effort.fitted(found.samples.values).precision,
                     relief_of(found.samples.values));
    return found;
}

/// A search in space that moves among the flat points of `warp`.
Findings Search::sample_flat(const Warp& warp, const Law& law, const Landscape& height, const Batch& known,
                             const Indices& follow, const Effort& effort, Draws& draws) const {
    const Landscape flat_height = [&](const Batch& points) { return height(warp.forward(points)); };
    const Law flat_law = [&](Draws& from, Slots slots) {
        if (law)
            law(from, slots);
        else
            UniformSampler(set_).draw(from, 0, slots);
        // Without a law, undoing the set's own warp leaves uniform points.
        View drawn(slots.first, slots.size, set_->dimension(), 1, slots.stride);
        drawn = (law ? warp : set_->chart().warp).backward(drawn);
    };
    Findings found = SpaceSearch(set_, set_->chart(), tracks_, flat_height, draws)
                         .run(warp.backward(known), follow, effort, flat_law);
    found.peaks.points = warp.forward(std::move(found.peaks.points));
    found.samples.points = warp.forward(std::move(found.samples.points));
    if (known.rows() == 0) return found;
    // The way there and back changes the last digits.
    found.known = height(known);
    found.samples.points.top_rows(known.rows()) = known;
    found.samples.values.head(known.rows()) = found.known;
    return found;
}

/// Each member gets its share of the samples or, if it is small, enough for a search of its own.
Findings Search::search_members(const Landscape& height, Batch known, const Indices& follow, const Effort& effort,
                                Draws& draws) const {
    const auto& whole = static_cast<const Union&>(*set_);
    const Index given = known.rows();
    if (law_) {
        Batch drawn(effort.samples, set_->dimension());
        law_(draws, Slots::of(drawn, 0, drawn.rows()));
        append(known, drawn);
    }
    std::vector<Indices> rows(members_.size());
    for (Index row = 0; row < known.rows(); ++row) rows[whole.nearest_member(known.row(row))].push_back(row);
    Findings found{.peaks = {}, .known = Vector(known.rows()), .samples = {}};
    for (Index i = 0; i < count(members_); ++i) {
        Effort own = effort;
        const auto share = static_cast<Index>(std::ceil(whole.shares()[i] * static_cast<double>(effort.samples)));
        own.samples = std::max(share, effort.samples / (effort.climb ? 4 : 4 * count(members_)));
        Indices followed = follow;
        for (Index& row : followed) row = position_in(rows[i], row);
        std::erase(followed, -1);
        const Findings part = members_[i].run(height, take(known, rows[i]), followed, own, draws);
        for (Index k = 0; k < count(rows[i]); ++k) found.known[rows[i][k]] = part.known[k];
        found.peaks.add(part.peaks);
        found.samples.add(part.samples.size() > 0 ? part.samples : part.peaks);
        found.floor = std::max(found.floor, part.floor);
        if (part.risk > 0) found.risk = risk_after(effort.samples);
        if (part.in_y == Dependence::general) found.in_y = Dependence::general;
    }
    found.known = found.known.head(given);
    found.peaks = distinct(found.peaks, set_->chart().inverse_widths, 0, effort.peaks);
    return found;
}

Findings Search::enumerate(const Landscape& height, const Batch& known, const Effort& effort) const {
    Findings found;
    if (known.rows() > 0) found.known = height(known);
    for (const Batch& block : set_->chart().choices.front().table->blocks()) {
        const Vector values = height(block);
        const bool full = found.peaks.size() == effort.peaks;
        Indices high = first_indices(values.size());
        if (full) std::erase_if(high, [&](Index i) { return !(values[i] > found.peaks.values[effort.peaks - 1]); });
        if (high.empty()) continue;
        found.peaks.add({take(block, high), take(values, high)});
        found.peaks = found.peaks.only(largest(found.peaks.values, effort.peaks));
    }
    return found;
}

}  // namespace infsup
