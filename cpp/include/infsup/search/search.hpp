#pragma once

#include "infsup/oracles/problem.hpp"
#include "infsup/search/line_search.hpp"
#include "infsup/search/space_search.hpp"

namespace infsup {

/// With 95% confidence, a region that `draws` independent or stratified draws all missed has less probability than
/// this.
inline double risk_after(Index draws) {
    return draws > 0 ? -std::expm1(std::log(0.05) / static_cast<double>(draws)) : 1.0;
}

/// The inner maximisation over one set: sample, pick distinct peaks, climb them all together.
class Search {
public:
    explicit Search(std::shared_ptr<const Set> set, Law law = {})
        : set_(std::move(set)),
          chart_(set_->chart()),
          tracks_(chart_),
          widths_(set_->inverse_widths()),
          law_(std::move(law)) {}

    [[nodiscard]] const Vector& inverse_widths() const { return widths_; }

    /// `known` points are evaluated along with the samples, and those in `follow` are climbed from.
    Findings run(const Landscape& height, const Batch& known, const Indices& follow, const Effort& effort,
                 Draws& draws) const {
        return set_->finite() ? enumerate(height, known, effort) : sample(height, known, follow, effort, draws);
    }

private:
    Findings sample(const Landscape& height, const Batch& known, const Indices& follow, const Effort& effort,
                    Draws& draws) const {
        const bool line = chart_.freedom == 1 && tracks_.covered(effort.samples, 8);
        Findings found = line ? LineSearch(chart_, tracks_, height, effort).run(known, law_, draws)
                              : SpaceSearch(set_, chart_, tracks_, height, draws).run(known, follow, effort, law_);
        found.risk = chart_.freedom == 0 && chart_.choices.empty() ? 0.0 : risk_after(effort.samples);
        // Moving through a chart can cost the last digit, which must not lose the best sample.
        if (found.peaks.size() == 0 || found.samples.values.max() > found.peaks.values.max())
            found.peaks.add(found.samples.only({argmax(found.samples.values)}));
        found.peaks = distinct(found.peaks, widths_, line ? 1e-9 : 1e-4, effort.peaks);
        return found;
    }

    [[nodiscard]] Findings enumerate(const Landscape& height, const Batch& known, const Effort& effort) const {
        Findings found;
        if (known.rows() > 0) found.known = height(known);
        for (const Batch& block : chart_.choices.front().table->blocks()) {
            const Vector values = height(block);
            const bool full = found.peaks.size() == effort.peaks;
            Indices high;
            for (Index i = 0; i < values.size(); ++i)
                if (!full || values[i] > found.peaks.values[effort.peaks - 1]) high.push_back(i);
            if (high.empty()) continue;
            found.peaks.add({take(block, high), take(values, high)});
            found.peaks = found.peaks.only(largest(found.peaks.values, effort.peaks));
        }
        return found;
    }

    std::shared_ptr<const Set> set_;
    Chart chart_;
    Tracks tracks_;
    Vector widths_;
    Law law_;
};

}  // namespace infsup
