#include "infsup/search/search.hpp"

#include "infsup/search/line_search.hpp"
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

Findings Search::sample(const Landscape& height, const Batch& known, const Indices& follow, const Effort& effort,
                        Draws& draws) const {
    const Chart& chart = set_->chart();
    const bool line = chart.freedom == 1 && tracks_.covered(effort.samples, 8);
    Findings found = line ? LineSearch(chart, tracks_, height, effort).run(known, law_, draws)
                          : SpaceSearch(set_, chart, tracks_, height, draws).run(known, follow, effort, law_);
    found.risk = chart.freedom == 0 && chart.choices.empty() ? 0.0 : risk_after(line ? effort.samples : found.draws);
    // Moving through a chart can cost the last digit, which must not lose the best sample.
    if (found.peaks.size() == 0 || found.samples.values.max() > found.peaks.values.max())
        found.peaks.add(found.samples.only({argmax(found.samples.values)}));
    found.peaks = distinct(found.peaks, chart.inverse_widths, line ? 1e-9 : 1e-4, effort.peaks);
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
        if (part.risk > 0) found.risk = risk_after(effort.samples);
        if (part.in_y == Dependence::general) found.in_y = Dependence::general;
    }
    found.known = found.known.head(given);
    found.peaks = distinct(found.peaks, set_->chart().inverse_widths, 1e-9, effort.peaks);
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
