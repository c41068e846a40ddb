#pragma once

#include "infsup/base/types.hpp"

namespace infsup {

/// For each of some rows, the hinges that it adds and their positive weights.
struct Loads {
    Indices ends;  ///< of each row's entries, but for the last row that has any
    Indices hinges;
    std::vector<double> weights;

    [[nodiscard]] bool empty() const { return hinges.empty(); }
    [[nodiscard]] Index begin(Index row) const { return row == 0 ? 0 : end(row - 1); }
    [[nodiscard]] Index end(Index row) const { return row < count(ends) ? ends[row] : count(hinges); }
    [[nodiscard]] bool has_hinges(Index row) const { return begin(row) < end(row); }

    /// Rows must come in ascending order.
    void add(Index row, Index hinge, double weight) {
        if (row > count(ends)) ends.resize(row, count(hinges));
        hinges.push_back(hinge);
        weights.push_back(weight);
    }

    /// A row's sum, given each hinge's value.
    [[nodiscard]] double sum(Index row, const Vector& values) const {
        double total = 0;
        for (Index k = begin(row), last = end(row); k < last; ++k) total += weights[k] * values[hinges[k]];
        return total;
    }

    /// Adds a multiple of a row's weights to a number for each hinge.
    void scatter(Index row, double factor, const View& to) const {
        for (Index k = begin(row), last = end(row); k < last; ++k) to[hinges[k]] += factor * weights[k];
    }

    [[nodiscard]] Loads only(const Indices& rows) const {
        Loads kept;
        for (Index i = 0; i < count(rows) && !empty(); ++i)
            for (Index k = begin(rows[i]); k < end(rows[i]); ++k) kept.add(i, hinges[k], weights[k]);
        return kept;
    }

    template <class Archive>
    void visit(Archive& archive) {
        Vector numbers = View(weights.data(), count(weights));
        archive("ends", ends);
        archive("hinges", hinges);
        archive("weights", numbers);
        weights.assign(numbers.begin(), numbers.end());
    }
};

/// Convex, piecewise-linear functions of a step: each is the largest of zero and of slope . step - gap over its sides.
/// A sum of k of them has 2^k pieces or more, which no list of rows could hold.
struct Hinges {
    Matrix slopes;  ///< one side a column
    Vector gaps;
    Indices owners;  ///< the hinge of each side, ascending, with none left out

    [[nodiscard]] Index size() const { return owners.empty() ? 0 : owners.back() + 1; }
    [[nodiscard]] Index sides() const { return count(owners); }

    /// Each hinge's value, given how far each side has risen.
    [[nodiscard]] Vector after(const Vector& rises) const {
        Vector values = Vector::zero(size());
        for (Index k = 0; k < sides(); ++k) values[owners[k]] = std::max(values[owners[k]], rises[k] - gaps[k]);
        return values;
    }
    [[nodiscard]] Vector at(const Vector& step) const {
        return owners.empty() ? Vector() : after(slopes.transpose() * step);
    }

    void append(const Hinges& more) {
        const Index first = size();
        append_columns(slopes, more.slopes);
        infsup::append(gaps, more.gaps);
        for (const Index owner : more.owners) owners.push_back(first + owner);
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("slopes", slopes);
        archive("gaps", gaps);
        archive("owners", owners);
    }
};

/// Collects hinges side by side.
class HingeList {
public:
    [[nodiscard]] Index size() const { return owners_.empty() ? 0 : owners_.back() + 1; }
    /// Of all slopes together.
    [[nodiscard]] Index numbers() const { return count(slopes_); }

    /// To the last hinge or the next, unless the side is level or not finite. A gap below zero is a tie's rounding.
    void add_side(Index hinge, const View& slope, double factor, double gap) {
        if (!slope.all_finite() || !slope.any() || !std::isfinite(factor * gap)) return;
        for (Index i = 0; i < slope.size(); ++i) slopes_.push_back(factor * slope[i]);
        gaps_.push_back(std::max(gap, 0.0));
        owners_.push_back(hinge);
    }

    [[nodiscard]] Hinges hinges() const {
        if (owners_.empty()) return {};
        return {View(slopes_.data(), numbers() / count(gaps_), count(gaps_)), View(gaps_.data(), count(gaps_)),
                owners_};
    }

private:
    std::vector<double> slopes_, gaps_;
    Indices owners_;
};

}  // namespace infsup
