#pragma once

#include "infsup/master/state.hpp"
#include "infsup/policies/samplers.hpp"

namespace infsup {

/// All that changes during a run of the decomposition.
struct DecompositionState {
    /// Of the master's working memory in a checkpoint. Raise it with any change there: older memory is then dropped.
    static constexpr Index memory_layout = 3;

    Vector x0;
    MasterState master;
    Draws draws, searches;
    Report best;  ///< of the starts that have ended
    double best_violation = infinity;
    Status status = Status::running;
    Index iteration = 0, round = 0, start = 0, misses = 0, skipped_starts = 0;
    Index retreats = 0;  ///< from decisions at which a function turned out to have no value

    /// A row for each term, once a proof has sent the run back. The first column is the room that a constraint must
    /// leave, and the others are the prover's own.
    Matrix appeals;

    /// Whether the current start has had its first search.
    [[nodiscard]] bool searched() const {
        return !master.center.sites.empty() && !master.center.sites[0].peaks.empty();
    }

    [[nodiscard]] std::vector<Batch> kept_scenarios() const {
        std::vector<Batch> scenarios;
        scenarios.reserve(master.center.sites.size());
        for (const Site& site : master.center.sites) scenarios.push_back(site.points);
        return scenarios;
    }

    /// Goes on from a decision and each term's scenarios, with nothing else known.
    void resume(Vector x, const std::vector<Batch>& scenarios = {}) {
        master = {};
        master.center.x = std::move(x);
        for (const Batch& points : scenarios)
            master.center.sites.emplace_back().add({points, Vector::constant(points.rows(), -infinity)});
    }

    template <class Archive>
    void visit(Archive& archive) {
        Vector x = master.decision();
        std::vector<Batch> scenarios = kept_scenarios();
        archive("x0", x0);
        archive("x", x);
        archive("scenarios", scenarios);
        archive("draws", draws);
        archive("searches", searches);
        archive("best", best);
        archive("best_violation", best_violation);
        archive("status", status);
        archive("iteration", iteration);
        archive("round", round);
        archive("start", start);
        archive("misses", misses);
        archive("skipped_starts", skipped_starts);
        if (archive.holds("retreats.layout", 1))
            archive("retreats", retreats);
        else
            retreats = 0;
        if (archive.holds("proof.layout", 1))
            archive("proof.appeals", appeals);
        else
            appeals = {};
        if (archive.holds("memory.layout", memory_layout))
            archive("memory", master);
        else
            resume(std::move(x), scenarios);
    }
};

}  // namespace infsup
