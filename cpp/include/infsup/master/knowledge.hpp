#pragma once

#include "infsup/master/cuts.hpp"
#include "infsup/master/step_model.hpp"

namespace infsup {

/// What is known of the problem around the current decision.
struct Knowledge {
    Position center;
    Scales scales;
    std::vector<Cuts> cuts;
    bool central = false;  ///< central differences
    Indices followed;      ///< for each term, whether differences follow its peaks

    [[nodiscard]] Index size() const { return center.x.size(); }
    /// Of the objective.
    [[nodiscard]] double value() const { return center.sites[0].worst(); }
    [[nodiscard]] double variation() const { return scales.terms[0].variation[0]; }
    [[nodiscard]] const Batch& points_of(const StepModel::Source& source) const {
        return source.cut ? cuts[source.term].points : center.sites[source.term].points;
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("center", center);
        archive("scales", scales);
        archive("cuts", cuts);
        archive("central", central);
        archive("followed", followed);
    }
};

/// The faces of the set of decisions, and of a frame, as seen from x.
inline Halfspaces walls(const Problem& problem, const Vector& x) {
    Halfspaces found(x.size());
    problem.bounds->linearize(span_of(x), 0, found);
    if (problem.terms[0].framed()) problem.terms[0].frame->add_walls(x, found);
    return found;
}

}  // namespace infsup
