// The master for continuous problems: trust-region SQP on the epigraph form, with an exact penalty as its merit
// function (Nocedal and Wright, Numerical Optimization, section 18.5). It knows the functions only through the oracle.
// A round is:
//
// 1. Build linear models of the kept scenarios (bundle.hpp), and solve the trust-region subproblem (subproblem.hpp).
// 2. If that promises a gain, try the step (trust_region.hpp).
// 3. Otherwise test whether the models are flat around the centre (optimality.hpp), one check a round.
// 4. With no check left, try the recovery steps of `check_termination`. If none applies, ask for the end.
#pragma once

#include "infsup/master/master.hpp"
#include "infsup/master/optimality.hpp"
#include "infsup/master/polls.hpp"

namespace infsup {

/// Its public functions are those of the `Master` concept.
class SqpMaster {
public:
    struct Options {};

    SqpMaster(const MasterContext& context, const Options& options);
    SqpMaster(const SqpMaster&) = delete;
    SqpMaster& operator=(const SqpMaster&) = delete;
    ~SqpMaster() = default;

    [[nodiscard]] static bool is_local() { return true; }
    void warm_start(const WarmStart& earlier, const Vector& x0);
    Status step();
    void adopt(Position position);
    std::optional<OptimalityClaim> explain(Report& report);
    bool start_over();

    [[nodiscard]] double margin(Index j) const {
        if (!oracle_.calibrated()) return 0;
        const Margins aim = tolerances_.aim();
        return Tolerances::negligible * (j == 0 ? aim.value : aim.violation / oracle_.scales().terms[j].weight[0]);
    }

    [[nodiscard]] bool feasible(const Position& at) const {
        return oracle_.calibrated() ? oracle_.scales().violation(at) <= tolerances_.promise().violation
                                    : at.violation() == 0;
    }

private:
    using Purpose = TrustRegionSqp::Purpose;

    /// A run that has moved this many of its first lengths, and fallen this many magnitudes, may be on a ray.
    static constexpr double long_way = 1e6, long_fall = 10;
    /// What was learnt does not carry over a larger change of a length.
    static constexpr double largest_rescaling = 50;

    void follow_frame();
    std::optional<DualSolution> find_multipliers(Report& report);
    [[nodiscard]] Allowances allowances() const;
    Status iterate();
    void begin(const std::vector<BindingPiece>& pieces = {});
    [[nodiscard]] bool diverges() const;
    [[nodiscard]] bool good_enough() const;
    [[nodiscard]] bool worth_trying() const;
    TrustRegionSqp::Outcome attempt(const LinearModel& model, const Proposal& proposal, Purpose purpose);
    Status conclude(const LinearModel& model, const Proposal& proposal);
    bool noise_moves_aim(const OptimalityTest& test);
    Status check_termination(const OptimalityTest& test, const LinearModel& model, const Proposal& proposal);
    [[nodiscard]] Cause doubt(const OptimalityTest& test, const LinearModel& model) const;
    std::optional<Status> restart_with_other_slopes(Cause doubt);
    std::optional<Status> leave_plateau(const LinearModel& model, const Proposal& proposal);
    std::optional<Status> poll(const LinearModel& model, const Proposal& proposal, bool known_minimum);
    Status resume_after_poll(Position better);
    Status stall(Cause cause);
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

    Problem& problem_;
    std::shared_ptr<const Set> bounds_;  ///< the user's, whereas those of `problem_` follow the frame
    const Set* box_;                     ///< the same if they are a box, which alone keeps its shape in a frame
    MasterState& state_;
    StepControl& control_;
    Random& random_;
    LocalOracle oracle_;
    Bundle bundle_;
    TrustRegionSqp sqp_;
    Tolerances tolerances_;
};

}  // namespace infsup
