#pragma once

#include <optional>

#include "infsup/oracles/scales.hpp"
#include "infsup/search/search.hpp"

namespace infsup {

/// Solves the subproblem: finds the worst scenarios of each term at a given x.
class Adversary {
public:
    /// The user's own solver for the objective's worst scenario.
    using Subproblem = std::function<Vector(const Vector& x)>;

    /// `samplers` has one for each term, and must outlive this.
    template <Sampler Policy>
    Adversary(const Problem& problem, std::vector<Policy>& samplers, Subproblem subproblem = {})
        : problem_(problem), subproblem_(std::move(subproblem)) {
        for (Index j = 0; j < problem.size(); ++j) {
            Law own_law;
            if (!has_uniform_law(samplers[j]))
                own_law = [sampler = &samplers[j]](Draws& draws, Slots slots) { sampler->draw(draws, 1, slots); };
            searches_.emplace_back();
            if (problem.terms[j].over) searches_.back().emplace(problem.terms[j].over, std::move(own_law));
        }
    }

    /// The scenarios of `from` in their order, evaluated at x, then the peaks that a search finds there.
    /// `spares` of the samples are kept as well.
    Site explore(Index j, const Vector& x, const Site& from, Effort effort, Draws& draws, Index spares = 0) {
        const Term& term = problem_.terms[j];
        Site site;
        if (term.indexed()) {
            site.points = term.all_sides();
            site.values = term.values(x, site.points);
            site.idle = from.peaks.empty() ? Vector::constant(site.size(), never_mattered) : from.idle;
            site.top = argmax(site.values);
            site.peaks = {site.top};
            site.risk = 0;
            return site;
        }
        effort.in_y = from.in_y;
        if (effort.watch == nullptr) effort.watch = problem_.watch.get();
        // Of a formula that is affine in y, the fit finds the worst case exactly, and more samples check nothing.
        const bool large = std::max(term.coordinates(), x.size()) > few_variables;
        const bool exact = term.affine_in_y && from.in_y != Dependence::general && large &&
                           term.over->chart().freedom > 1 && term.over->chart().choices.empty();
        if (exact) effort.samples = std::min(effort.samples, Effort{}.samples);
        if (exact) effort.in_y = Dependence::affine;
        Findings found = search(j, x, from, effort, draws);
        if (exact && found.in_y == Dependence::affine) found.risk = 0;
        if (effort.final && term.continuous() && term.coordinates() <= 2) {
            const Peaks shown = thinned(found.samples, 512);
            site.profile.resize(shown.size(), term.coordinates() + 1);
            site.profile.left_cols(term.coordinates()) = shown.points;
            site.profile.right_cols(1) = shown.values;
        }
        if (term.continuous() && (spares > 0 || from.size() > 0)) hide_depths(found, from);
        site.in_y = found.in_y;
        site.points = from.points;
        site.values = found.known;
        site.idle = from.idle;
        site.risk = found.risk;
        site.add_peaks(found.peaks);
        // Samples in many dimensions lie far from every extreme point.
        const bool telling = found.in_y != Dependence::affine || (term.coordinates() <= few_variables && !exact);
        if (spares > 0 && telling) site.add(thinned(found.samples, spares));
        return site;
    }

    /// Whether the user's subproblem answers for this term.
    [[nodiscard]] bool delegated(Index j) const { return subproblem_ && j == first_with_set(); }

private:
    static constexpr double never_mattered = 1e6;

    /// The master takes its scales from the scenarios that it sees. Far out on a long axis there are values so deep
    /// that they would drown all that matters, so it does not see those until they rise.
    static void hide_depths(Findings& found, const Site& from) {
        constexpr double drowning = 1e6;
        const double top = found.peaks.values[0];
        const double size = std::max(std::abs(top), from.size() > 0 ? finite_part(from.values).max_abs() : 0.0);
        if (size > 0) found.floor = std::max(found.floor, top - (drowning * size));
        if (found.samples.size() == 0 || !(found.samples.values.min() < found.floor)) return;
        for (double& value : found.known) value = value < found.floor ? -infinity : value;
        for (Peaks* own : {&found.peaks, &found.samples}) {
            Indices rows = first_indices(own->size());
            std::erase_if(rows, [&](Index i) { return own->values[i] < found.floor; });
            *own = own->only(rows);
        }
    }

    /// At most `most` evenly spaced rows.
    static Peaks thinned(const Peaks& samples, Index most) {
        const Index size = samples.size();
        Indices rows(std::min(most, size));
        const double spacing = static_cast<double>(size) / static_cast<double>(count(rows));
        for (Index i = 0; i < count(rows); ++i) rows[i] = static_cast<Index>((static_cast<double>(i) + 0.5) * spacing);
        return samples.only(rows);
    }

    [[nodiscard]] Index first_with_set() const {
        return std::ranges::find_if(searches_, [](const auto& s) { return s.has_value(); }) - searches_.begin();
    }

    Findings search(Index j, const Vector& x, const Site& from, const Effort& effort, Draws& draws) {
        const Term& term = problem_.terms[j];
        const Landscape height = [&](const Batch& points) { return term.values(x, points); };
        const auto& own = searches_[j];
        if (own && (!delegated(j) || effort.final)) return own->run(height, from.points, from.peaks, effort, draws);
        Batch points = from.points;
        append(points, Batch(subproblem_(term.decision(x)).transpose()));
        const Peaks all{points, height(points)};
        const Index best = all.values[from.size()] >= all.values.max() ? from.size() : argmax(all.values);
        return {all.only(best == from.size() ? Indices{best} : Indices{best, from.size()}),
                all.values.head(from.size()),
                {},
                1.0};
    }

    const Problem& problem_;
    Subproblem subproblem_;
    std::vector<std::optional<Search>> searches_;
};

}  // namespace infsup
