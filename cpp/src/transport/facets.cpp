#include "infsup/transport/facets.hpp"

#include "infsup/base/random.hpp"

namespace infsup::transport {
namespace {

constexpr Index most_facets = 64;
/// Slopes that differ by less than this share are one slope, measured twice.
constexpr double same_slope = 1e-7;

}  // namespace

std::vector<Climber> facets_among(std::vector<const Climber*> points) {
    std::erase_if(points, [](const Climber* own) { return own->slope.size() == 0 || !own->slope.any(); });
    if (points.empty()) return {};
    const Vector direction = generic_direction(points[0]->slope.size());
    Vector keys(count(points));
    for (Index k = 0; k < keys.size(); ++k) keys[k] = points[k]->slope.dot(direction);
    std::vector<const Climber*> members;
    std::vector<double> sizes;
    for (const Index k : largest(keys, keys.size())) {
        const Climber* own = points[k];
        if (members.empty() || (own->slope - members.back()->slope).max_abs() > same_slope * own->slope.max_abs()) {
            members.push_back(own);
            sizes.push_back(1);
            continue;
        }
        sizes.back() += static_cast<double>(!(own->point == members.back()->point));
        // Far out, the plane's level is lost to rounding.
        if (own->point.max_abs() < members.back()->point.max_abs()) members.back() = own;
    }
    // Where most slopes repeat, one that does not is a small facet rather than a curved part.
    const double least = 2 * members.size() < points.size() ? 1 : 2;
    std::vector<Climber> found;
    for (const Index k : largest(View(sizes.data(), count(sizes)), most_facets))
        if (sizes[k] >= least) found.push_back(*members[k]);
    return found;
}

std::vector<Climber> offers_of(const std::vector<Climber>& facets, const Terrain& terrain, const Plan& plan) {
    const WassersteinBall& ball = terrain.ball;
    std::vector<Climber> found;
    for (const Climber& facet : facets) {
        const double steepness = ball.dual_norm(facet.slope);
        if (steepness <= terrain.price) continue;
        terrain.watch.poll();
        const double level = facet.value - facet.slope.dot(facet.point);
        for (Index i = 0; i < ball.size(); ++i) {
            Vector point = ball.best_point(i, facet.slope, 0, terrain.price, steepness / terrain.lengths.max());
            const double worth =
                Plan::worth(level + facet.slope.dot(point), ball.distance(i, point.data()), terrain.price);
            if (worth > plan.height(i, terrain.price) + terrain.precision)
                found.push_back({.sample = i, .point = std::move(point), .curvature = 0});
        }
    }
    terrain.evaluate(found);
    // A plane that overrates the function, or whose slope is a little off, has nothing to offer.
    std::erase_if(found, [&](const Climber& own) {
        return !(own.worth(terrain.price) > plan.height(own.sample, terrain.price));
    });
    return found;
}

}  // namespace infsup::transport
