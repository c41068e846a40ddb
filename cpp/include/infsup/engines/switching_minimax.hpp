#pragma once

#include "infsup/descent/method.hpp"

namespace infsup {

/// Godonoaga and Balan, steps (A1) to (A6). It takes no equalities.
template <Projection Project, Sampler Sample, Schedule Step>
class SwitchingMinimax : public FirstOrder<SwitchingMinimax<Project, Sample, Step>, Project, Sample, Step> {
    using Base = FirstOrder<SwitchingMinimax, Project, Sample, Step>;
    friend Base;

public:
    using Base::Base;

private:
    void iterate() {
        // (A1) to (A3): an estimator of the objective and of each constraint.
        const Index draws = this->draws_now();
        for (Index j = 0; j < this->problem_.size(); ++j) this->estimate(j, draws);
        // (A6): the objective's subgradient within the slack, else a constraint's. (A4) and (A5): a normalised step.
        this->step_along(this->descent_.choose(this->state, this->values_), true);
    }
};

}  // namespace infsup
