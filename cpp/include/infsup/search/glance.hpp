#pragma once

#include "infsup/oracles/site.hpp"
#include "infsup/policies/samplers.hpp"
#include "infsup/search/search.hpp"

namespace infsup {

/// The worst of as many draws as fit in `seconds` and in `most` points, and of at least one. It stands in for a search
/// that the limits leave no room for.
template <Sampler Sample>
TermReport glance(const Term& term, const Vector& x, Sample& sampler, Draws& draws, const Watch& watch, double seconds,
                  Index most) {
    constexpr Index largest_batch = 4096;
    const double start = watch.now();
    Site site;
    Index drawn = 0;
    // A batch is no larger than all before it, so half of the time is the moment to stop.
    while (drawn == 0 || (!term.indexed() && drawn < most && watch.now() - start < seconds / 2)) {
        const Index size = std::max<Index>(1, std::min({drawn, most - drawn, largest_batch}));
        Batch points = term.indexed() ? term.all_sides() : Batch(size, term.coordinates());
        if (!term.indexed()) sampler.draw(draws, 1, Slots::of(points, 0, size));
        const Peaks tried{points, term.values(x, points)};
        site.add(tried.only({argmax(tried.values)}));
        drawn += size;
    }
    site.risk = term.indexed() ? 0.0 : risk_after(drawn);
    return site.summary();
}

}  // namespace infsup
