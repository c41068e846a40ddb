#pragma once

#include "infsup/base/kernels.hpp"
#include "infsup/policies/samplers.hpp"
#include "infsup/search/peaks.hpp"

namespace infsup {

inline double relief_of(const Vector& values) {
    const double bottom = values.min();
    return bottom > -infinity ? values.max() - bottom : finite_part(values - values.max()).max_abs();
}

/// Far out on a long axis the values may fall to any depth, which says nothing of their size near the top. This is a
/// generous multiple of the size among the highest `few` samples, or infinity if the relief is no larger.
inline double relief_near_top(const Vector& values, Index few) {
    constexpr double generous = 1e3;
    const double top = values.max();
    if (top - values.min() <= generous * std::abs(top)) return infinity;
    const double size = std::max(std::abs(top), top - kth_largest(values, 1 + few));
    return size > 0 ? generous * size : infinity;
}

struct Effort {
    Index samples = 256;
    Index peaks = 16;  ///< the most to return
    Index starts = 4;  ///< the most climbs from new samples, in more than one dimension
    Precision precision;
    /// A last search: independent draws, and more care at the edges.
    bool final = false;
    bool climb = true;
    Dependence in_y = Dependence::unknown;  ///< as the last search found it
    Watch* watch = nullptr;                 ///< for the long stretches between two calls of the function

    void poll() const {
        if (watch != nullptr) watch->poll();
    }

    static Effort thorough(Index samples, Index peaks = 8) {
        return {samples, std::max(peaks, samples / 16), std::clamp<Index>(samples / 256, 2, 256), {}, true, true};
    }

    /// The same, with its open choices settled by the samples' values.
    [[nodiscard]] Effort fitted(const Vector& values) const {
        const double relief = relief_of(values);
        Effort own = *this;
        if (!(own.precision.absolute > 0))
            own.precision.absolute =
                1e-13 * std::min(relief, relief_near_top(values, std::min<Index>(values.size() / 64, 8)));
        // On a landscape that is flat to within the precision, every sample would pass for a peak.
        if (relief <= own.precision.absolute) own.peaks = own.starts = 2;
        return own;
    }
};

struct Findings {
    Peaks peaks;    ///< highest first
    Vector known;   ///< the values of the known points
    Peaks samples;  ///< of a continuous set
    double risk = 0;
    Index draws = 0;
    Dependence in_y = Dependence::unknown;
    /// On a long axis, values below this are of another order of magnitude than those that matter.
    double floor = -infinity;
    bool sharp = false;  ///< whether a climb in space met a cusp or a jump
};

/// The user's own law of scenarios. Empty for the uniform one.
using Law = std::function<void(Draws&, Slots)>;

/// Fills a column with uniform draws. If `stratified`, each of as many equal cells gets one: they are then sorted,
/// without gaps, and no likelier to miss a region than free draws.
inline void scatter(const View& column, double low, double high, bool stratified, Random& random) {
    std::array<std::uint64_t, 16> seeds{};
    for (std::uint64_t word = random.word(); std::uint64_t& seed : seeds) seed = scramble(++word);
    kernels().scatter(
        {seeds.data(), low, high, stratified, 1 / static_cast<double>(column.size()), column.data(), column.size()});
}

}  // namespace infsup
