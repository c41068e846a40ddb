#pragma once

#include "infsup/algebra/constraints.hpp"

namespace infsup {

struct FirstPoint {
    Vector x;
    double product = 0;  ///< of each slack and its multiplier, if x is centred for one
};

/// Mehrotra's predictor-corrector method, whose cost does not depend on how many rows change. `Equations` holds the
/// problem and solves its Newton steps, as `NormalEquations` does. Slacks and multipliers are those of rows of norm
/// one.
template <class Equations>
class InteriorPoint {
public:
    explicit InteriorPoint(Equations& equations)
        : equations_(equations),
          size_(equations.gradient().size()),
          scales_(equations.norms().reciprocal()),
          at_{Vector::zero(size_), Vector::zero(scales_.size()), Vector::zero(scales_.size())} {
        for (Index c = 0; c < scales_.size(); ++c) {
            if (equations.kind(c) == Kind::absent) scales_[c] = 0;
            if (equations.kind(c) == Kind::inequality) inequalities_.push_back(c);
        }
        limits_ = equations.limits().times(scales_);
        force_ = std::max(equations.gradient().max_abs(), 1e-150);
        const FirstPoint first = equations.first_point();
        at_.x = first.x;
        const Vector room = limits_ - equations.heights(at_.x).times(scales_);
        // By default the multipliers together are of the gradient's size, as at the solution.
        const double product =
            first.product > 0 ? first.product : force_ * first_slack / static_cast<double>(inequalities_.size());
        for (const Index c : inequalities_) {
            at_.slacks[c] = first.product > 0 && room[c] > 0 ? std::max(room[c], std::min(product, first_slack))
                                                             : std::max(room[c], first_slack);
            at_.multipliers[c] = product / at_.slacks[c];
        }
        measure();
    }

    /// Goes on until the residuals and the complementarity are below `accuracy`, or cease to fall. With a
    /// `gap_share`, it is enough to come within that share of the objective's fall.
    QpStatus reach(double accuracy, double gap_share = 0) {
        for (int idle = 0; !(error_ <= accuracy) && !within(gap_share);) {
            if (equations_.shows_infeasible(at_.multipliers.times(scales_))) return QpStatus::infeasible;
            const double before = error_;
            const Point last = at_;
            if (++steps_ > most_steps || idle > patience || !step()) return QpStatus::failed;
            idle = error_ < 0.9 * least_error_ ? 0 : idle + 1;
            least_error_ = std::min(least_error_, error_);
            if (before < fair_accuracy && !(error_ < before)) {
                // Rounding has taken over.
                at_ = last;
                measure();
                return QpStatus::failed;
            }
        }
        return QpStatus::solved;
    }

    /// Whether a rough solution already shows that the problem lacks rows. That takes a third of the steps.
    bool proves_outdated(const std::function<bool(const Vector& x)>& outdated) {
        for (const double share : {0.1, 0.01}) {
            if (reach(rough_accuracy, share) != QpStatus::solved) return false;
            if (outdated(at_.x)) return true;
        }
        return false;
    }

    [[nodiscard]] double error() const { return error_; }
    /// Whether the point is close enough to stand for the solution.
    [[nodiscard]] bool accurate() const { return error_ <= fair_accuracy; }

    /// By Tapia's indicators: in the last step, an active constraint lost more of its slack than of its multiplier.
    [[nodiscard]] Indices active_set() const {
        Indices active = inequalities_;
        std::erase_if(active, [&](Index c) { return !(trend_[c] < 1); });
        // The surest come first, for a method that must leave out dependent ones.
        return take(active, largest(take(at_.multipliers, active), count(active)));
    }

    [[nodiscard]] const Vector& x() const { return at_.x; }

    /// Of the constraints as they were given; zero for those that are not active.
    [[nodiscard]] Vector multipliers() const {
        Vector multipliers = at_.multipliers.times(scales_);
        for (const Index c : inequalities_)
            if (!(trend_[c] < 1) && at_.multipliers[c] < force_ * at_.slacks[c]) multipliers[c] = 0;
        return multipliers;
    }

private:
    using Kind = Constraints::Kind;

    struct Point {
        Vector x, slacks, multipliers;
    };

    static constexpr int most_steps = 100;
    static constexpr int patience = 12;
    /// Well inside, for variables of order one.
    static constexpr double first_slack = 0.1;
    static constexpr double fair_accuracy = 1e-9, rough_accuracy = 1e-6;
    /// Until the error is this small, the rounding in a step does not matter.
    static constexpr double refined_below = 1e-4;
    /// An equality is a spring this much stiffer than all else, whose give later steps take back. A stiffer one would
    /// drown the rest in its rounding.
    static constexpr double equality_stiffness = 1e2;

    /// Whether the point is nearly feasible, and the duality gap is below a share of the objective's fall.
    [[nodiscard]] bool within(double share) const {
        return error_ < share * share && at_.slacks.dot(at_.multipliers) < -share * equations_.gradient().dot(at_.x);
    }

    void measure() {
        const Vector curved = equations_.curved(at_.x);
        dual_residual_ = equations_.gradient() + curved + equations_.combination(at_.multipliers.times(scales_));
        primal_residual_ = equations_.heights(at_.x).times(scales_) + at_.slacks - limits_;
        complementarity_ = at_.slacks.dot(at_.multipliers) / std::max(1.0, static_cast<double>(inequalities_.size()));
        const double gap = Equations::exact_finish ? complementarity_ : at_.slacks.dot(at_.multipliers);
        error_ = std::max({dual_residual_.max_abs() / std::max({force_, curved.max_abs(), at_.multipliers.max_abs()}),
                           primal_residual_.over(limits_.abs().at_least(1.0)).max_abs(), gap / force_});
    }

    bool step() {
        if (!factor()) return false;
        Vector target = -at_.slacks.times(at_.multipliers);
        const Point predictor = direction(target, 1);
        const double reach = std::min(1.0, room(predictor));
        const double left =
            (at_.slacks + reach * predictor.slacks).dot(at_.multipliers + reach * predictor.multipliers);
        const double share = left / std::max(at_.slacks.dot(at_.multipliers), 1e-300);
        // The second-order term of a predictor that is cut short would overshoot.
        target.add_scaled(reach < 0.5 ? -reach : -1.0, predictor.slacks.times(predictor.multipliers));
        target += share * share * share * complementarity_;
        const Point corrector = direction(target, error_ < refined_below ? 2 : 1);
        const double length = std::min(1.0, 0.995 * room(corrector));
        trend_ = (at_.slacks + length * corrector.slacks)
                     .over(at_.slacks)
                     .times(at_.multipliers)
                     .over(at_.multipliers + length * corrector.multipliers);
        at_.x.add_scaled(length, corrector.x);
        at_.slacks.add_scaled(length, corrector.slacks);
        at_.multipliers.add_scaled(length, corrector.multipliers);
        measure();
        return at_.x.all_finite() && at_.multipliers.all_finite();
    }

    bool factor() {
        double stiffest = std::max(force_, equations_.largest_curvature());
        for (const Index c : inequalities_)
            if (!equations_.yields(c)) stiffest = std::max(stiffest, at_.multipliers[c] / at_.slacks[c]);
        weights_ = Vector::constant(scales_.size(), equality_stiffness * stiffest);
        for (const Index c : inequalities_) weights_[c] = at_.multipliers[c] / at_.slacks[c];
        return equations_.factor(weights_.times(scales_).times(scales_));
    }

    /// The Newton step that removes the residuals and changes each slack times its multiplier by `target`.
    [[nodiscard]] Point direction(const Vector& target, int passes) const {
        Vector pull = weights_.times(primal_residual_);
        for (const Index c : inequalities_) pull[c] += target[c] / at_.slacks[c];
        Point move{Vector::zero(size_), Vector::zero(pull.size()), pull};
        Vector rise = Vector::zero(pull.size());
        // A second pass refines the first: the normal equations lose digits as the weights drift apart.
        for (int pass = 0; pass < passes; ++pass) {
            const Vector change = equations_.solve(-(dual_residual_ + equations_.curved(move.x) +
                                                     equations_.combination(move.multipliers.times(scales_))));
            const Vector more = equations_.heights(change).times(scales_);
            move.x += change;
            move.multipliers += weights_.times(more);
            rise += more;
        }
        for (const Index c : inequalities_) move.slacks[c] = -primal_residual_[c] - rise[c];
        return move;
    }

    /// How far a step can go before a slack or a multiplier reaches zero.
    [[nodiscard]] double room(const Point& move) const {
        double rate = 0;
        for (const Index c : inequalities_)
            rate = std::max({rate, -move.slacks[c] / at_.slacks[c], -move.multipliers[c] / at_.multipliers[c]});
        return 1 / rate;
    }

    Equations& equations_;
    Index size_;
    Vector scales_, limits_;
    Indices inequalities_;
    double force_;  ///< the scale of the multipliers
    Point at_;
    Vector primal_residual_, dual_residual_, weights_;
    Vector trend_ = Vector::ones(scales_.size());
    double complementarity_ = 0;
    double error_ = infinity;
    double least_error_ = infinity;
    int steps_ = 0;
};

}  // namespace infsup
