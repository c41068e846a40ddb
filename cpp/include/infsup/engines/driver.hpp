#pragma once

#include <concepts>
#include <functional>

#include "infsup/base/watch.hpp"

namespace infsup {

/// An engine is its state and one `step()`, which either completes or throws and changes nothing.
template <class T>
concept Engine = requires(T engine, const T& view) {
    engine.step();
    { view.status() } -> std::same_as<Status>;
    { view.iteration() } -> std::same_as<Index>;
    { view.progress() } -> std::same_as<Progress>;
};

/// A trace of bounded size: when it is full, every other entry goes and entries come half as often.
class History {
public:
    static constexpr Index capacity = 256;

    [[nodiscard]] bool due(Index iteration) const { return (iteration & (spacing_ - 1)) == 0; }

    void record(Index iteration, const Progress& progress) {
        if (size_ == entries_.rows()) append(entries_, Matrix::zero(std::max<Index>(16, size_), 4));
        const std::array entry{static_cast<double>(iteration), progress.value, progress.gap, progress.violation};
        entries_.row(size_++) = View(entry.data(), 4);
        if (size_ < capacity) return;
        size_ /= 2;
        spacing_ *= 2;
        for (Index i = 0; i < size_; ++i) entries_.row(i) = entries_.row((2 * i) + 1);
    }

    /// Iteration, value, gap and violation, an entry a row.
    [[nodiscard]] Matrix entries() const { return entries_.top_rows(size_); }

    template <class Archive>
    void visit(Archive& archive) {
        entries_ = entries();
        archive("entries", entries_);
        archive("spacing", spacing_);
        size_ = entries_.rows();
    }

private:
    Matrix entries_{0, 4};
    Index size_ = 0;
    Index spacing_ = 1;
};

struct Limits {
    Index iterations = 1000;
    double seconds = infinity;
    Index evaluations = std::numeric_limits<Index>::max();
};

/// Steps an engine until it ends, a limit is reached, or `go_on` (called after each iteration, if set) says no.
template <Engine Method>
Status drive(Method& engine, const Limits& limits, Watch& watch, History& history,
             const std::function<bool()>& go_on = {}) {
    struct Lift {
        Watch& watch;
        ~Lift() { watch.lift_limits(); }
    } const lift{watch};
    watch.limit(limits.seconds, limits.evaluations);
    Pacer pacer;
    try {
        for (Index done = 0; done < limits.iterations && engine.status() == Status::running; ++done) {
            pacer.advance(watch, 1);
            engine.step();
            if (history.due(engine.iteration())) history.record(engine.iteration(), engine.progress());
            if (go_on && !go_on() && engine.status() == Status::running) return Status::stopped;
        }
    } catch (const LimitReached& limit) {
        return limit.status;
    }
    return engine.status() == Status::running ? Status::max_iter : engine.status();
}

}  // namespace infsup
