#pragma once

#include <span>

#include "infsup/oracles/entry_oracle.hpp"
#include "infsup/oracles/site.hpp"
#include "infsup/policies/samplers.hpp"
#include "infsup/search/search.hpp"

namespace infsup {

/// The function that a term on a set reads, and its entry there.
inline std::pair<Oracle*, Index> source_of(const Term& term) {
    const auto* const part = dynamic_cast<const EntryOracle*>(term.function.get());
    const std::optional<Index> entry = part != nullptr ? part->fixed() : std::nullopt;
    return entry ? std::pair(&part->whole(), *entry) : std::pair(term.function.get(), Index{0});
}

/// For terms that read one function on one set, so that each call serves them all.
template <Sampler Sample>
std::vector<TermReport> glance_at(std::span<const Term> terms, const Vector& x, Sample& sampler, Draws draws,
                                  Watch& watch, double seconds, Index most) {
    constexpr Index largest_batch = 4096;
    Oracle& whole = *source_of(terms[0]).first;
    const Index fitting =
        std::max<Index>(1, Term::most_numbers / std::max(whole.shape.outputs, terms[0].coordinates()));
    std::vector<Site> sites(terms.size());
    Index drawn = 0;
    const auto draw = [&](Index size) {
        Batch points(size, terms[0].coordinates());
        sampler.draw(draws, 1, Slots::of(points, 0, size));
        Matrix outputs(size, whole.shape.outputs);
        whole.evaluate(x.data(), points.data(), size, outputs.data());
        for (Index j = 0; j < count(terms); ++j) {
            const Side& side = terms[j].sides[0];
            const Vector values = side.sign * (outputs.col(source_of(terms[j]).second) - side.offset);
            for (Index i = 0; i < size; ++i)
                if (!(values[i] < infinity)) terms[j].refuse(terms[j].name, values[i], x, points, i);
            sites[j].add({points.row(argmax(values)), Vector::constant(1, values.max())});
        }
        drawn += size;
    };
    const double start = watch.now();
    draw(1);
    // A batch is no larger than all before it, so half of the time is the moment to stop. But the points so far may
    // have come from a cache, so the last batch may have to be given up.
    watch.within(seconds - (watch.now() - start), [&] {
        while (drawn < most && watch.now() - start < seconds / 2)
            draw(std::min({drawn, most - drawn, largest_batch, fitting}));
    });
    std::vector<TermReport> reports;
    for (Site& site : sites) {
        site.risk = risk_after(drawn);
        reports.push_back(site.summary());
    }
    return reports;
}

/// For each term, the worst of as many draws as fit in `seconds` and in `most` points for all, and of at least one. It
/// stands in for a search that the limits leave no room for.
template <Sampler Sample>
std::vector<TermReport> glance(const Problem& problem, const Vector& x, std::vector<Sample>& samplers,
                               std::uint64_t seed, double seconds, Index most) {
    const std::span<const Term> terms = problem.terms;
    Indices firsts;
    for (Index j = 0; j < problem.size(); ++j)
        if (j == 0 || terms[j].indexed() || terms[j].over != terms[j - 1].over ||
            source_of(terms[j]).first != source_of(terms[j - 1]).first)
            firsts.push_back(j);
    const Index groups = count(firsts);
    firsts.push_back(problem.size());
    std::vector<TermReport> reports;
    for (Index group = 0; group < groups; ++group) {
        const Index j = firsts[group];
        if (terms[j].indexed()) {
            const Batch sides = terms[j].all_sides();
            Site site;
            site.add({sides, terms[j].values(x, sides)});
            site.risk = 0;
            reports.push_back(site.summary());
            continue;
        }
        for (TermReport& report : glance_at(terms.subspan(j, firsts[group + 1] - j), x, samplers[j], Draws(seed),
                                            *problem.watch, seconds / static_cast<double>(groups), most / groups))
            reports.push_back(std::move(report));
    }
    return reports;
}

}  // namespace infsup
