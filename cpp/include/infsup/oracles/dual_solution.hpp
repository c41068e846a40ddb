#pragma once

#include "infsup/oracles/site.hpp"

namespace infsup {

/// The scenarios and multipliers with which a master claims that a decision is optimal. The Lagrangian is the sum of
/// the terms at these scenarios, each times its multiplier.
struct DualSolution {
    /// Of one term.
    struct Rows {
        Batch scenarios;
        Vector multipliers;
        Matrix slopes;  ///< as they were last measured, one a column
        /// Whether a slope is the term's gradient at the decision, and not that of the other side of a kink.
        std::vector<bool> tangent;
    };

    std::vector<Rows> terms;
    /// What the faces of the set of decisions, and the kinks that add up, each add to the Lagrangian's slope.
    Matrix other_slopes;
    /// How far those faces and the other sides of kinks are from binding, each times its multiplier.
    double other_slack = 0;
};

}  // namespace infsup
