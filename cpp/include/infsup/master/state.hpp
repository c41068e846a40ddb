#pragma once

#include "infsup/master/stepper.hpp"

namespace infsup {

/// The evidence gathered for stopping at the current decision. Real progress wipes it.
struct Inquest {
    Index idle_rounds = 0;
    Index polishes = 0;
    Index probes = 0;
    bool localized = false;
    bool surveyed = false;
    bool measured = false;  ///< the survey gave the metric
    bool kinked = false;
    bool doubtful = false;  ///< a probe failed in a way that the gradients do not explain
    double gained = 0;

    template <class Archive>
    void visit(Archive& archive) {
        archive("idle_rounds", idle_rounds);
        archive("polishes", polishes);
        archive("probes", probes);
        archive("localized", localized);
        archive("surveyed", surveyed);
        archive("measured", measured);
        archive("kinked", kinked);
        archive("doubtful", doubtful);
        archive("gained", gained);
    }
};

struct MasterState {
    Frame frame;
    Knowledge known;
    Course course;
    Inquest inquest;
    Vector start, start_lengths;
    Vector calibrated_at;
    Vector first_magnitudes;  ///< of each term
    Index reframings = 0;
    Index calibrations = 0;
    Index rescues = 0;
    Index surprises = 0;       ///< pokes that found a better point
    bool users_units = false;  ///< violations are no longer weighted
    double gap = infinity;

    /// Starts over from the same decision and scenarios, in other variables.
    void enter(Frame next) {
        MasterState fresh{.first_magnitudes = first_magnitudes, .reframings = reframings + 1};
        fresh.known.center = {next.empty() ? Vector(frame.decode(known.center.x)) : next.anchor, known.center.sites};
        fresh.frame = std::move(next);
        *this = std::move(fresh);
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("frame", frame);
        archive("known", known);
        archive("course", course);
        archive("inquest", inquest);
        archive("start", start);
        archive("start_lengths", start_lengths);
        archive("calibrated_at", calibrated_at);
        archive("first_magnitudes", first_magnitudes);
        archive("reframings", reframings);
        archive("calibrations", calibrations);
        archive("rescues", rescues);
        archive("surprises", surprises);
        archive("users_units", users_units);
        archive("gap", gap);
    }
};

}  // namespace infsup
