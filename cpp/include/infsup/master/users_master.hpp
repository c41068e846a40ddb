// The master as Tran Quoc Chien (1991) has it: the problem over the kept scenarios is solved whole, here by the user's
// function. A step asks that function for x and searches there. The run has converged if the search finds nothing worse
// than the scenarios that the function knew.
#pragma once

#include <functional>

#include "infsup/master/master.hpp"

namespace infsup {

/// It gives no derivatives and no multipliers.
class UsersMaster {
public:
    struct Options {
        /// Gets the kept scenarios of each term that has a set, and the current x.
        std::function<Vector(const std::vector<Batch>& scenarios, const Vector& x)> solve;
    };

    UsersMaster(MasterContext context, Options options) : context_(std::move(context)), options_(std::move(options)) {}

    [[nodiscard]] static bool is_local() { return false; }
    static void warm_start(const WarmStart& /*earlier*/, const Vector& /*x0*/) {}
    Status step();
    [[nodiscard]] double margin(Index term) const;
    void adopt(Position worse) const { context_.state.center = std::move(worse); }
    std::optional<OptimalityClaim> explain(Report& report) const;
    static bool start_over() { return false; }
    [[nodiscard]] static bool feasible(const Position& /*at*/) { return false; }

private:
    [[nodiscard]] const Position& center() const { return context_.state.center; }
    [[nodiscard]] Status check_termination(const Position& before) const;

    MasterContext context_;
    Options options_;
};

}  // namespace infsup
