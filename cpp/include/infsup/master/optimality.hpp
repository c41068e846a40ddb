#pragma once

#include "infsup/master/tolerances.hpp"
#include "infsup/master/trust_region.hpp"

namespace infsup {

/// Tests the claim that no step is worth trying. That is weak evidence, since a quasi-Newton Hessian may overrate a
/// flat direction. So the linear models themselves must show that the neighbourhood is flat.
///
/// Each check that is still due takes one round. `next` only names it; `SqpMaster` carries it out.
class OptimalityTest {
public:
    enum class Check : std::uint8_t {
        none,
        localize,         ///< drop the cuts from far away
        newton_step,      ///< a step that gains nothing but a smaller slope
        refine_slopes,    ///< the bias of forward differences can hide a gentle slope along a narrow valley
        measure_hessian,  ///< updates from steps can overrate a narrow valley for ever, since they never step along it
        long_step,        ///< one that is long enough for the model to promise a gain that matters
    };

    /// Cuts from within this distance are right to second order even if the problem is not convex.
    static constexpr double near = 1e-4;

    OptimalityTest(const MasterState& state, const LocalOracle& oracle, const TrustRegionSqp& sqp,
                   const Tolerances& tolerances, const LinearModel& model, const Proposal& proposal)
        : state_(state),
          evidence_(state.evidence),
          oracle_(oracle),
          sqp_(sqp),
          tolerances_(tolerances),
          model_(model),
          proposal_(proposal),
          threshold_(std::max(Tolerances::negligible * sqp.in_merit(tolerances.aim()), 0.0)) {
        if (!leans_on_far_cuts()) look_around();
    }

    /// A gain that is too small to matter.
    [[nodiscard]] double threshold() const { return threshold_; }
    [[nodiscard]] bool flat() const { return flat_; }
    [[nodiscard]] bool certified() const { return certified_; }

    [[nodiscard]] Check next() const {
        if (leans_on_far_cuts()) return Check::localize;
        const bool smooth = !evidence_.kinked && evidence_.long_steps == 0;
        const auto newton_step_left = [&](Index most) {
            return smooth && proposal_.found && evidence_.newton_steps < most;
        };
        const bool refinable = smooth && oracle_.can_refine_slopes() && affordable();
        if (!flat_ && newton_step_left(newton_steps_to_flat())) return Check::newton_step;
        if (!flat_ && refinable) return Check::refine_slopes;
        // A flat neighbourhood may be the floor of a long valley, which only its curvature tells from an optimum.
        if (!at_vertex() && affordable()) {
            if (certified_ && refinable) return Check::refine_slopes;
            if (!certified_ && newton_step_left(newton_steps_on_floor())) return Check::newton_step;
            if (!certified_ && !evidence_.hessian_tried && proposal_.found &&
                (state_.size() <= most_for_hessian || slope_persists()))
                return Check::measure_hessian;
        }
        const Index size = state_.size();
        const Index most =
            evidence_.kinked ? 30 + (10 * size) : (!affordable() ? 2 : 4 + (2 * std::min<Index>(size, 6)));
        return !flat_ && evidence_.long_steps < most && !evidence_.doubtful ? Check::long_step : Check::none;
    }

    /// Whether, with no check left, the models still promise more than the tolerance allows.
    [[nodiscard]] bool promising() const {
        return !certified_ && (evidence_.doubtful || (evidence_.kinked && !flat_) ||
                               state_.gap > std::max(threshold_, sqp_.in_merit(tolerances_.promise())));
    }

    /// How far the value may be above the optimum.
    [[nodiscard]] double gap() const {
        if (certified_) return std::max(gain_within_length_, 0.0);
        return std::max({state_.gap, threshold_, promising() ? gain_within(1e-2) : 0.0});
    }

    /// Whether the scenarios that bind pin x down, so that errors in their slopes do not move it.
    [[nodiscard]] bool at_vertex() const {
        const auto own = [&](Index at) { return model_.sources[at].kind != LinearModel::Kind::cut; };
        return proposal_.found &&
               std::ranges::count_if(positive_entries(proposal_.multipliers), own) + proposal_.ties > state_.size();
    }

private:
    /// In lengths: how far the models must be flat, if they are smooth and among kinks.
    static constexpr double smooth_radius = 2e-2, kinked_radius = 1e-3;

    /// A run that ends in under two rounds a variable is well conditioned, and costs less than its checks would.
    [[nodiscard]] bool affordable() const {
        return state_.size() <= std::max(few_variables, state_.rounds / 2) || slope_persists();
    }

    /// With exact slopes a Newton step costs one point, and a Hessian of many variables costs many.
    [[nodiscard]] Index newton_steps_to_flat() const {
        return oracle_.exact_slopes() && state_.size() > few_variables ? 8 : 3;
    }

    /// An exact slope that outlasts the Newton steps lies along a direction whose curvature was never learnt.
    [[nodiscard]] bool slope_persists() const {
        return oracle_.exact_slopes() && !flat_ && !evidence_.kinked &&
               evidence_.newton_steps >= newton_steps_to_flat() && state_.size() <= 2 * state_.rounds;
    }

    /// Newton steps leave ever less to gain, so they go on while they do not: the measured curvature is then too high.
    /// With exact slopes a few more of them are the cheapest way to a certificate.
    [[nodiscard]] Index newton_steps_on_floor() const {
        const double rounding = 4 * sqp_.in_merit(tolerances_.errors());
        if (evidence_.hessian_measured)
            return state_.gap > std::max(state_.control.last_prediction / 2, rounding) ? 8 : 1;
        return oracle_.exact_slopes() ? 3 : 1;
    }

    void look_around() {
        // By duality, the multipliers bound the gain of the linear program.
        double slack = infinity;
        if (proposal_.found) {
            slack = sqp_.merit(state_.center) - model_.lagrangian(proposal_);
            gain_within_length_ = slack + model_.descents(proposal_, 1).sum();
        }
        // The errors of many slopes add up in a box, but not in a ball.
        const bool many = state_.size() > few_variables && proposal_.found && !evidence_.kinked;
        flat_ = many && slack + model_.descents(proposal_, smooth_radius).norm() <= 4 * threshold_;
        if (gain_within_length_ > threshold_ && !many) gain_within_length_ = gain_within(1);
        certified_ = gain_within_length_ <= threshold_;
        // With measured curvature, a free Newton step sees as far as the linear models do, and through their errors.
        const double radius = state_.control.trust_radius;
        const bool free = radius >= 1 || (state_.control.newton() && proposal_.found && radius >= kinked_radius &&
                                          oracle_.scales().norm(proposal_.step) <= radius / 100);
        // A subproblem with hinges is not solved exactly, and may predict no gain for that reason alone.
        const bool solved = model_.loads.empty() || slack <= threshold_;
        const bool settled =
            evidence_.hessian_measured && !evidence_.kinked && free && solved && state_.gap <= threshold_ / 100;
        flat_ = flat_ || certified_ || settled ||
                (!many && gain_within(evidence_.kinked ? kinked_radius : smooth_radius) <= threshold_);
    }

    /// The most that the linear models allow within a radius: for a convex problem, a bound on the true gain there.
    [[nodiscard]] double gain_within(double radius) const {
        const Proposal linear = sqp_.solve(model_, {nullptr, 1, radius, sqp_.violation(), state_.control.restoring(),
                                                    proposal_.found ? &proposal_ : nullptr});
        return linear.found ? sqp_.predicted(linear) : infinity;
    }

    [[nodiscard]] bool leans_on_far_cuts() const {
        if (!proposal_.found || evidence_.localized) return false;
        return std::ranges::any_of(positive_entries(proposal_.multipliers), [&](Index at) {
            const auto& source = model_.sources[at];
            return source.kind == LinearModel::Kind::cut &&
                   state_.cuts[source.term].distance(source.row, state_.center.x, model_.lengths) >= near;
        });
    }

    const MasterState& state_;
    const Evidence& evidence_;
    const LocalOracle& oracle_;
    const TrustRegionSqp& sqp_;
    const Tolerances& tolerances_;
    const LinearModel& model_;
    const Proposal& proposal_;
    double threshold_;
    double gain_within_length_ = infinity;
    bool certified_ = false;  ///< the gain within one length does not matter
    bool flat_ = false;       ///< nor does the gain nearby
};

}  // namespace infsup
