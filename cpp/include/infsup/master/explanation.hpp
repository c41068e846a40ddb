#pragma once

#include "infsup/master/bundle.hpp"
#include "infsup/oracles/dual_solution.hpp"

namespace infsup {

/// What the multipliers of a proposal say of the centre: which scenarios bind it, and a bound on the optimum.
class Explanation {
public:
    Explanation(const Problem& problem, const Bundle& bundle, const Position& center, const LinearModel& model,
                const Proposal& proposal)
        : problem_(problem),
          bundle_(bundle),
          center_(center),
          model_(model),
          proposal_(proposal),
          active_(positive_entries(proposal.multipliers)) {}

    /// `penalty` is the scale of the constraints' multipliers.
    void add_scenarios(Report& report, double penalty) const {
        for (Index j = 0; j < problem_.size(); ++j) {
            const Peaks found = binding(j, 1e-10 * (j == 0 ? 1.0 : penalty));
            if (found.size() == 0 && j == 0) continue;
            report.terms[j].scenarios = found.points;
            report.terms[j].weights = j == 0 ? Vector(found.values / found.values.sum()) : found.values;
        }
    }

    /// The least of the linearised Lagrangian over the bounds.
    [[nodiscard]] double bound() const {
        double level = proposal_.hinge_level;
        for (const Index at : active_) level += proposal_.multipliers[at] * model_.levels[at];
        const Vector slope = model_.slope(proposal_);
        return level + problem_.bounds->lowest(span_of(slope)) - slope.dot(center_.x);
    }

    /// Each row as it stands, in its term's own units.
    [[nodiscard]] DualSolution dual_solution() const {
        const Index size = center_.x.size();
        DualSolution dual{std::vector<DualSolution::Rows>(problem_.size()), Matrix::zero(size, 1)};
        if (proposal_.hinge_slope.size() > 0) dual.other_slopes = proposal_.hinge_slope;
        dual.other_slack = -proposal_.hinge_level;
        const Indices walls = positive_entries(proposal_.wall_multipliers);
        if (!walls.empty()) {
            const Vector multipliers = take(proposal_.wall_multipliers, walls);
            append_columns(dual.other_slopes, take_columns(model_.walls.normals, walls).times(multipliers.transpose()));
            dual.other_slack += multipliers.dot(take(model_.walls.limits, walls).at_least(0.0));
        }
        for (Index j = 0; j < problem_.size(); ++j) {
            Indices own = active_;
            std::erase_if(own, [&](Index at) { return model_.sources[at].term != j; });
            DualSolution::Rows& rows = dual.terms[j] = {Batch(count(own), center_.sites[j].points.cols()),
                                                        Vector(count(own)),
                                                        take_columns(model_.normals, own),
                                                        {}};
            for (Index k = 0; k < count(own); ++k) {
                const auto& source = model_.sources[own[k]];
                rows.scenarios.row(k) = bundle_.points_of(source).row(source.row);
                rows.multipliers[k] = proposal_.multipliers[own[k]] * source.weight;
                rows.slopes.col(k) /= source.weight;
                rows.tangent.push_back(source.kind == LinearModel::Kind::tangent);
                dual.other_slack += proposal_.multipliers[own[k]] * depth(own[k]);
            }
        }
        return dual;
    }

private:
    /// How far a row is below the value of its scenario.
    [[nodiscard]] double depth(Index at) const {
        const auto& source = model_.sources[at];
        const Site& site = center_.sites[source.term];
        const Batch& points = bundle_.points_of(source);
        Index row = source.row;
        if (source.kind == LinearModel::Kind::cut)
            row = problem_.terms[source.term].indexed() ? static_cast<Index>(points(row, 0)) : site.find(points, row);
        return row < 0 ? 0.0 : std::max((source.weight * site.values[row]) - model_.levels[at], 0.0);
    }

    /// One term's binding scenarios, with their multipliers as values. Rows next to a peak count for that peak.
    [[nodiscard]] Peaks binding(Index j, double negligible) const {
        const Site& site = center_.sites[j];
        Site merged;
        merged.points.resize(0, site.points.cols());
        for (const Index at : active_) {
            const auto& source = model_.sources[at];
            if (source.term != j || proposal_.multipliers[at] < negligible) continue;
            Batch point = bundle_.points_of(source).row(source.row);
            const Index peak = site.representative(problem_.terms[j], point, 0);
            if (peak >= 0 && distance(problem_.terms[j], site.points, peak, point, 0) < 1e-3)
                point = site.points.row(peak);
            if (merged.find(point, 0) < 0) merged.add({point, Vector::zero(1)});
            merged.values[merged.find(point, 0)] += proposal_.multipliers[at] * source.weight;
        }
        return Peaks{merged.points, merged.values}.only(largest(-merged.points.col(0), merged.size()));
    }

    const Problem& problem_;
    const Bundle& bundle_;
    const Position& center_;
    const LinearModel& model_;
    const Proposal& proposal_;
    Indices active_;
};

}  // namespace infsup
