#pragma once

#include <functional>

#include "infsup/algebra/factorizations.hpp"
#include "infsup/base/random.hpp"

namespace infsup {

/// A step to the least point of a quadratic model, and the gain that the model promises.
struct NewtonStep {
    Vector step;
    double gain = 0;
};

/// Newton's step from values alone, for a valley too gentle for differences along the user's axes: there the floor's
/// slope and curvature are lost in the errors of the walls'. So the model is measured along its own principal axes,
/// each stretched until the function rises as much along it as along the others, and measured again.
class Valley {
public:
    /// The change of the function after each column.
    using Rises = std::function<Vector(const Matrix& moves)>;

    /// Each axis is to raise the function by about `rise`, and to move no variable by more than its `reach`.
    Valley(Rises rises, Vector reach, double rise) : rises_(std::move(rises)), reach_(std::move(reach)), rise_(rise) {}

    /// Within the span of `axes`, in which `guess` is a first Hessian.
    [[nodiscard]] NewtonStep newton_step(Matrix axes, const Matrix& guess) const {
        const Spectrum first = symmetric_spectrum(guess);
        axes = axes * first.vectors;
        stretch(axes, first.values.abs());
        for (int level = 1;; ++level) {
            Vector slopes;
            const Matrix hessian = measure(axes, slopes);
            if (!hessian.all_finite()) return {};
            const Spectrum spectrum = symmetric_spectrum(hessian);
            const Vector curvatures = spectrum.values.abs();
            const double resolution = std::max(resolved_share * curvatures.max(), 10 * resolved_share * rise_);
            axes = axes * spectrum.vectors;
            slopes = spectrum.vectors.transpose() * slopes;
            const Vector moves = slopes.over(curvatures.at_least(resolution));
            NewtonStep found{-(axes * moves), slopes.dot(moves) / 2};
            if (curvatures.min() >= resolution || level == most_levels || !stretch(axes, curvatures)) return found;
        }
    }

private:
    /// Third derivatives and rounding blur curvatures below this share of the largest.
    static constexpr double resolved_share = 1e-3;
    /// Each level sees curvatures that are this share of the last one's, so together they span more than a double does.
    static constexpr double deepening = 1e-4;
    static constexpr int most_levels = 6;
    /// A mixed term as large as the others passes one mixture about once in ten times, and so all of them never.
    static constexpr Index mixtures = 12;
    static constexpr double slight_coupling = 0.02;

    /// Returns whether any axis changed much.
    bool stretch(Matrix& axes, const Vector& curvatures) const {
        const double least = deepening * std::max(curvatures.max(), rise_);
        bool changed = false;
        for (Index k = 0; k < axes.cols(); ++k) {
            const double wanted = std::sqrt(rise_ / std::max(curvatures[k], least));
            const double factor = std::min(wanted, 1 / axes.col(k).over(reach_).max_abs());
            axes.col(k) *= factor;
            changed = changed || factor > 3 || factor < 0.1;
        }
        return changed;
    }

    /// Whether the curvatures along the axes predict the rises along random mixtures of them, which spares a point for
    /// each pair. A valley between the axes needs mixed terms as large as the others, and would show in most mixtures.
    [[nodiscard]] bool conjugate(const Matrix& axes, const Vector& slopes, const Vector& curvatures) const {
        const Index size = axes.cols();
        if (size < mixtures || !(curvatures.min() > 0)) return false;
        const double unit = curvatures.min() / static_cast<double>(size);
        Random random(0);
        Matrix weights(size, mixtures);
        for (double& weight : weights) weight = random.symmetric();
        weights = weights.times(square_roots(unit * curvatures.reciprocal()));
        const Vector predicted = (weights.transpose() * slopes) + (weights.times(weights).transpose() * curvatures / 2);
        const Vector misses = rises_(axes * weights) - predicted;
        return misses.all_finite() && misses.max_abs() <= slight_coupling * unit;
    }

    /// The lower triangle of the Hessian, and the slopes.
    Matrix measure(const Matrix& axes, Vector& slopes) const {
        const Vector ahead = rises_(axes);
        const Vector behind = rises_(-axes);
        slopes = (ahead - behind) / 2;
        Matrix hessian = Matrix::from_diagonal(ahead + behind);
        if (conjugate(axes, slopes, ahead + behind)) return hessian;
        for (Index k = 1; k < axes.cols(); ++k) {
            const Vector both = rises_(axes.left_cols(k) + axes.col(k));
            for (Index i = 0; i < k; ++i) hessian(k, i) = both[i] - ahead[i] - ahead[k];
        }
        return hessian;
    }

    Rises rises_;
    Vector reach_;
    double rise_;
};

}  // namespace infsup
