#pragma once

#include "infsup/algebra/hinges.hpp"
#include "infsup/sets/set.hpp"

namespace infsup {

/// A step, and what the model expects of it.
struct Proposal {
    bool found = false;
    Vector step;
    double value = 0;      ///< of the objective's model
    double violation = 0;  ///< of the constraints' models
    Vector multipliers;    ///< of the model's rows
    Vector wall_multipliers;
    /// What the hinges' sides add to the linearised Lagrangian. The slope is empty if there are none.
    Vector hinge_slope;
    double hinge_level = 0;
    Index ties = 0;  ///< equations that the hinges' kinks put on the step
};

/// The problem around one x: the objective's rows, then the constraints' rows in comparable units.
struct LinearModel {
    enum class Kind : std::uint8_t { tangent, branch, cut };

    struct Source {
        Index term, row;
        Kind kind;
        double weight;
    };

    Matrix normals;  ///< one gradient a column
    Vector levels;
    std::vector<Source> sources;
    Hinges hinges;
    Loads loads;
    Index objective_rows = 0;
    Halfspaces walls{0};
    Vector lower, upper, lengths;
    Matrix curvature;        ///< the known part of the Lagrangian's Hessian; may be empty
    Indices active, likely;  ///< guesses of the rows that will bind
    double price = 0;        ///< above zero: a step may exceed its allowance of violation, at this cost

    [[nodiscard]] Index constraint_rows() const { return levels.size() - objective_rows; }

    [[nodiscard]] double multiplier_sum(const Proposal& proposal) const {
        return proposal.multipliers.tail(constraint_rows()).sum();
    }

    /// Dependent rows bind all over their set, so their peaks are chance, and each scenario stands for itself.
    [[nodiscard]] bool pinned(Index term) const { return price > 0 && term > 0; }

    /// Sets the value and the violation from the rows' heights after the step.
    void summarize(const Vector& heights, Proposal& proposal) const {
        proposal.value = heights.head(objective_rows).max();
        proposal.violation = constraint_rows() > 0 ? std::max(0.0, heights.tail(constraint_rows()).max()) : 0.0;
    }

    /// Of each row over a step.
    [[nodiscard]] Vector rises(const Vector& step) const {
        Vector found = normals.transpose() * step;
        if (loads.empty()) return found;
        const Vector bent = hinges.at(step);
        for (Index at = 0; at < found.size(); ++at) found[at] += loads.sum(at, bent);
        return found;
    }

    void predict(Proposal& proposal) const { summarize(levels + rises(proposal.step), proposal); }

    /// Of the linearised Lagrangian, without the walls.
    [[nodiscard]] Vector slope(const Proposal& proposal) const {
        Vector found = normals * proposal.multipliers;
        if (proposal.hinge_slope.size() > 0) found += proposal.hinge_slope;
        return found;
    }

    /// The linearised Lagrangian at the centre.
    [[nodiscard]] double lagrangian(const Proposal& proposal) const {
        double level = proposal.hinge_level - proposal.wall_multipliers.dot(walls.limits.at_least(0.0));
        for (const Index at : positive_entries(proposal.multipliers)) level += proposal.multipliers[at] * levels[at];
        return level;
    }

    /// How far each variable can lower the linearised Lagrangian within a radius.
    [[nodiscard]] Vector descents(const Proposal& proposal, double radius) const {
        Vector slopes = slope(proposal) + (walls.normals * proposal.wall_multipliers);
        for (Index i = 0; i < slopes.size(); ++i)
            slopes[i] = std::abs(slopes[i]) * std::min(radius * lengths[i], slopes[i] > 0 ? -lower[i] : upper[i]);
        return slopes;
    }
};

}  // namespace infsup
