#pragma once

#include "infsup/design/weights.hpp"

namespace infsup {

/// The weights by a primal-dual interior-point method. Kinks, ties and singular optima do not slow it, but a step costs
/// the sixth power of the number of columns. It starts with the rows whose weight lies between their limits.
WeightSolution solve_from_inside(const WeightProblem& problem, Vector start, double tol, Watch& watch);

/// Beyond this, an hour or so, it only certifies its start.
inline constexpr double most_work_from_inside = 1e14;

/// The number of rows that it likes to start with, and a guess at the operations that it will need.
Index rows_from_inside(const WeightProblem& problem);
double work_from_inside(const WeightProblem& problem);

}  // namespace infsup
