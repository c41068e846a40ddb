#pragma once

#include <memory>

#include "infsup/sets/set.hpp"

// The worst expectation over the distributions within a mean transport distance of some samples. By duality (Mohajerin
// Esfahani and Kuhn, 2018) a price of transport splits that into one maximisation for each sample.
namespace infsup::transport {

enum class Norm : std::uint8_t { one, two, largest };

struct WassersteinBall {
    Matrix samples;  ///< one a column
    double radius = 0;
    Norm norm = Norm::two;
    std::shared_ptr<const Set> support;
    bool boxed = false;  ///< whether the support is its own enclosing box

    [[nodiscard]] Index size() const { return samples.cols(); }
    [[nodiscard]] Index coordinates() const { return samples.rows(); }
    /// The distance that all samples together may move.
    [[nodiscard]] double budget() const { return radius * static_cast<double>(size()); }

    [[nodiscard]] double distance(Index sample, const double* point) const;
    /// From one sample to each row.
    void distances(Index sample, const Batch& points, Vector& out) const;
    [[nodiscard]] double dual_norm(const Vector& slope) const;
    /// How far a coordinate can move along a slope, within the enclosing box.
    [[nodiscard]] double room(Index sample, Index axis, double slope) const {
        const double own = samples(axis, sample);
        return slope > 0 ? support->upper()[axis] - own : (slope < 0 ? own - support->lower()[axis] : 0.0);
    }

    /// The sizes of the entries of the move u in the enclosing box that maximises
    /// slope . u - curvature |u|^2 / 2 - price * norm(u). Returns whether any is positive.
    bool best_move(Index sample, const Vector& slope, double curvature, double price, Vector& sizes) const;
    /// Turns those sizes into the point that they lead to.
    void arrive(Index sample, const Vector& slope, Vector& sizes) const;
    /// The best point of the support itself. Unless that is a box, it is found by the alternating direction method of
    /// multipliers, whose `penalty` is a typical curvature.
    [[nodiscard]] Vector best_point(Index sample, const Vector& slope, double curvature, double price,
                                    double penalty) const;
};

}  // namespace infsup::transport
