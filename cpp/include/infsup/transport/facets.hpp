#pragma once

#include "infsup/transport/climb.hpp"

namespace infsup::transport {

/// One point on each of the affine parts that the slopes of these points reveal, the most frequent first. The costs
/// that people state are mostly made of such parts, and what one sample has found of them serves all.
std::vector<Climber> facets_among(std::vector<const Climber*> points);

/// For each sample, the best point that each facet's plane offers it, if that would beat its atoms.
std::vector<Climber> offers_of(const std::vector<Climber>& facets, const Terrain& terrain, const Plan& plan);

}  // namespace infsup::transport
