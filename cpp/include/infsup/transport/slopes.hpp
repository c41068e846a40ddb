#pragma once

#include <optional>

#include "infsup/oracles/problem.hpp"
#include "infsup/transport/stencils.hpp"

namespace infsup::transport {

/// Subgradients in x of a worst expectation, over any set of distributions.
class ExpectationSlopes {
public:
    /// The problem has one term. `traced` may be null, and `entry` is the one of its outputs in question.
    ExpectationSlopes(Problem problem, const Vector& x0, std::shared_ptr<TracedOracle> traced, Index entry);

    [[nodiscard]] const Term& term() const { return problem_.terms[0]; }
    [[nodiscard]] Watch& watch() const { return *problem_.watch; }
    [[nodiscard]] const std::shared_ptr<TracedOracle>& traced() const { return traced_; }
    [[nodiscard]] Index entry() const { return entry_; }

    /// That of the expectation under the worst distribution (Danskin's theorem). Nothing if an atom rides on a jump or
    /// a downward kink that moves with x, since its slope at a fixed place then says nothing.
    [[nodiscard]] std::optional<Vector> at_atoms(const Vector& x, const Batch& points, const Vector& weights) const;
    /// By differences of the worst expectation itself.
    [[nodiscard]] Vector differenced(const Vector& x, double value,
                                     const std::function<double(const Vector&)>& worst) const;

private:
    /// The same steps for each row. `shifted` gets the x of the first steps and then of the second, one a column.
    [[nodiscard]] Stencils stencils(const Vector& x, Index rows, double share, Matrix& shifted) const;
    [[nodiscard]] Stencils measured(const Vector& x, const Batch& points, double share) const;

    Problem problem_;
    Vector first_lengths_;
    std::shared_ptr<TracedOracle> traced_;
    Index entry_;
    bool may_have_edges_;
};

}  // namespace infsup::transport
