#pragma once

#include "infsup/algebra/hinges.hpp"
#include "infsup/oracles/problem.hpp"

namespace infsup {

/// Scenarios with their values.
struct Peaks {
    Batch points;
    Vector values;

    [[nodiscard]] Index size() const { return values.size(); }
    [[nodiscard]] Peaks only(const Indices& rows) const { return {take(points, rows), take(values, rows)}; }
    void add(const Peaks& more) {
        append(points, more.points);
        append(values, more.values);
    }
};

/// The squared distance of two rows, in a box of width one.
inline double squared_distance(const Batch& a, Index i, const Batch& b, Index j, const Vector& inverse_widths) {
    double sum = 0;
    for (Index c = 0; c < a.cols(); ++c) {
        const double gap = (a(i, c) - b(j, c)) * inverse_widths[c];
        sum += gap * gap;
    }
    return sum;
}

inline double distance(const Term& term, const Batch& a, Index i, const Batch& b, Index j) {
    return term.over ? std::sqrt(squared_distance(a, i, b, j, term.over->chart().inverse_widths))
                     : std::abs(a(i, 0) - b(j, 0));
}

/// level + gradient . step, for some of a site's scenarios.
struct LinearModels {
    Indices rows;      ///< of the site, ascending
    Matrix gradients;  ///< one a column
    Vector levels;
    Matrix forks{};  ///< for the branches of a formula: the node, the entry and the choice of each, one a column
    Loads loads{};   ///< of the site's hinges, which each model adds

    [[nodiscard]] Index size() const { return count(rows); }
    /// The position of a row's model, or -1.
    [[nodiscard]] Index find(Index row) const { return position_in(rows, row); }

    /// Follows a site that keeps only the rows `kept`.
    void renumber(const Indices& kept) {
        Indices positions;
        Indices moved;
        for (Index i = 0; i < size(); ++i) {
            const Index row = position_in(kept, rows[i]);
            if (row < 0) continue;
            positions.push_back(i);
            moved.push_back(row);
        }
        *this = {std::move(moved), take_columns(gradients, positions), take(levels, positions),
                 forks.size() > 0 ? take_columns(forks, positions) : Matrix(), loads.only(positions)};
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("rows", rows);
        archive("gradients", gradients);
        archive("levels", levels);
        archive("forks", forks);
        archive("loads", loads);
    }
};

/// The scenarios that are kept for one term, as seen from one x.
struct Site {
    Batch points;
    Vector values;   ///< -infinity for a scenario that has not been evaluated here yet
    Vector idle;     ///< rounds since each scenario last mattered
    Indices peaks;   ///< the rows that are local maxima here, highest first
    Indices active;  ///< the rows that bound the last step, or the peaks that those became
    Index top = -1;  ///< the worst row of a vector function, whose rows are many and never change; otherwise -1
    double risk = 1;
    Dependence in_y = Dependence::unknown;
    Matrix profile;         ///< of a final search, for its report
    LinearModels tangents;  ///< of the scenarios that passed the screening
    LinearModels branches;  ///< of the other sides of their kinks, where those are known
    Hinges hinges;          ///< in place of branches, where many kinks add up
    bool cornered = false;  ///< whether all those kinks are moves of y, so that no single scenario has them

    [[nodiscard]] Index size() const { return values.size(); }
    [[nodiscard]] double worst() const { return top >= 0 ? values[top] : values.max(); }
    [[nodiscard]] bool is_peak(Index row) const { return std::ranges::find(peaks, row) != peaks.end(); }
    [[nodiscard]] Peaks only(const Indices& rows) const { return {take(points, rows), take(values, rows)}; }

    void add(const Peaks& more) {
        append(points, more.points);
        append(values, more.values);
        append(idle, Vector(Vector::zero(more.size())));
    }

    /// Whether the value of the scenario with this tangent has kinks that are held as hinges.
    [[nodiscard]] bool hinged(Index model) const { return !cornered && tangents.loads.has_hinges(model); }

    void forget_models() {
        tangents = branches = {};
        hinges = {};
        cornered = false;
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
            } else if (!is_peak(row)) {
                peaks.push_back(row);
                idle[row] = 0;
            }
        }
        add(found.only(fresh));
    }

    /// `rows` are ascending.
    void keep(const Indices& rows) {
        for (Indices* list : {&peaks, &active}) {
            for (Index& row : *list) row = position_in(rows, row);
            std::erase(*list, -1);
        }
        tangents.renumber(rows);
        branches.renumber(rows);
        points = take(points, rows);
        values = take(values, rows);
        idle = take(idle, rows);
    }

    [[nodiscard]] Index find(const Batch& others, Index row) const {
        for (Index i = 0; i < size(); ++i)
            if (points(i, 0) == others(row, 0) && points.row(i) == others.row(row)) return i;
        return -1;
    }

    /// The row that stands for a scenario: the nearest peak on a continuous set, otherwise itself (or -1).
    [[nodiscard]] Index representative(const Term& term, const Batch& others, Index row) const {
        if (term.indexed()) return static_cast<Index>(others(row, 0));
        if (!term.continuous()) return find(others, row);
        const Vector& inverse_widths = term.over->chart().inverse_widths;
        Index nearest = peaks.front();
        double least = infinity;
        for (Index i = 0; count(peaks) > 1 && i < count(peaks); ++i) {
            const double away = squared_distance(points, peaks[i], others, row, inverse_widths);
            if (away < least) nearest = peaks[i];
            least = std::min(least, away);
        }
        return nearest;
    }

    /// The row of `later` for one of this site's: a peak goes where it moved, any other scenario stays.
    [[nodiscard]] Index successor(const Term& term, Index row, const Site& later) const {
        return term.continuous() && is_peak(row) ? later.representative(term, points, row) : row;
    }

    [[nodiscard]] TermReport summary() const {
        const Index row = top >= 0 ? top : argmax(values);
        return {values[row], points.row(row), points.row(row), Vector::ones(1), risk, profile};
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("points", points);
        archive("values", values);
        archive("idle", idle);
        archive("peaks", peaks);
        archive("active", active);
        archive("risk", risk);
        archive("in_y", in_y);
        archive("tangents", tangents);
        archive("branches", branches);
        archive("hinges", hinges);
        archive("cornered", cornered);
        if (archive.loading()) top = -1;
    }
};

/// A decision, and a site for each term.
struct Position {
    Vector x;
    std::vector<Site> sites;

    /// Of the objective.
    [[nodiscard]] double value() const { return sites[0].worst(); }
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

}  // namespace infsup
