#pragma once

#include "infsup/algebra/hinges.hpp"
#include "infsup/algebra/qp.hpp"

namespace infsup {

struct HingedSolution : QpSolution {
    Vector side_multipliers{};
    Index ties = 0;  ///< equations that the hinges' kinks put on x
};

/// A QP whose rows add up hinges, by an interior-point method. Each hinge has a variable that is eliminated in each
/// step, so it costs what a row does. Hinges should be of order one. `outdated` is that of a `ActiveSetGuess`.
HingedSolution solve_hinged_qp(const Qp& qp, const Hinges& hinges, const Loads& loads,
                               const std::function<bool(const Vector& x)>& outdated, Watch* watch);

}  // namespace infsup
