#pragma once

#include <functional>
#include <memory>

#include "infsup/base/parallel.hpp"
#include "infsup/base/watch.hpp"
#include "infsup/graph/derivatives.hpp"
#include "infsup/oracles/oracle.hpp"

namespace infsup {

/// A traced function. Besides values it has exact derivatives, at the scenarios that `visit` makes current.
class TracedOracle final : public Oracle {
public:
    /// The real function, for a point at which the graph is not finite: it may raise an error there.
    using Fault = std::function<Vector(const Vector& x, const Vector& y)>;

    TracedOracle(std::shared_ptr<const Graph> graph, Index workers, std::shared_ptr<Watch> watch, Fault fault = {})
        : Oracle({graph->variables(), graph->coordinates(), graph->outputs()}),
          graph_(std::move(graph)),
          workers_(workers),
          watch_(std::move(watch)),
          fault_(std::move(fault)),
          values_(*graph_),
          derivatives_(*graph_, values_, watch_.get()) {}

    [[nodiscard]] const Graph& graph() const { return *graph_; }
    Derivatives& derivatives() { return derivatives_; }

    void evaluate(const double* x, const double* y, Index points, double* out) override {
        watch_->spend(points);
        values_.set_decision(x);
        const Index each = graph_->stage(true).work + 1;
        // Threads take whole blocks, so their number changes no digit.
        const Index share = values_.block() * (1 + (work_for_a_thread / (each * values_.block())));
        for (Index first = 0; first < points; first += share * workers_) {
            const Index parts = std::min(workers_, (points - first + share - 1) / share);
            const auto run = [&](Index part) {
                const Index begin = first + (part * share);
                evaluate_blocks(part == 0 ? values_ : *helpers_[part - 1], y, points, begin,
                                std::min(points, begin + share), out);
            };
            while (count(helpers_) < parts - 1) helpers_.push_back(std::make_unique<Evaluation>(*graph_, &values_));
            if (parts == 1)
                run(0);
            else
                in_parallel(parts, run);
            pace((std::min(points - first, share) * each) + graph_->stage(false).work);
        }
        if (!fault_ || View(out, points * shape.outputs).all_finite()) return;
        for (Index i = 0; i < points * shape.outputs; ++i) {
            if (std::isfinite(out[i])) continue;
            const Vector real = fault_(View(x, shape.variables), View(y, points, shape.coordinates).row(i % points));
            if (!real.all_finite()) break;
            for (Index r = 0; r < shape.outputs; ++r) out[(r * points) + (i % points)] = real[r];
        }
    }

    /// The graph's own values at one point, for a check.
    Vector uncounted(const Vector& x, const Vector& y) {
        if (x.size() != shape.variables || y.size() != shape.coordinates)
            throw std::invalid_argument("the point has the wrong length");
        Vector out(shape.outputs);
        values_.set_decision(x.data());
        evaluate_blocks(values_, y.data(), 1, 0, 1, out.data());
        return out;
    }

    /// Of one output at one point of the current block.
    [[nodiscard]] double value(Index output, Index point) const {
        const Index result = graph_->result();
        return values_.values(result)[(*graph_)[result].batched() ? (output * values_.points()) + point : output];
    }

    /// Calls `action(row, point)` for each scenario, while it is the point `point` of the current block.
    template <class Action>
    void visit(const double* x, const View& scenarios, const Action& action) {
        values_.set_decision(x);
        const Index rows = scenarios.rows();
        const Index block = shape.coordinates == 0 ? rows : values_.block();
        for (Index first = 0; first < rows; first += block) {
            const Index size = std::min(block, rows - first);
            values_.set_scenarios(scenarios.data() + first, scenarios.across(), shape.coordinates == 0 ? 1 : size);
            for (Index point = 0; point < size; ++point) {
                const Index before = derivatives_.work();
                action(first + point, shape.coordinates == 0 ? 0 : point);
                pace(derivatives_.work() - before);
            }
        }
    }

private:
    /// About half a millisecond, which pays for a thread and for a look at the clock.
    static constexpr Index work_for_a_thread = 500'000;

    void pace(Index work) {
        unpolled_ += work + 100;
        if (unpolled_ < work_for_a_thread) return;
        unpolled_ = 0;
        watch_->poll();
    }

    void evaluate_blocks(Evaluation& values, const double* y, Index points, Index begin, Index end, double* out) const {
        const Index result = graph_->result();
        for (Index first = begin; first < end; first += values.block()) {
            const Index size = std::min(values.block(), end - first);
            values.set_scenarios(y == nullptr ? y : y + first, points, size);
            const double* const found = values.values(result);
            if (points == 1) {
                std::copy_n(found, shape.outputs, out);
                return;
            }
            for (Index r = 0; r < shape.outputs; ++r) {
                if ((*graph_)[result].batched())
                    std::copy_n(found + (r * size), size, out + (r * points) + first);
                else
                    std::fill_n(out + (r * points) + first, size, found[r]);
            }
        }
    }

    std::shared_ptr<const Graph> graph_;
    Index workers_;
    std::shared_ptr<Watch> watch_;
    Fault fault_;
    Evaluation values_;
    Derivatives derivatives_;
    std::vector<std::unique_ptr<Evaluation>> helpers_;
    Index unpolled_ = 0;
};

}  // namespace infsup
