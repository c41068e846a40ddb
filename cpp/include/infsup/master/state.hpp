#pragma once

#include "infsup/master/bfgs.hpp"
#include "infsup/master/cuts.hpp"
#include "infsup/oracles/local_oracle.hpp"

namespace infsup {

struct StepControl {
    Bfgs hessian;
    Matrix exact_hessian;  ///< at the centre, if the oracle has one
    double trust_radius = 1;
    double penalty = 0;
    /// Above zero: only the violation is being minimised, until it falls below this.
    double restore_until = 0;
    double last_prediction = infinity;  ///< of the gain, which tells how precise the searches must be
    double last_length = 0;             ///< of the step
    Vector prices;                      ///< each term's total multiplier in the last step
    double multiplier_sum = 0;          ///< of the constraints' weighted rows, in the last step
    Index rejections = 0;               ///< in a row
    Index kinks = 0;                    ///< trials that crossed a kink, with fading memory

    /// Among kinks that have no branches of their own, the curvature that BFGS learns stands in for them.
    [[nodiscard]] bool newton() const { return exact_hessian.size() > 0 && kinks == 0; }
    [[nodiscard]] const Matrix& curvature() const { return newton() ? exact_hessian : hessian.matrix(); }
    [[nodiscard]] bool restoring() const { return restore_until > 0; }

    template <class Archive>
    void visit(Archive& archive) {
        archive("hessian", hessian);
        archive("exact_hessian", exact_hessian);
        archive("trust_radius", trust_radius);
        archive("penalty", penalty);
        archive("restore_until", restore_until);
        archive("last_prediction", last_prediction);
        archive("last_length", last_length);
        archive("prices", prices);
        archive("multiplier_sum", multiplier_sum);
        archive("rejections", rejections);
        archive("kinks", kinks);
    }
};

/// The evidence gathered for stopping at the current decision. Real progress wipes it.
struct Evidence {
    Index idle_rounds = 0;
    Index newton_steps = 0;
    Index long_steps = 0;
    bool localized = false;
    bool hessian_tried = false;
    bool hessian_measured = false;
    bool kinked = false;
    bool doubtful = false;  ///< a long step failed in a way that the gradients do not explain
    double gained = 0;

    template <class Archive>
    void visit(Archive& archive) {
        archive("idle_rounds", idle_rounds);
        archive("newton_steps", newton_steps);
        archive("long_steps", long_steps);
        archive("localized", localized);
        archive("hessian_tried", hessian_tried);
        archive("hessian_measured", hessian_measured);
        archive("kinked", kinked);
        archive("doubtful", doubtful);
        archive("gained", gained);
    }
};

/// The master's working memory. All of it can be rebuilt from the decision and the scenarios.
struct MasterState {
    OracleMemory oracle;
    Position center;
    std::vector<Cuts> cuts;
    StepControl control;
    Evidence evidence;
    Vector start, start_lengths;
    Vector origin, origin_lengths;  ///< the first of those, in the user's variables
    Index rounds = 0;
    Index restarts = 0;
    Index successful_polls = 0;
    Index refusals = 0;  ///< of the certificate
    double gap = infinity;
    Cause cause = Cause::none;  ///< of this round's verdict

    [[nodiscard]] Index size() const { return center.x.size(); }
    /// In the user's variables.
    [[nodiscard]] Vector decision() const { return oracle.frame.decode(center.x); }

    /// How many of its first lengths the run has moved.
    [[nodiscard]] double travelled() const { return (decision() - origin).over(origin_lengths).max_abs(); }

    /// Starts over from the same decision and scenarios, in other variables.
    void enter(Frame next) {
        MasterState fresh;
        fresh.oracle.first_magnitudes = oracle.first_magnitudes;
        fresh.oracle.reframings = oracle.reframings + 1;
        if (next.magnifies) fresh.oracle.scales = std::move(oracle.scales);
        fresh.rounds = rounds;
        fresh.refusals = refusals;
        fresh.origin = std::move(origin);
        fresh.origin_lengths = std::move(origin_lengths);
        fresh.center = {next.empty() ? decision() : next.anchor, std::move(center.sites)};
        for (Site& site : fresh.center.sites) site.forget_models();
        fresh.oracle.frame = std::move(next);
        *this = std::move(fresh);
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("oracle", oracle);
        archive("center", center);
        archive("cuts", cuts);
        archive("control", control);
        archive("evidence", evidence);
        archive("start", start);
        archive("start_lengths", start_lengths);
        archive("origin", origin);
        archive("origin_lengths", origin_lengths);
        archive("rounds", rounds);
        archive("refusals", refusals);
        archive("restarts", restarts);
        archive("successful_polls", successful_polls);
        archive("gap", gap);
    }
};

}  // namespace infsup
