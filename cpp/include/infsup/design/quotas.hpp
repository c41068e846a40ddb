#pragma once

#include "infsup/base/types.hpp"

namespace infsup {

/// The solution of the linear problem (Gaivoronski, Theorem 1): full weight above a level, none below it.
struct Threshold {
    Vector weights;
    Vector levels;  ///< of each row's group
};

/// The rows fall into groups, and the weights in each group sum to its mass.
class Quotas {
public:
    Quotas(Indices group_of_each_row, Vector mass_of_each_group);

    /// Maximises scores . w for 0 <= w <= capacities, by selection, in linear time.
    [[nodiscard]] Threshold fill_highest(const Vector& scores, const Vector& capacities) const;
    /// The weights clamp(target - level * scale, 0, capacities), with a level for each group.
    [[nodiscard]] Vector project(const Vector& target, const Vector& scale, const Vector& capacities) const;
    /// The sum over each group.
    [[nodiscard]] Vector totals(const View& values) const;
    /// For each row, its group's entry.
    [[nodiscard]] Vector by_row(const Vector& of_groups) const { return take(of_groups, group); }
    /// For some rows that are to share the weight that they have now. Groups are numbered anew.
    [[nodiscard]] Quotas among(const Indices& rows, const Vector& weights) const;

    Indices group;
    Vector masses;
    std::vector<Indices> members;
};

}  // namespace infsup
