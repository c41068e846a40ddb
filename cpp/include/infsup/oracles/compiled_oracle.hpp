#pragma once

#include <functional>
#include <memory>
#include <stdexcept>

#include "infsup/base/parallel.hpp"
#include "infsup/base/watch.hpp"
#include "infsup/oracles/oracle.hpp"

namespace infsup {

using CompiledSignature = int (*)(const double* x, std::int64_t n, const double* y, std::int64_t m, std::int64_t k,
                                  double* out, std::int64_t r, void* data);

/// A function pointer. Slow batches are cut into slices, which keeps the run interruptible and feeds the threads.
class CompiledOracle final : public Oracle {
public:
    /// Told the arguments of a failed call, so that it can throw an error that says more.
    using Explain = std::function<void(const Vector& x, const Batch& y)>;
    /// Runs a job on several threads, after giving up any lock that the function may need there.
    using Unlocked = std::function<void(const std::function<void()>& job)>;

    CompiledOracle(Shape sizes, CompiledSignature function, void* data, Index workers, std::shared_ptr<Watch> watch,
                   Explain explain, Unlocked unlocked = {})
        : Oracle(sizes),
          function_(function),
          data_(data),
          workers_(workers),
          watch_(std::move(watch)),
          explain_(std::move(explain)),
          unlocked_(std::move(unlocked)) {}

    void evaluate(const double* x, const double* y, Index points, double* out) override {
        watch_->spend(points);
        if (points == 1 || (points <= pacer_.stride() && (workers_ == 1 || 4 * points <= pacer_.stride()))) {
            if (!call(x, y, points, out)) fail(x, y, points);
            pacer_.advance(*watch_, points);
        } else {
            evaluate_in_slices(x, y, points, out);
        }
    }

private:
    bool call(const double* x, const double* y, Index points, double* out) const {
        return function_(x, shape.variables, y, shape.coordinates, points, out, shape.outputs, data_) != 0;
    }

    /// Rows of a wider table have gaps between their columns, and must be copied.
    [[nodiscard]] bool call_on_rows(const double* x, const View& y, View out) const {
        const auto packed = [](const View& rows) { return rows.cols() <= 1 || rows.across() == rows.rows(); };
        if (packed(y) && packed(out)) return call(x, y.data(), y.rows(), out.data());
        Matrix values(y.rows(), shape.outputs);
        if (!call(x, Batch(y).data(), y.rows(), values.data())) return false;
        out = values;
        return true;
    }

    void evaluate_in_slices(const double* x, const double* y, Index points, double* out) {
        const View all(y, points, shape.coordinates);
        const View results(out, points, shape.outputs);
        for (Index done = 0; done < points;) {
            const Index size = std::min(points - done, pacer_.stride() * workers_);
            // A thread pays for itself from about a quarter of a millisecond of work.
            const Index parts = 4 * size >= pacer_.stride() ? std::min(workers_, size) : 1;
            std::vector<Batch> failed(parts);
            const auto job = [&] {
                in_parallel(parts, [&](Index part) {
                    const Index first = done + (size * part / parts);
                    const Index length = done + (size * (part + 1) / parts) - first;
                    const View slice = all.middle_rows(first, length);
                    if (!call_on_rows(x, slice, results.middle_rows(first, length))) failed[part] = slice;
                });
            };
            if (parts > 1 && unlocked_)
                unlocked_(job);
            else
                job();
            for (const Batch& slice : failed)
                if (slice.rows() > 0) fail(x, slice.data(), slice.rows());
            done += size;
            pacer_.advance(*watch_, size);
        }
    }

    [[noreturn]] void fail(const double* x, const double* y, Index points) const {
        if (explain_) explain_(View(x, shape.variables), View(y, points, shape.coordinates));
        throw std::runtime_error("a compiled function reported failure");
    }

    CompiledSignature function_;
    void* data_;
    Index workers_;
    std::shared_ptr<Watch> watch_;
    Explain explain_;
    Unlocked unlocked_;
    Pacer pacer_;
};

}  // namespace infsup
