#pragma once

#include "infsup/base/types.hpp"

namespace infsup {

/// The solution of the linear problem (Gaivoronski, Theorem 1): full weight above a level, none below it.
struct Threshold {
    Vector weights;
    double level = 0;
};

/// Maximises scores . w for 0 <= w <= capacities and sum(w) = mass, by selection, in linear time.
inline Threshold fill_highest(const Vector& scores, const Vector& capacities, double mass) {
    Threshold found{Vector::zero(scores.size()), scores.max()};
    Indices order = first_indices(scores.size());
    const auto higher = [&](Index a, Index b) { return scores[a] > scores[b] || (scores[a] == scores[b] && a < b); };
    const double crumb = 1e-13 * mass;
    for (auto first = order.begin(), last = order.end(); first != last && mass > crumb;) {
        // Most often few rows take all the mass, so look at the very top first.
        const auto middle = first + (first == order.begin() && last == order.end() ? 0 : (last - first - 1) / 2);
        if (middle == first)
            std::iter_swap(first, std::min_element(first, last, higher));
        else
            std::nth_element(first, middle, last, higher);
        double room = 0;
        for (auto row = first; row != middle; ++row) room += capacities[*row];
        if (room >= mass) {
            last = middle;
            continue;
        }
        for (; first != middle; ++first) found.weights[*first] = capacities[*first];
        found.weights[*middle] = std::min(capacities[*middle], mass - room);
        found.level = scores[*middle];
        mass -= room + found.weights[*middle];
        ++first;
    }
    return found;
}

/// The weights clamp(target - level * scale, 0, capacities) that sum to `mass`, by Newton's method inside a bracket.
inline Vector project_weights(const Vector& target, const Vector& scale, const Vector& capacities, double mass) {
    const Vector safe = scale.at_least(1e-300);
    double low = (target - capacities).over(safe).min();
    double high = target.over(safe).max();
    double level = std::clamp(0.0, low, high);
    Vector weights(target.size());
    for (int round = 0; round < 200; ++round) {
        double sum = 0;
        double slope = 0;
        for (Index i = 0; i < weights.size(); ++i) {
            weights[i] = std::clamp(target[i] - (level * scale[i]), 0.0, capacities[i]);
            sum += weights[i];
            slope += weights[i] > 0 && weights[i] < capacities[i] ? scale[i] : 0.0;
        }
        if (std::abs(sum - mass) <= 1e-14 * mass) break;
        (sum > mass ? low : high) = level;
        const double next = level + ((sum - mass) / slope);
        if (next == level) break;
        level = next > low && next < high ? next : (low + high) / 2;
    }
    return weights;
}

}  // namespace infsup
