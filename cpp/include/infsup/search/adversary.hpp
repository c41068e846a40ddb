#pragma once

#include <optional>

#include "infsup/search/search.hpp"

namespace infsup {

/// The scenarios that are kept for one term, as seen from one x.
struct Site {
    Batch points;
    Vector values;  ///< -infinity for a scenario that has not been evaluated here yet
    Vector idle;    ///< rounds since each scenario last mattered
    Indices peaks;  ///< the rows that are local maxima here, highest first
    double risk = 1;
    Matrix profile;  ///< of a final search, for its report
    /// Linear models levels + gradients * step, for the first rows.
    Matrix gradients;
    Vector levels;

    [[nodiscard]] Index size() const { return values.size(); }
    [[nodiscard]] double worst() const { return values.max(); }

    void add(const Peaks& more) {
        append(points, more.points);
        append(values, more.values);
        append(idle, Vector(Vector::zero(more.size())));
    }

    /// Lists `found` as peaks, with new rows for those that are not kept yet.
    void add_peaks(const Peaks& found) {
        Indices fresh;
        fresh.reserve(found.size());
        peaks.reserve(found.size());
        for (Index p = 0; p < found.size(); ++p) {
            const auto same = [&](Index q) {
                return found.points(q, 0) == found.points(p, 0) && found.points.row(q) == found.points.row(p);
            };
            if (std::ranges::any_of(fresh, same)) continue;
            const Index row = find(found.points, p);
            if (row < 0) {
                peaks.push_back(size() + count(fresh));
                fresh.push_back(p);
            } else if (std::ranges::find(peaks, row) == peaks.end()) {
                peaks.push_back(row);
                idle[row] = 0;
            }
        }
        add(found.only(fresh));
    }

    /// `rows` are ascending.
    void keep(const Indices& rows) {
        Indices moved;
        for (const Index peak : peaks)
            if (const auto at = std::ranges::lower_bound(rows, peak); at != rows.end() && *at == peak)
                moved.push_back(at - rows.begin());
        peaks = moved;
        const Indices modelled(rows.begin(), std::ranges::lower_bound(rows, levels.size()));
        gradients = take(gradients, modelled);
        levels = take(levels, modelled);
        points = take(points, rows);
        values = take(values, rows);
        idle = take(idle, rows);
    }

    [[nodiscard]] Index find(const Batch& others, Index row) const {
        for (Index i = 0; i < size(); ++i)
            if (points(i, 0) == others(row, 0) && points.row(i) == others.row(row)) return i;
        return -1;
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("points", points);
        archive("values", values);
        archive("idle", idle);
        archive("peaks", peaks);
        archive("risk", risk);
        archive("gradients", gradients);
        archive("levels", levels);
    }
};

/// A decision, and a site for each term.
struct Position {
    Vector x;
    std::vector<Site> sites;

    /// In the user's units.
    [[nodiscard]] double violation() const {
        double most = 0;
        for (Index j = 1; j < count(sites); ++j) most = std::max(most, sites[j].worst());
        return most;
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("x", x);
        archive("sites", sites);
    }
};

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
    Site explore(Index j, const Vector& x, const Site& from, const Effort& effort, Draws& draws, Index spares = 0) {
        const Term& term = problem_.terms[j];
        Site site;
        if (term.indexed()) {
            const Batch sides = term.all_sides();
            site.values = term.values(x, sides);
            site.points = sides;
            site.idle = Vector::zero(site.size());
            site.peaks = {argmax(site.values)};
            site.risk = 0;
            return site;
        }
        const Findings found = search(j, x, from, effort, draws);
        site.points = from.points;
        site.values = found.known;
        site.idle = from.idle;
        site.risk = found.risk;
        site.add_peaks(found.peaks);
        if (spares > 0) site.add(thinned(found.samples, spares));
        if (effort.final && term.continuous() && term.coordinates() <= 2) {
            const Peaks shown = thinned(found.samples, 512);
            site.profile.resize(shown.size(), term.coordinates() + 1);
            site.profile.left_cols(term.coordinates()) = shown.points;
            site.profile.right_cols(1) = shown.values;
        }
        return site;
    }

    /// The row of `site` that stands for a scenario: the nearest peak on a continuous set, otherwise itself (or -1).
    [[nodiscard]] Index representative(Index j, const Site& site, const Batch& points, Index row) const {
        const Term& term = problem_.terms[j];
        if (term.indexed()) return static_cast<Index>(points(row, 0));
        if (!term.continuous()) return site.find(points, row);
        Index nearest = site.peaks.front();
        double least = infinity;
        for (Index i = 0; count(site.peaks) > 1 && i < count(site.peaks); ++i) {
            const double away = distance(j, site.points, site.peaks[i], points, row);
            if (away < least) nearest = site.peaks[i];
            least = std::min(least, away);
        }
        return nearest;
    }

    /// In a box of width one.
    [[nodiscard]] double distance(Index j, const Batch& a, Index row_a, const Batch& b, Index row_b) const {
        const auto& search = searches_[j];
        return search ? std::sqrt(squared_distance(a, row_a, b, row_b, search->inverse_widths()))
                      : std::abs(a(row_a, 0) - b(row_b, 0));
    }

    /// Whether the user's subproblem answers for this term.
    [[nodiscard]] bool delegated(Index j) const { return subproblem_ && j == first_with_set(); }

    static TermReport summarize(const Site& site) {
        const Index worst = argmax(site.values);
        return {site.values[worst], site.points.row(worst), site.points.row(worst), Vector::ones(1), site.risk,
                site.profile};
    }

private:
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
