#pragma once

#include "infsup/master/bundle.hpp"
#include "infsup/master/subproblem.hpp"

namespace infsup {

/// One step of trust-region SQP on the epigraph form, with an exact penalty as the merit function (Nocedal and Wright,
/// Numerical Optimization, section 18.5). A trial is judged by a search of its own, so by the true worst case and not
/// by the kept scenarios.
class TrustRegionSqp {
public:
    /// A Newton step near the end may lose within the aim, for the sake of a smaller slope. A long step is meant to
    /// overshoot. Neither shrinks the radius when it fails.
    enum class Purpose : std::uint8_t { progress, newton_step, long_step };

    struct Outcome {
        bool accepted = false;
        double gain = 0;
        double defect = 0;
    };

    TrustRegionSqp(const Problem& problem, LocalOracle& oracle, Bundle& bundle, MasterState& state)
        : problem_(problem),
          oracle_(oracle),
          bundle_(bundle),
          scales_(oracle.scales()),
          center_(state.center),
          control_(state.control),
          rounds_(state.rounds) {}

    [[nodiscard]] double violation() const { return scales_.violation(center_); }
    [[nodiscard]] double merit(double value, double violation) const {
        return control_.restoring() ? violation : value + (control_.penalty * violation);
    }
    [[nodiscard]] double merit(const Position& at) const { return merit(at.value(), scales_.violation(at)); }
    [[nodiscard]] double predicted(const Proposal& proposal) const {
        return merit(center_) - merit(proposal.value, proposal.violation);
    }
    /// A margin in the units of the merit function.
    [[nodiscard]] double in_merit(const Margins& margins) const {
        return control_.restoring() ? margins.violation : margins.value;
    }

    [[nodiscard]] Proposal solve(const LinearModel& model, const SubproblemRequest& request) const;

    /// The same, but elastic if the constraints' rows turn out to be dependent.
    [[nodiscard]] Proposal relax(LinearModel& model, const SubproblemRequest& request, Proposal strict) const;

    /// Forgets the curvature and the radius. `pieces` are a guess of the multipliers.
    void reset(std::vector<BindingPiece> pieces = {});

    /// The next step. Where the constraints' models cannot all be met, it goes as far towards them as it can.
    Proposal propose(LinearModel& model, double negligible_violation);

    /// Tries a step: moves there, or learns why not.
    Outcome attempt(const LinearModel& model, const Proposal& proposal, const Margins& aim, Purpose purpose);

    /// The worst cases after a step, as precisely as the predicted gain calls for.
    Position visit(const Vector& step, const Margins& aim);

    [[nodiscard]] Vector after(const Vector& step) const;

    /// Searches and linearises at the centre again.
    void refresh(const Margins& aim);

    /// How the walls' part of the Lagrangian's gradient differs at x.
    [[nodiscard]] Vector wall_change(const LinearModel& model, const Proposal& proposal, const Vector& x) const;

private:
    struct Trial {
        const LinearModel& model;
        const Proposal& proposal;
        const Margins& aim;
        Purpose purpose;
        double expected, length;
        Position at{};
        double gain = 0;
    };

    [[nodiscard]] bool multipliers_diverge(const LinearModel& model, const Proposal& proposal) const;
    [[nodiscard]] Proposal allow_for_curvature(const LinearModel& model, SubproblemRequest& request,
                                               Proposal strict) const;
    [[nodiscard]] double first_damping() const;
    void renew_hessian(const Trial& trial);
    void switch_goal(double restore_until);
    void begin(const Trial& trial);
    void evaluate(Trial& trial);
    [[nodiscard]] bool acceptable(const Trial& trial) const;
    Outcome back_off(double radius);
    static double steepness(const Trial& trial);
    void update_penalty(const LinearModel& model, const Proposal& proposal, double now);
    [[nodiscard]] Vector corrected_levels(const LinearModel& model, const Position& there) const;
    void correct(Trial& trial);
    [[nodiscard]] std::optional<Vector> second_order_correction(const Trial& trial, const Position& there) const;
    [[nodiscard]] double curvature_seen(const Trial& trial) const;
    [[nodiscard]] bool values_suffice(const Trial& trial) const;
    Outcome interpolate(const Trial& trial);
    Secant learn_curvature(const Trial& trial);
    void accept(Trial& trial);
    bool adopt_peaks(const Trial& trial);
    void reject(const Trial& trial, bool kinked);

    const Problem& problem_;
    LocalOracle& oracle_;
    Bundle& bundle_;
    const Scales& scales_;
    Position& center_;
    StepControl& control_;
    const Index& rounds_;
};

}  // namespace infsup
