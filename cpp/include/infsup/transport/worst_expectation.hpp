#pragma once

#include "infsup/transport/pieces.hpp"
#include "infsup/transport/scouts.hpp"
#include "infsup/transport/slopes.hpp"

namespace infsup::transport {

/// The largest expectation of a term over a Wasserstein ball, as a function of x. It is found by column generation: a
/// plan on the atoms so far sets the price of transport, and the samples answer with their best atoms at that price.
class WorstExpectation {
public:
    struct Options {
        double tol = 1e-8;
        std::uint64_t seed = 0;
        std::shared_ptr<const proof::Region> box{};  ///< the support with its infinite sides, if it is a box
    };

    /// The set of the function's term is the support.
    WorstExpectation(ExpectationSlopes function, WassersteinBall ball, Options options);
    WorstExpectation(const WorstExpectation&) = delete;
    WorstExpectation& operator=(const WorstExpectation&) = delete;
    ~WorstExpectation() = default;

    /// From the peaks that are being followed, and a few draws.
    double value(const Vector& x);
    /// After a fresh search with this many draws.
    double searched_value(const Vector& x, Index draws);
    /// From the atoms that are at hand, for a run that has reached a limit.
    double value_at_hand(const Vector& x);
    Vector gradient(const Vector& x);
    void follow(Index sample, const Vector& point);

    // Of the latest x

    [[nodiscard]] const Plan& plan() const { return plan_; }
    /// The price with the least dual value.
    [[nodiscard]] double price() const { return best_.price; }
    /// Whether the plan has come close enough to the dual value.
    [[nodiscard]] bool settled() const { return settled_; }
    [[nodiscard]] const std::optional<AffinePieces>& pieces() const { return pieces_; }

private:
    [[nodiscard]] const Term& term() const { return function_.term(); }
    [[nodiscard]] double precision() const;
    void start(const Vector& x);
    void settle();
    [[nodiscard]] double next_price(const std::vector<Plan::Dual>& tried) const;

    ExpectationSlopes function_;
    WassersteinBall ball_;
    Options options_;
    Vector x_;
    Plan plan_{ball_};
    std::optional<AffinePieces> pieces_;
    std::unique_ptr<Scouts> scouts_;  ///< made when they are first needed
    Plan::Dual best_{0, infinity, 0};
    bool settled_ = false, solved_ = false;
};

}  // namespace infsup::transport
