#pragma once

#include "infsup/algebra/hinged_qp.hpp"
#include "infsup/master/linear_model.hpp"

namespace infsup {

/// The hinges of a model that can bend within a box, as a QP takes them: over the box's half-widths, and of order one.
class Bending {
public:
    Bending(const LinearModel& model, const Vector& box) : model_(model), box_(box), reach_(model.hinges.sides()) {
        for (Index k = 0; k < reach_.size(); ++k) reach_[k] = model.hinges.slopes.col(k).abs_dot(box);
    }

    /// Adds to each row the most by which its hinges can raise it.
    void add_reach(Vector& rows) const {
        if (model_.loads.empty()) return;
        const Vector most = model_.hinges.after(reach_);
        for (Index row = 0; row < rows.size(); ++row) rows[row] += model_.loads.sum(row, most);
    }

    /// Keeps those of some rows, which a QP in so many `variables` has multiplied by `factor(row)`.
    template <class Factor>
    void select(const Indices& rows, const Factor& factor, Index variables) {
        const Loads all = model_.loads.only(rows);
        loads = {};
        if (all.empty()) return;
        const Indices places = select_sides(all, variables);
        for (Index i = 0; i < count(rows); ++i)
            for (Index k = all.begin(i); k < all.end(i); ++k)
                if (const Index g = places[all.hinges[k]]; g >= 0)
                    loads.add(i, g, all.weights[k] * units_[g] * factor(rows[i]));
    }

    /// `scale` takes a multiplier of the QP into the objective's units.
    void explain(const HingedSolution& solution, double scale, Proposal& proposal) const {
        proposal.ties = solution.ties;
        proposal.hinge_slope = Vector::zero(box_.size());
        for (const Index s : positive_entries(solution.side_multipliers)) {
            const double multiplier = scale * solution.side_multipliers[s] / units_[hinges.owners[s]];
            proposal.hinge_slope.add_scaled(multiplier, model_.hinges.slopes.col(sides_[s]));
            proposal.hinge_level -= multiplier * model_.hinges.gaps[sides_[s]];
        }
    }

    Hinges hinges;
    Loads loads;

private:
    /// Returns the new number of each of the model's hinges, or -1.
    Indices select_sides(const Loads& used, Index variables) {
        const Hinges& all = model_.hinges;
        std::vector<bool> wanted(all.size());
        for (const Index g : used.hinges) wanted[g] = true;
        Indices places(all.size(), -1);
        sides_.clear();
        units_.clear();
        hinges.owners.clear();
        for (Index k = 0; k < all.sides(); ++k) {
            if (!wanted[all.owners[k]] || !(reach_[k] > all.gaps[k])) continue;
            if (places[all.owners[k]] < 0) units_.push_back(0);
            hinges.owners.push_back(places[all.owners[k]] = count(units_) - 1);
            units_.back() = std::max(units_.back(), reach_[k]);
            sides_.push_back(k);
        }
        hinges.slopes = Matrix::zero(variables, count(sides_));
        hinges.gaps.resize(count(sides_));
        for (Index s = 0; s < count(sides_); ++s) {
            const double scale = 1 / units_[hinges.owners[s]];
            for (Index i = 0; i < box_.size(); ++i) hinges.slopes(i, s) = all.slopes(i, sides_[s]) * box_[i] * scale;
            hinges.gaps[s] = all.gaps[sides_[s]] * scale;
        }
        return places;
    }

    const LinearModel& model_;
    const Vector& box_;
    Vector reach_;               ///< of each of the model's sides
    Indices sides_;              ///< those that are selected
    std::vector<double> units_;  ///< of their hinges
};

}  // namespace infsup
