#pragma once

#include <optional>

#include "infsup/oracles/scales.hpp"

namespace infsup {

/// What the values and slopes at the two ends of a step say of the function between them.
struct Bend {
    bool smooth = true;
    double defect = 0;     ///< the rise in value that neither slope explains
    double curvature = 0;  ///< the change of slope along the step, without that of the hinges
};

/// On a smooth function the change in value is close to the mean of what the two slopes give. `from` and `to` are rows.
inline Bend bend_between(const Vector& step, const Vector& lengths, const TermScale& scale, const Site& here,
                         Index from, const Site& there, Index to) {
    const Index first = here.tangents.find(from);
    const Index second = there.tangents.find(to);
    if (first < 0 || second < 0) return {};
    // A level below its value comes from beside a kink.
    if (here.tangents.levels[first] != here.values[from] || there.tangents.levels[second] != there.values[to])
        return {false, 0};
    double before = 0;
    double after = 0;
    double sizes = 0;
    double stride = 0;
    for (Index i = 0; i < step.size(); ++i) {
        before += here.tangents.gradients(i, first) * step[i];
        after += there.tangents.gradients(i, second) * step[i];
        sizes += std::abs(here.tangents.gradients(i, first) * step[i]);
        stride = std::max(stride, std::abs(step[i]) / lengths[i]);
    }
    // The kinks that the models hold are no surprise.
    if (here.hinged(first)) before += here.tangents.loads.sum(first, here.hinges.at(step));
    if (there.hinged(second)) after -= there.tangents.loads.sum(second, there.hinges.at(-step));
    const double change = there.values[to] - here.values[from];
    const Index entry = scale.entry(here.points, from);
    const double slope_error =
        4 * std::sqrt(scale.precision() * static_cast<double>(step.size())) * scale.variation[entry];
    // A kink leaves the change between the two slopes. A little beyond both, it is their bias that shows.
    const double off_mean = std::abs(change - ((before + after) / 2));
    const bool biased = off_mean > 2 * std::abs(after - before);
    const double doubt = (8 * std::max(scale.error(entry), epsilon * std::abs(here.values[from]))) + (1e-3 * sizes) +
                         ((biased ? 100 : 1) * slope_error * stride);
    return {off_mean <= (std::clamp(10 * stride, 0.02, 0.25) * std::abs(after - before)) + doubt,
            std::max(0.0, change - std::max(before, after)), after - before};
}

/// Whether each scenario's change in value is what its two slopes give. Nothing, if rounding hides the changes.
inline std::optional<bool> slopes_explain_values(const Vector& step, const TermScale& scale, const Site& here,
                                                 const Site& there) {
    std::optional<bool> explained;
    const Vector sizes = step.abs();
    for (Index first = 0; first < here.tangents.size(); ++first) {
        const Index row = here.tangents.rows[first];
        const Index second = there.tangents.find(row);
        if (second < 0) continue;
        const View before = here.tangents.gradients.col(first);
        const View after = there.tangents.gradients.col(second);
        const double miss = std::abs(there.values[row] - here.values[row] - ((before.dot(step) + after.dot(step)) / 2));
        const double allowed = 1e-2 * (before.abs_dot(sizes) + after.abs_dot(sizes));
        const double rounding = 16 * scale.error(scale.entry(here.points, row));
        if (miss > allowed + rounding) return false;
        if (allowed > rounding) explained = true;
    }
    return explained;
}

}  // namespace infsup
