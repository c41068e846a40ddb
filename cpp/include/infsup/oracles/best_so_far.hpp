#pragma once

#include "infsup/base/random.hpp"
#include "infsup/oracles/site.hpp"

namespace infsup {

/// Remembers the worst scenario that a function has been asked for, so that a search which runs out of time still has
/// an answer. Batches go out in slices of about a millisecond, each spread over the whole batch.
class BestSoFar final : public Oracle {
public:
    BestSoFar(const Term& term, double seconds, std::shared_ptr<Watch> watch)
        : Oracle(term.function->shape), term_(term), watch_(std::move(watch)), deadline_(watch_->now() + seconds) {}

    void evaluate(const double* x, const double* y, Index points, double* out) override {
        const Batch all = View(y, points, shape.coordinates);
        const Indices order = largest(generic_direction(points), points);
        for (Index done = 0; done < points;) {
            if (best.size() > 0 && watch_->now() > deadline_) throw LimitReached(Status::max_time);
            const Indices rows(order.begin() + done, order.begin() + std::min(points, done + pacer_.stride()));
            Peaks slice{take(all, rows), Vector(count(rows))};
            term_.function->evaluate(x, slice.points.data(), slice.size(), slice.values.data());
            for (Index i = 0; i < slice.size(); ++i) {
                out[rows[i]] = slice.values[i];
                slice.values[i] *= term_.sides[0].sign;
                if (!(slice.values[i] < infinity))
                    term_.refuse(term_.name, slice.values[i], View(x, shape.variables), slice.points, i);
            }
            if (best.size() == 0 || slice.values.max() > best.values[0]) best = slice.only({argmax(slice.values)});
            done += slice.size();
            pacer_.advance(*watch_, slice.size());
        }
    }

    Peaks best;

private:
    Term term_;
    std::shared_ptr<Watch> watch_;
    double deadline_;
    Pacer pacer_;
};

}  // namespace infsup
