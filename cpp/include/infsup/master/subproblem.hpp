#pragma once

#include "infsup/base/watch.hpp"
#include "infsup/master/linear_model.hpp"

namespace infsup {

struct SubproblemRequest {
    const Matrix* hessian = nullptr;  ///< none: as good as a linear program
    double hessian_factor = 1;
    double radius = 1;
    double allowance = 0;            ///< the violation that the step may leave
    bool restoring = false;          ///< minimise the violation instead
    const Proposal* near = nullptr;  ///< an earlier solution, to start from
    const Vector* levels = nullptr;  ///< in place of the model's
    const Vector* anchor = nullptr;  ///< a step to stay near
    double pull = 0;                 ///< the curvature about `anchor`, in scaled variables
    double likely_length = 0;        ///< of the step, if there is a guess
};

/// The trust-region subproblem: minimise the highest row plus half the curvature's square, in a box.
Proposal solve_subproblem(const LinearModel& model, const SubproblemRequest& request, Watch* watch);

}  // namespace infsup
