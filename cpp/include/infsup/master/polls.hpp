#pragma once

#include "infsup/master/trust_region.hpp"

namespace infsup {

/// Looks for a better decision by values alone, where the linear models are blind. Each poll returns a position whose
/// true merit is lower by more than the threshold, if it finds one.
class Polls {
public:
    Polls(const Problem& problem, const MasterState& state, const LocalOracle& oracle, TrustRegionSqp& sqp,
          const Margins& aim, double threshold)
        : problem_(problem),
          state_(state),
          oracle_(oracle),
          sqp_(sqp),
          aim_(aim),
          threshold_(threshold),
          standing_(sqp.merit(state.center)) {}

    /// The poll step of a pattern search: a saddle, or a wrong gradient, stops any first-order model. It goes along a
    /// random direction that the binding rows leave free, and along the axes of variables that have never moved.
    std::optional<Position> nearby(const LinearModel& model, const Proposal& proposal, Random& random);

    /// Along the floor of a valley, among the directions that the binding rows leave free. With `only_if_flat`, only if
    /// the Hessian in hand shows one.
    std::optional<Position> along_valley(const LinearModel& model, const Proposal& proposal,
                                         const std::vector<Multiplier>& multipliers, bool only_if_flat);

    /// Ever farther along rays, for as long as the merit does not rise: from a start that is tiny beside the answer, a
    /// function looks constant.
    std::optional<Position> far_away();

    struct Plateau {
        std::optional<Position> better;
        bool ends_in_a_jump = false;
    };

    /// Outward along the variables that have no slope, to where the merit changes: a saturation, a dead zone or a step
    /// of a staircase is level without being a minimum. While restoring, along all variables.
    Plateau across_plateau(const LinearModel& model, const Proposal& proposal);

    /// Ever farther along a ray, for as long as the merit falls about linearly.
    std::optional<Position> along_ray(const Vector& ray);

private:
    /// Over a step, for the kept scenarios. Both are infinite where a function has no value.
    struct Change {
        double merit;
        /// Its size. Of an objective that has looked constant, the largest of any scenario: two that trade places leave
        /// the merit as it was, and the way down lies between.
        double size;
    };

    [[nodiscard]] std::vector<Vector> level_directions(const LinearModel& model, const Proposal& proposal) const;
    std::optional<Position> leave_plateau(const Vector& direction, std::optional<bool>& jump);
    [[nodiscard]] Change change_at(const Vector& step) const;
    [[nodiscard]] Position kept_at(const Vector& step) const;
    [[nodiscard]] double merit(const Position& kept) const;
    std::optional<Position> confirm(const Vector& step);
    [[nodiscard]] std::vector<Vector> directions(const LinearModel& model, const Proposal& proposal,
                                                 Random& random) const;
    std::optional<Position> follow_rows(const LinearModel& model, const Proposal& proposal, const Position& there);
    [[nodiscard]] Matrix free_axes(const LinearModel& model, const Proposal& proposal, bool along_kinks) const;
    std::optional<Position> descend(const NewtonStep& newton);

    const Problem& problem_;
    const MasterState& state_;
    const LocalOracle& oracle_;
    TrustRegionSqp& sqp_;
    Margins aim_;
    double threshold_, standing_;
};

}  // namespace infsup
