#pragma once

#include "infsup/search/effort.hpp"
#include "infsup/search/tracks.hpp"

namespace infsup {

/// With 95% confidence, a region that `draws` independent or stratified draws all missed has less probability than
/// this.
inline double risk_after(Index draws) {
    return draws > 0 ? -std::expm1(std::log(0.05) / static_cast<double>(draws)) : 1.0;
}

/// The inner maximisation over one set: sample, pick distinct peaks, climb them all together.
class Search {
public:
    explicit Search(std::shared_ptr<const Set> set, Law law = {});

    /// `known` points are evaluated along with the samples, and those in `follow` are climbed from.
    Findings run(const Landscape& height, const Batch& known, const Indices& follow, const Effort& effort,
                 Draws& draws) const;

private:
    Findings sample(const Landscape& height, const Batch& known, const Indices& follow, const Effort& effort,
                    Draws& draws) const;
    Findings sample_evenly(const Warp& warp, const Law& law, const Landscape& height, const Batch& known,
                           const Indices& follow, const Effort& effort, Draws& draws) const;
    Findings sample_flat(const Warp& warp, const Law& law, const Landscape& height, const Batch& known,
                         const Indices& follow, const Effort& effort, Draws& draws) const;
    [[nodiscard]] bool is_line(const Effort& effort) const;
    Findings search_members(const Landscape& height, Batch known, const Indices& follow, const Effort& effort,
                            Draws& draws) const;
    [[nodiscard]] Findings enumerate(const Landscape& height, const Batch& known, const Effort& effort) const;

    std::shared_ptr<const Set> set_;
    Tracks tracks_;
    Law law_;
    std::vector<Search> members_;  ///< of a union
};

}  // namespace infsup
