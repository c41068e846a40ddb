#pragma once

#include <memory>

#include "infsup/sets/box.hpp"

namespace infsup {

template <class T>
concept Projection = requires(const T& policy, std::span<double> point) { policy.project(point); };

/// Projects on a set that is chosen at run time.
struct SetProjection {
    std::shared_ptr<const Set> set;

    void project(std::span<double> point) const { set->project(point); }
};

}  // namespace infsup
