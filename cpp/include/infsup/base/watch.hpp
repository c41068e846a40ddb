#pragma once

#include <chrono>
#include <exception>
#include <functional>

#include "infsup/base/types.hpp"

namespace infsup {

/// Thrown from inside an iteration when a limit is reached; the iteration is undone.
struct LimitReached : std::exception {
    explicit LimitReached(Status which) : status(which) {}
    [[nodiscard]] const char* what() const noexcept override {
        return status == Status::max_time ? "max_time" : "max_evals";
    }

    Status status;
};

/// Lets long loops notice the deadline, the evaluation budget and signals.
class Watch {
public:
    using Clock = std::chrono::steady_clock;

    /// Called every 20 ms or so; may throw to interrupt the run.
    std::function<void()> on_pulse;
    /// Points at which the user's functions were evaluated.
    Index evaluations = 0;

    [[nodiscard]] double now() const { return std::chrono::duration<double>(Clock::now() - origin_).count(); }

    void limit(double seconds, Index most_evaluations) {
        deadline_ = now() + seconds;
        budget_ = most_evaluations;
    }
    void lift_limits() { limit(infinity, std::numeric_limits<Index>::max()); }

    /// Does optional work, and gives it up after `seconds`.
    template <class Work>
    void within(double seconds, const Work& work) {
        struct Restore {
            double& deadline;
            double before;
            ~Restore() { deadline = before; }
        } const restore{deadline_, deadline_};
        deadline_ = now() + seconds;
        try {
            work();
        } catch (const LimitReached&) {
            return;
        }
    }

    void require_budget(Index points) const {
        if (points > budget_ - evaluations) throw LimitReached(Status::max_evals);
    }

    /// Books evaluations that are about to be made.
    void spend(Index points) {
        require_budget(points);
        evaluations += points;
    }

    /// Reads the clock; returns the time.
    double poll() {
        const double time = now();
        if (time >= next_pulse_) {
            next_pulse_ = time + 0.02;
            if (on_pulse) on_pulse();
        }
        if (time > deadline_) throw LimitReached(Status::max_time);
        return time;
    }

private:
    Clock::time_point origin_ = Clock::now();
    double deadline_ = infinity;
    double next_pulse_ = 0.02;
    Index budget_ = std::numeric_limits<Index>::max();
};

/// Polls a watch about once a millisecond in a loop whose units of work may take nanoseconds or seconds.
class Pacer {
public:
    /// Units of work that fit between two polls.
    [[nodiscard]] Index stride() const { return stride_; }

    void advance(Watch& watch, Index work) {
        done_ += work;
        if (done_ < stride_) return;
        const double time = watch.poll();
        const double fitting = static_cast<double>(done_) * 1e-3 / std::max(time - last_, 1e-9);
        stride_ = static_cast<Index>(std::clamp(fitting, 1.0, 16.0 * static_cast<double>(stride_)));
        last_ = time;
        done_ = 0;
    }

private:
    Index stride_ = 1;
    Index done_ = 0;
    double last_ = 0;
};

}  // namespace infsup
