#pragma once

#include "infsup/descent/method.hpp"
#include "infsup/policies/index_law.hpp"

namespace infsup {

/// Balan (2009), steps 1 to 4, for smooth functions of x alone. Its samplers draw the indices to refresh.
template <Projection Project, Sampler Sample, Schedule Step>
class PartialGradient : public FirstOrder<PartialGradient<Project, Sample, Step>, Project, Sample, Step> {
    using Base = FirstOrder<PartialGradient, Project, Sample, Step>;
    friend Base;

public:
    using Base::Base;

private:
    /// A stale gradient gives no valid cut.
    static constexpr bool exact_cuts = false;

    void iterate() {
        DescentState& state = this->state;
        const Index terms = this->problem_.size();
        const Index refresh = this->draws_now();
        indices_.resize(terms);
        fresh_.resize(terms);
        // Step 1: indices for each function. The first iteration takes all, in place of the paper's arbitrary vector.
        for (Index j = 0; j < terms; ++j) {
            // The method itself never needs the objective's value; progress and stopping can do with an old one.
            const Term& term = this->problem_.terms[j];
            if (j > 0 || !(term.partial || term.gradient) || state.iteration % 32 == 0)
                this->estimate(j, 0);
            else
                this->values_[0][0] = state.value;
            indices_[j].resize(refresh);
            if (state.iteration == 0)
                indices_[j] = Vector::ramp(state.x.size());
            else
                this->samplers_[j].draw(state.draws, state.iteration + 1, Slots::of(indices_[j], 0, refresh));
            this->probes_[j].partials(state.x, state.lengths, indices_[j], fresh_[j]);
        }
        // Step 2: those components are replaced. Steps 3 and 4: switch, and step along the whole stale vector.
        Direction direction = this->descent_.choose(state, this->values_);
        if (state.iteration == 0) state.stale = fresh_;
        exchange(true);
        direction.gradient = state.stale[direction.term].col(direction.side).data();
        try {
            this->step_along(direction, true);
        } catch (...) {
            exchange(false);
            throw;
        }
    }

    /// Swaps the fresh components with the stale ones; doing so backwards undoes it, repeated indices included.
    void exchange(bool forwards) {
        for (Index j = 0; j < count(fresh_); ++j) {
            const Index size = indices_[j].size();
            for (Index step = 0; step < size; ++step) {
                const Index row = forwards ? step : size - 1 - step;
                for (Index side = 0; side < fresh_[j].cols(); ++side)
                    std::swap(this->state.stale[j](static_cast<Index>(indices_[j][row]), side), fresh_[j](row, side));
            }
        }
    }

    [[nodiscard]] double memory() {
        return std::max(1.0, static_cast<double>(this->state.x.size()) / static_cast<double>(this->draws_now()));
    }

    /// From true gradients at the answer, weighted as the latest steps were. Unless the bound is `needed` to stop, that
    /// waits until it adds less than a tenth to the derivatives that the run has used.
    double bound(const Window& late, const Position& at, bool needed) {
        const DescentState& state = this->state;
        const bool affordable = needed || static_cast<double>(state.iteration) >= 10 * memory();
        if (!this->problem_.bounds->bounded() || !affordable || !(late.objective.weight > 0)) return -infinity;
        const Matrix& steps = state.recent.columns;
        Window cut(at.x.size());
        for (Index j = 0; j < this->problem_.size(); ++j) {
            Vector weights = Vector::zero(at.sites[j].size());
            for (Index i = 0; i < steps.cols(); ++i)
                if (steps(0, i) == static_cast<double>(j)) weights[static_cast<Index>(steps(2, i))] += steps(1, i);
            if (!weights.any()) continue;
            Vector values;
            Matrix gradients;
            this->probes_[j].all_sides(at.x, values);
            this->probes_[j].partials(at.x, state.lengths, Vector::ramp(at.x.size()), gradients);
            const Vector slope = gradients * weights;
            Sums& sums = j == 0 ? cut.objective : cut.constraint;
            sums.slope += slope;
            sums.level += weights.dot(values) - slope.dot(at.x);
            sums.weight += weights.sum();
        }
        // A whole window knows the balance of objective and constraints better than the latest steps do.
        if (cut.constraint.weight > 0) {
            const double factor =
                late.constraint.weight / late.objective.weight * cut.objective.weight / cut.constraint.weight;
            cut.constraint.slope *= factor;
            cut.constraint.level *= factor;
        }
        return this->assessor_.bound(cut);
    }

    std::vector<Vector> indices_;
    std::vector<Matrix> fresh_;
};

}  // namespace infsup
