#pragma once

#include "infsup/master/subproblem.hpp"
#include "infsup/oracles/local_oracle.hpp"

namespace infsup {

/// The elastic mode of SQP (Fletcher's S-infinity-QP), for constraints whose rows are dependent, as those of an
/// equality for all y are. Their errors make them look independent, so that no step meets them all but a null step,
/// held there by huge multipliers. A price on the violation caps the multipliers, and frees the step.
///
/// If `strict`, the answer to `request`, shows such multipliers, this sets the least price at which a step leaves no
/// more violation than the rows' errors explain, and returns that step. Otherwise it returns `strict`.
/// `penalty` is the merit function's price so far.
Proposal relax_dependent_rows(LinearModel& model, SubproblemRequest request, Proposal strict, const LocalOracle& oracle,
                              const Position& center, double penalty, Watch* watch);

}  // namespace infsup
