#pragma once

#include <exception>
#include <thread>
#include <vector>

#include "infsup/base/types.hpp"

namespace infsup {

/// Runs `task(0)` to `task(parts - 1)` at once. No thread outlives the call, so `fork` stays safe.
template <class Task>
void in_parallel(Index parts, const Task& task) {
    std::vector<std::exception_ptr> failures(parts);
    const auto guarded = [&](Index part) {
        try {
            task(part);
        } catch (...) {
            failures[part] = std::current_exception();
        }
    };
    {
        struct Crew {
            std::vector<std::thread> threads;
            ~Crew() {
                for (auto& thread : threads) thread.join();
            }
        } crew;
        for (Index part = 1; part < parts; ++part) crew.threads.emplace_back(guarded, part);
        guarded(0);
    }
    for (const auto& failure : failures)
        if (failure) std::rethrow_exception(failure);
}

}  // namespace infsup
