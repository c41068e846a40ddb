#pragma once

#include "infsup/base/random.hpp"
#include "infsup/design/weights.hpp"

namespace infsup {

/// Counts work, roughly in nanoseconds. Unlike a clock, it ends a search at the same step in every run.
struct Budget {
    double spent = 0;
    double allowed = 0;  ///< for steps that lose, and for new starts
    double limit = 0;    ///< for all steps
};

/// Tabu search (Glover) over Fedorov's exchanges of one run for another row of its group. The rows of a group must be
/// neighbours. It ends after `patience` steps without a better design, or at the log information `ideal`.
/// `counts` always holds the best design so far.
void exchange(const WeightProblem& problem, Vector& counts, Index patience, double ideal, Budget& budget,
              Random& random, Watch& watch);

/// A smooth criterion whose gradient at `information` shows which rows would help the given one.
Criterion guide_for(const Criterion& criterion, const Matrix& information);

}  // namespace infsup
