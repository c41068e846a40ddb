#pragma once

#include "infsup/base/watch.hpp"
#include "infsup/proof/program.hpp"

namespace infsup::proof {

/// That no side of a function exceeds `value` on a set by more than the tolerance.
struct Claim {
    double value = -infinity;  ///< the worst that is known
    double absolute = 0, relative = 0;
    Index budget = std::numeric_limits<Index>::max();  ///< in units of about one multiplication
    Index workers = 1;
    Index peaks = 1;  ///< the separate places at which `value` is known to be reached

    [[nodiscard]] double tolerance(double worst) const {
        return std::isfinite(worst) ? std::max({absolute, relative * std::abs(worst), 1e10 * tiny}) : 0.0;
    }
};

struct Proof {
    enum Ending : std::uint8_t {
        finished,
        out_of_budget,
        out_of_time,
        pole,       ///< at `place`
        unbounded,  ///< no bound is finite near `place`
        undefined,  ///< the formula has no value at `place`
        out_of_memory
    };

    Ending ending = finished;
    double bound = infinity;  ///< holds whatever the ending
    double rounding = 0;      ///< the width of one evaluation, where that kept the bound from falling
    Batch scenarios;          ///< the worst one met, if it is worse than claimed, and some that may have no value
    Vector place;
    Index cells = 0, work = 0;

    /// Whether the bound is as close to a value that is reached as was asked, or as rounding allows.
    [[nodiscard]] bool confirms(const Claim& claim, double worst) const {
        return bound < infinity && bound - worst <= std::max(claim.tolerance(worst), 4 * rounding);
    }
};

/// Bounds the largest of the sides over the region, by structure or else by branch and bound. The result does not
/// depend on the number of workers.
Proof prove(const Graphs& graphs, const Vector& x, const std::vector<Side>& sides, const Region& region,
            const Claim& claim, Watch& watch);

}  // namespace infsup::proof
