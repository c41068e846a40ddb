#pragma once

#include <utility>

#include "infsup/base/watch.hpp"

namespace infsup {

/// While it lives, the products and factorisations of designs poll a watch on this thread.
///
/// A solver looks at its own watch between steps, and ends in good order. But on a large table one step takes seconds,
/// so this later limit, and Ctrl-C, cut a step short.
class Cutoff {
public:
    explicit Cutoff(Watch& watch) : outer_(std::exchange(current(), &watch)) {}
    Cutoff(const Cutoff&) = delete;
    Cutoff& operator=(const Cutoff&) = delete;
    ~Cutoff() { current() = outer_; }

    /// Null if there is no cutoff.
    static Watch* watch() { return current(); }

    static void poll() {
        if (Watch* const own = current()) own->poll();
    }

private:
    static Watch*& current() {
        static thread_local Watch* watch = nullptr;
        return watch;
    }

    Watch* outer_;
};

}  // namespace infsup
