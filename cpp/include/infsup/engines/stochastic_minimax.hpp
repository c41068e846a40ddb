#pragma once

#include "infsup/descent/method.hpp"

namespace infsup {

/// Ermoliev and Gaivoronski (1982), section 2. It takes no constraints but X.
template <Projection Project, Sampler Sample, Schedule Step>
class StochasticMinimax : public FirstOrder<StochasticMinimax<Project, Sample, Step>, Project, Sample, Step> {
    using Base = FirstOrder<StochasticMinimax, Project, Sample, Step>;
    friend Base;

public:
    using Base::Base;

private:
    void iterate() {
        // (i) and (ii): the worst among new draws and the scenario kept before.
        this->estimate(0, this->draws_now());
        const Vector& values = this->values_[0];
        const Index side = values.size() > 1 ? argmax(values) : 0;
        // (iii): a projected step along its subgradient, which is not normalised.
        this->step_along({0, side, values[side]}, false);
    }
};

}  // namespace infsup
