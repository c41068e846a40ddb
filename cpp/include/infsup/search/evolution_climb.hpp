#pragma once

#include "infsup/algebra/factorizations.hpp"
#include "infsup/base/random.hpp"
#include "infsup/search/climbers.hpp"

namespace infsup {

/// Climbs along ridges and cliffs, where derivatives mislead: Hansen's evolution strategy with an adapted covariance.
/// It uses only the order of values. A cloud that has shrunk starts again, until that gains nothing.
class EvolutionClimb {
public:
    EvolutionClimb(Climbers& climbers, Random& random)
        : climbers_(climbers),
          random_(random),
          size_(climbers.chart.freedom),
          population_(population_for(size_)),
          weights_(population_ / 3) {
        for (Index i = 0; i < weights_.size(); ++i)
            weights_[i] = std::log(static_cast<double>(weights_.size()) + 0.5) - std::log(static_cast<double>(i + 1));
        weights_ /= weights_.sum();
        effective_ = 1 / weights_.squared_norm();
    }

    /// Beyond some 360 dimensions, one generation of one cloud is too large, and no cloud would learn its shape in
    /// time.
    static bool is_affordable(Index size) { return population_for(size) * size <= Term::most_numbers; }

    void run(Indices moving) {
        std::vector<Cloud> clouds(climbers_.peaks.size());
        for (const Index c : moving) seed(clouds[c], c, 0.02);
        for (Index generation = 0; generation < 600 + (150 * size_) && !moving.empty(); ++generation) {
            Batch trials(population_ * count(moving), size_);
            for (Index i = 0; i < count(moving); ++i)
                trials.middle_rows(i * population_, population_) = scatter(clouds[moving[i]]);
            Batch inside = trials;
            climbers_.chart.retract(inside);
            const Vector outside = (trials - inside).row_squared_norms();
            const Peaks found = climbers_.evaluate(moving, inside);
            Indices going;
            for (Index i = 0; i < count(moving); ++i) {
                const Index c = moving[i];
                const Vector values = found.values.segment(i * population_, population_);
                climbers_.offer(c, inside, found, (i * population_) + argmax(values));
                const double spread = adapt(clouds[c], values, outside.segment(i * population_, population_));
                if (goes_on(clouds[c], c, spread)) going.push_back(c);
            }
            moving = going;
        }
    }

private:
    static Index population_for(Index size) { return 16 + (8 * size); }

    struct Cloud {
        Vector mean, path;
        Matrix covariance, factor, normals, steps;
        double width = 0;
        double value_at_seed = 0;
        int seedings = 0;
    };

    void seed(Cloud& cloud, Index climber, double width) const {
        cloud.mean = climbers_.units.row(climber);
        cloud.path = Vector::zero(size_);
        cloud.covariance = cloud.factor = Matrix::identity(size_);
        cloud.width = width;
        cloud.value_at_seed = climbers_.peaks.values[climber];
        ++cloud.seedings;
    }

    Batch scatter(Cloud& cloud) {
        climbers_.poll();
        cloud.normals.resize(population_, size_);
        for (Index i = 0; i < cloud.normals.size(); i += 2) {
            const double first = random_.uniform();
            std::tie(cloud.normals[i], cloud.normals[i + 1]) = to_normals(first, random_.uniform());
        }
        cloud.steps = cloud.normals * cloud.factor.transpose();
        return (cloud.width * cloud.steps) + cloud.mean.transpose();
    }

    /// Moves the cloud towards its best points. Returns the spread of their values.
    double adapt(Cloud& cloud, const Vector& values, const Vector& outside) const {
        climbers_.poll();
        Indices best = largest(values, weights_.size());
        const double spread = values[best.front()] - values[best.back()];
        // Without a charge for being outside, the mean would drift away over the flat landscape there.
        if (outside.max() > 0 && spread < infinity)
            best = largest(values - outside * (spread / outside.max()), weights_.size());
        const Matrix steps = take(cloud.steps, best);
        const auto size = static_cast<double>(size_);
        const double fading = (effective_ + 2) / (size + effective_ + 5);
        const double learning = std::min(0.5, 2 * (effective_ - 1) / (((size + 2) * (size + 2)) + effective_));
        cloud.mean += cloud.width * (steps.transpose() * weights_);
        cloud.path = (1 - fading) * cloud.path +
                     std::sqrt(fading * (2 - fading) * effective_) * (take(cloud.normals, best).transpose() * weights_);
        cloud.covariance = (1 - learning) * cloud.covariance + learning * (steps.transpose() * steps.times(weights_));
        cloud.covariance.diagonal() *= 1 + 1e-14;
        if (auto factor = cholesky(cloud.covariance)) cloud.factor = std::move(*factor);
        const double usual_length = std::sqrt(size) * (1 - (1 / (4 * size)));
        cloud.width *= std::exp(std::min(0.5, fading / (1 + fading) * ((cloud.path.norm() / usual_length) - 1)));
        cloud.width = std::min(cloud.width, 1 / cloud.factor.norm());
        return spread;
    }

    bool goes_on(Cloud& cloud, Index climber, double spread) const {
        const double extent = cloud.width * cloud.factor.norm();
        const double tolerance = climbers_.tolerance(climber);
        if (extent < 1e-2 && climbers_.shadowed(climber, std::max(extent, 1e-4))) {
            climbers_.peaks.values[climber] = -infinity;
            return false;
        }
        if (spread > tolerance / 4 && extent > 4 * epsilon) return true;
        if (climbers_.peaks.values[climber] - cloud.value_at_seed <= tolerance || cloud.seedings >= 6) return false;
        seed(cloud, climber, std::clamp(30 * extent, 1e-5, 0.02));
        return true;
    }

    Climbers& climbers_;
    Random& random_;
    Index size_, population_;
    Vector weights_;
    double effective_;
};

}  // namespace infsup
