// The decomposition alternates between a master, which finds the best x against the kept scenarios, and a search for
// the worst y. This is all that the decomposition asks of a master.
#pragma once

#include <concepts>

#include "infsup/master/state.hpp"
#include "infsup/master/warm_start.hpp"
#include "infsup/oracles/dual_solution.hpp"
#include "infsup/search/peaks.hpp"

namespace infsup {

/// What a master works on. All of it outlives the master, which keeps no state of its own.
struct MasterContext {
    /// Searches one term at x, from the scenarios of a site.
    using Search = std::function<Site(Index term, const Vector& x, const Site& from, const Precision& precision)>;

    Problem& problem;
    /// Its centre is the current decision, with the kept scenarios and their values there.
    MasterState& state;
    Search search;
    Random& random;
    double tol;
};

/// What a master that has converged submits to the certificate.
struct OptimalityClaim {
    std::optional<DualSolution> dual;  ///< without one, the claim fails
    Allowances allowed;
};

template <class T>
concept Master = std::constructible_from<T, MasterContext, const typename T::Options&> &&
                 requires(T master, const T& view, const WarmStart& earlier, Position at, Report& report, Index term) {
                     // Whether it steps from the centre by local models. Otherwise its answer depends on the kept
                     // scenarios alone.
                     { view.is_local() } -> std::same_as<bool>;
                     // Takes an earlier answer as a guess, after the first search. The last argument is x0.
                     master.warm_start(earlier, at.x);
                     // Improves the centre and searches there. Any status but `running` asks for the end.
                     { master.step() } -> std::same_as<Status>;
                     // How much worse than the centre a final search may find a term. Zero if it cannot tell yet.
                     { view.margin(term) } -> std::same_as<double>;
                     // Goes on from a final search that found more than that.
                     master.adopt(at);
                     // Adds multipliers, a bound and the cause of the end. A master that keeps its own test returns
                     // no claim.
                     { master.explain(report) } -> std::same_as<std::optional<OptimalityClaim>>;
                     // After its claim has failed. Returns false if it has nothing more to try.
                     { master.start_over() } -> std::same_as<bool>;
                     // Whether it can tell that a position is feasible within the tolerance.
                     { view.feasible(at) } -> std::same_as<bool>;
                 };

}  // namespace infsup
