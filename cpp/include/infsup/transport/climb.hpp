#pragma once

#include "infsup/oracles/problem.hpp"
#include "infsup/transport/plan.hpp"

namespace infsup::transport {

/// A point on its way up the function less the price of its distance from one sample.
struct Climber {
    Index sample = 0;
    Vector point;
    double value = 0, distance = 0;
    Vector slope{};  ///< empty until it is measured
    double curvature = infinity;
    bool on_edge = false;  ///< whether it was stopped by a kink or a jump

    [[nodiscard]] double worth(double price) const { return Plan::worth(value, distance, price); }
};

/// The function at one x, and how closely its maxima are wanted.
struct Terrain {
    const Term& term;
    const Vector& x;
    const WassersteinBall& ball;
    const std::vector<Climber>& homes;  ///< the samples, with their values
    const Vector& lengths;              ///< typical ones of the coordinates
    Watch& watch;
    double price, precision;

    /// Gives each climber its value and its distance.
    void evaluate(std::vector<Climber>& climbers) const;
    /// For those that have none.
    void measure_slopes(const std::vector<Climber*>& climbers) const;
    /// Proximal gradient steps for all climbers together, so that each costs a few calls of the function.
    void climb(std::vector<Climber>& climbers) const;
};

}  // namespace infsup::transport
