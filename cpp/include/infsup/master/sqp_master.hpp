#pragma once

#include "infsup/master/optimality.hpp"
#include "infsup/master/polls.hpp"
#include "infsup/oracles/dual_solution.hpp"

namespace infsup {

/// The decomposition's master: trust-region SQP while its model promises a gain, then the test of the claim that there
/// is none left. It knows the functions only through the oracle.
class SqpMaster {
public:
    /// `box` is the user's set of decisions if that is a box, which alone keeps its shape in other variables.
    SqpMaster(const Problem& problem, const Set* box, MasterState& state, LocalOracle::Maximizer maximize,
              Random& random, double tol)
        : problem_(problem),
          box_(box),
          state_(state),
          control_(state.control),
          random_(random),
          oracle_(problem, state.oracle, std::move(maximize), random),
          bundle_(problem, oracle_, state),
          sqp_(problem, oracle_, bundle_, state),
          tolerances_(state, oracle_, tol) {}

    /// Needs a centre that has been searched.
    Status step();

    /// Before the first step: takes `pieces` for the binding ones. The centre's entries may be tiny by chance, so their
    /// lengths start no shorter than they would at `cold_start`.
    void begin_warm(const std::vector<BindingPiece>& pieces, const Vector& cold_start);

    /// Takes up a final search that found something worse.
    void adopt(Position position);

    /// Puts the multipliers, and the bound that they give, into a report on the centre. Returns them, if there are any.
    std::optional<DualSolution> explain(Report& report);

    [[nodiscard]] Allowances allowances() const;

    /// After the certificate has failed: starts over from the centre. Returns false once that has been tried enough.
    bool start_over();

    /// How much worse a final search may find one term, in that term's units.
    [[nodiscard]] double margin(Index j) const {
        const Margins aim = tolerances_.aim();
        return Tolerances::negligible * (j == 0 ? aim.value : aim.violation / oracle_.scales().terms[j].weight[0]);
    }

    [[nodiscard]] bool feasible(const Position& at) const {
        return oracle_.calibrated() ? oracle_.scales().violation(at) <= tolerances_.promise().violation
                                    : at.violation() == 0;
    }

private:
    using Purpose = TrustRegionSqp::Purpose;

    Status iterate();
    void begin(const std::vector<BindingPiece>& pieces = {});
    [[nodiscard]] bool diverges() const;
    [[nodiscard]] bool good_enough() const;
    [[nodiscard]] bool worth_trying() const;
    TrustRegionSqp::Outcome attempt(const LinearModel& model, const Proposal& proposal, Purpose purpose);
    Status conclude(const LinearModel& model, const Proposal& proposal);
    bool noise_moves_aim(const OptimalityTest& test);
    Status check_termination(const OptimalityTest& test, const LinearModel& model, const Proposal& proposal);
    void localize();
    void measure_hessian(const LinearModel& model, const Proposal& proposal);
    void long_step(const LinearModel& model, double threshold);
    Polls polls();
    [[nodiscard]] Index long_run() const;
    std::optional<Position> poll_ray();
    std::optional<Position> poll_valley(const LinearModel& model, const Proposal& proposal, const OptimalityTest* test);
    std::optional<Status> escape_slow_progress(const LinearModel& model, const Proposal& proposal);
    Status resume_from(Position better);
    Status recalibrate();
    Status restart();
    Status enter(Frame frame);
    Status confirm_infeasible();
    [[nodiscard]] std::optional<Frame> next_frame(Status verdict) const;

    const Problem& problem_;
    const Set* box_;
    MasterState& state_;
    StepControl& control_;
    Random& random_;
    LocalOracle oracle_;
    Bundle bundle_;
    TrustRegionSqp sqp_;
    Tolerances tolerances_;
};

}  // namespace infsup
