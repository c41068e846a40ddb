#pragma once

#include "infsup/master/knowledge.hpp"

namespace infsup {

/// How the Lagrangian changed from the centre to a trial point, with each peak followed to where it moved.
struct Comparison {
    Vector gradient_change;
    double kinked = 0;  ///< the share of the multipliers on rows that crossed a kink
    double defect = 0;  ///< the rise in value that the slopes at neither end explain
};

/// Sets the rows of a trial beside those of the centre, and tells curvature from kinks.
class Comparer {
public:
    struct Bend {
        bool smooth;
        double defect;
    };

    Comparer(const Problem& problem, const Adversary& adversary, const Knowledge& known)
        : problem_(problem), adversary_(adversary), known_(known) {}

    /// The trial's row for one of the centre's: a peak goes where it moved, any other scenario stays.
    [[nodiscard]] Index successor(Index j, Index row, const Position& trial) const {
        const Site& site = known_.center.sites[j];
        const bool moves = problem_.terms[j].continuous() && std::ranges::find(site.peaks, row) != site.peaks.end();
        return moves ? adversary_.representative(j, trial.sites[j], site.points, row) : row;
    }

    [[nodiscard]] Comparison compare(const StepModel& model, const Proposal& proposal, const Position& trial) const {
        const Vector step = trial.x - known_.center.x;
        Comparison found{(walls(problem_, trial.x).normals - model.walls.normals) * proposal.wall_multipliers};
        const double total = proposal.multipliers.sum();
        for (const Index at : positive_entries(proposal.multipliers)) {
            const auto& source = model.sources[at];
            const Index j = source.term;
            const Site& here = known_.center.sites[j];
            const Site& there = trial.sites[j];
            const double weight = proposal.multipliers[at] * source.weight;
            Index from = adversary_.representative(j, here, known_.points_of(source), source.row);
            if (from < 0 || from >= here.levels.size()) continue;
            Index to = successor(j, from, trial);
            Bend bend = bend_between(j, step, here, from, there, to);
            const bool leapt =
                adversary_.distance(j, here.points, from, there.points, to) > 1e4 * known_.scales.norm(step);
            bend.smooth = bend.smooth && !leapt;
            if (!bend.smooth && !source.cut && problem_.terms[j].continuous() && known_.followed[j] == 0) {
                // The peak vanished or jumped: fall back on the fixed scenario.
                from = to = source.row;
                bend = bend_between(j, step, here, from, there, to);
            }
            if (bend.smooth)
                found.gradient_change += weight * (there.gradients.row(to) - here.gradients.row(from));
            else
                found.kinked += proposal.multipliers[at] / total;
            found.defect += weight * bend.defect;
        }
        return found;
    }

    /// On a smooth function the change in value is close to the mean of what the two slopes give.
    [[nodiscard]] Bend bend_between(Index j, const Vector& step, const Site& here, Index from, const Site& there,
                                    Index to) const {
        double before = 0;
        double after = 0;
        double sizes = 0;
        double stride = 0;
        for (Index i = 0; i < step.size(); ++i) {
            before += here.gradients(from, i) * step[i];
            after += there.gradients(to, i) * step[i];
            sizes += std::abs(here.gradients(from, i) * step[i]);
            stride = std::max(stride, std::abs(step[i]) / known_.scales.lengths[i]);
        }
        const double change = there.values[to] - here.values[from];
        if (!std::isfinite(change)) return {true, 0};
        // A level below its value comes from beside a kink.
        if (here.levels[from] != here.values[from] || there.levels[to] != there.values[to]) return {false, 0};
        const TermScale& scale = known_.scales.terms[j];
        const Index entry = scale.entry(here.points, from);
        const double slope_error =
            4 * std::sqrt(scale.precision() * static_cast<double>(step.size())) * scale.variation[entry];
        // A kink leaves the change between the two slopes. A little beyond both, it is their bias that shows.
        const bool biased = std::abs(change - ((before + after) / 2)) > 2 * std::abs(after - before);
        const double doubt = (8 * std::max(scale.error(entry), epsilon * std::abs(here.values[from]))) +
                             (1e-3 * sizes) + ((biased ? 100 : 1) * slope_error * stride);
        return {std::abs(change - ((before + after) / 2)) <=
                    (std::clamp(10 * stride, 0.02, 0.25) * std::abs(after - before)) + doubt,
                std::max(0.0, change - std::max(before, after))};
    }

private:
    const Problem& problem_;
    const Adversary& adversary_;
    const Knowledge& known_;
};

}  // namespace infsup
