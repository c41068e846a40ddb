#include "infsup/transport/ball.hpp"

namespace infsup::transport {
namespace {

constexpr int most_newton_steps = 40, most_alternations = 100;

/// The s with sqrt(clipped / s^2 + free) (1 - curvature s) = price. The left side is convex and falls, so Newton's
/// method approaches it from below.
double stretch(double clipped, double free, double curvature, double price) {
    if (curvature == 0) return free < price * price ? std::sqrt(clipped / ((price * price) - free)) : infinity;
    double s = std::max(1 / (curvature + (price / std::sqrt(clipped))), (1 - (price / std::sqrt(free))) / curvature);
    for (int step = 0; step < most_newton_steps && clipped > 0 && free > 0; ++step) {
        const double root = std::sqrt((clipped / (s * s)) + free);
        const double fall = (clipped / (s * s * s * root) * (1 - (curvature * s))) + (root * curvature);
        const double rise = ((root * (1 - (curvature * s))) - price) / fall;
        if (!(rise > epsilon * s)) break;
        s += rise;
    }
    return s;
}

/// Each entry is the least of its room and s times its slope. Entries only leave their limits as s is corrected.
void shrink_in_two_norm(const Vector& slope, double curvature, double price, Vector& sizes) {
    double s = curvature > 0 ? 1 / curvature : infinity;
    for (Index before = -1; price > 0;) {
        double clipped = 0;
        double free = 0;
        Index loose = 0;
        for (Index j = 0; j < sizes.size(); ++j) {
            const bool inside = s * std::abs(slope[j]) < sizes[j];
            (inside ? free : clipped) += inside ? slope[j] * slope[j] : sizes[j] * sizes[j];
            loose += static_cast<Index>(inside);
        }
        if (loose == std::exchange(before, loose)) break;
        s = std::min(s, stretch(clipped, free, curvature, price));
    }
    for (Index j = 0; j < sizes.size(); ++j)
        if (sizes[j] > 0) sizes[j] = std::min(sizes[j], s * std::abs(slope[j]));
}

/// All entries stop at the length beyond which those that could go on no longer pay the price.
void shrink_in_largest_norm(const Vector& slope, double curvature, double price, Vector& sizes) {
    for (Index j = 0; j < sizes.size() && curvature > 0; ++j)
        sizes[j] = std::min(sizes[j], std::abs(slope[j]) / curvature);
    const Indices order = largest(sizes, sizes.size());
    double gain = -price;
    double length = 0;
    for (Index k = 0; k < count(order) && length == 0; ++k) {
        gain += std::abs(slope[order[k]]);
        if (!(gain > 0)) continue;
        const double reach = curvature > 0 ? gain / (curvature * static_cast<double>(k + 1)) : infinity;
        if (k + 1 == count(order) || reach > sizes[order[k + 1]]) length = std::min(reach, sizes[order[k]]);
    }
    for (double& size : sizes) size = std::min(size, length);
}

/// Adds one entry to a norm, which for the two-norm is still squared.
double extended(Norm norm, double total, double entry) {
    if (norm == Norm::two) return total + (entry * entry);
    return norm == Norm::one ? total + std::abs(entry) : std::max(total, std::abs(entry));
}

Norm dual_of(Norm norm) { return norm == Norm::two ? norm : (norm == Norm::one ? Norm::largest : Norm::one); }

}  // namespace

double WassersteinBall::distance(Index sample, const double* point) const {
    double total = 0;
    for (Index j = 0; j < coordinates(); ++j) total = extended(norm, total, point[j] - samples(j, sample));
    return norm == Norm::two ? std::sqrt(total) : total;
}

void WassersteinBall::distances(Index sample, const Batch& points, Vector& out) const {
    const Index rows = points.rows();
    out.resize(rows);
    out.fill(0);
    double* const totals = out.data();
    for (Index j = 0; j < coordinates(); ++j) {
        const double* const column = &points(0, j);
        const double own = samples(j, sample);
        for (Index row = 0; row < rows; ++row) totals[row] = extended(norm, totals[row], column[row] - own);
    }
    for (Index row = 0; row < rows && norm == Norm::two; ++row) totals[row] = std::sqrt(totals[row]);
}

double WassersteinBall::dual_norm(const Vector& slope) const {
    double total = 0;
    for (const double entry : slope) total = extended(dual_of(norm), total, entry);
    return norm == Norm::two ? std::sqrt(total) : total;
}

bool WassersteinBall::best_move(Index sample, const Vector& slope, double curvature, double price,
                                Vector& sizes) const {
    sizes.resize(coordinates());
    double steepness = 0;
    for (Index j = 0; j < coordinates(); ++j) {
        sizes[j] = room(sample, j, slope[j]);
        if (sizes[j] > 0) steepness = extended(dual_of(norm), steepness, slope[j]);
    }
    if (!((norm == Norm::two ? std::sqrt(steepness) : steepness) > price)) {
        sizes.fill(0);
        return false;
    }
    if (norm == Norm::two) shrink_in_two_norm(slope, curvature, price, sizes);
    if (norm == Norm::largest) shrink_in_largest_norm(slope, curvature, price, sizes);
    for (Index j = 0; j < coordinates() && norm == Norm::one; ++j) {
        const double gain = std::abs(slope[j]) - price;
        sizes[j] = gain > 0 ? (curvature > 0 ? std::min(sizes[j], gain / curvature) : sizes[j]) : 0.0;
    }
    return true;
}

void WassersteinBall::arrive(Index sample, const Vector& slope, Vector& sizes) const {
    for (Index j = 0; j < coordinates(); ++j) {
        const double end = slope[j] > 0 ? support->upper()[j] : support->lower()[j];
        const bool whole = sizes[j] > 0 && sizes[j] >= room(sample, j, slope[j]);
        sizes[j] = whole ? end : samples(j, sample) + std::copysign(sizes[j], slope[j]);
        sizes[j] = std::clamp(sizes[j], support->lower()[j], support->upper()[j]);
    }
}

Vector WassersteinBall::best_point(Index sample, const Vector& slope, double curvature, double price,
                                   double penalty) const {
    Vector point;
    best_move(sample, slope, curvature, price, point);
    arrive(sample, slope, point);
    if (boxed) return point;
    Vector inside = point;
    support->project(span_of(inside));
    Vector multiplier = Vector::zero(coordinates());
    penalty += curvature;
    for (int round = 0; round < most_alternations && !(inside == point); ++round) {
        const Vector pulled = slope + (penalty * (inside - multiplier - samples.col(sample)));
        best_move(sample, pulled, curvature + penalty, price, point);
        arrive(sample, pulled, point);
        const Vector before = std::exchange(inside, point + multiplier);
        support->project(span_of(inside));
        multiplier += point - inside;
        const double change = (point - inside).max_abs() + (inside - before).max_abs();
        if (change <= 1e-10 * (inside - samples.col(sample)).max_abs()) break;
    }
    return inside;
}

}  // namespace infsup::transport
