#pragma once

#include "infsup/algebra/constraints.hpp"
#include "infsup/algebra/factorizations.hpp"

namespace infsup {

/// Mehrotra's predictor-corrector method on the normal equations: one Gram product and one Cholesky factor a step.
/// Its cost does not depend on how many rows change. Slacks and multipliers are those of rows of norm one.
class InteriorPoint {
public:
    InteriorPoint(const Qp& qp, const Constraints& constraints, Watch* watch)
        : qp_(qp),
          constraints_(constraints),
          watch_(watch),
          size_(qp.gradient.size()),
          scales_(constraints.norms().reciprocal()),
          at_{Vector::zero(size_), Vector::zero(constraints.size()), Vector::zero(constraints.size())} {
        for (Index c = 0; c < constraints.size(); ++c) {
            if (constraints.kind(c) == Kind::absent) scales_[c] = 0;
            if (constraints.kind(c) == Kind::inequality) inequalities_.push_back(c);
        }
        limits_ = constraints.limits().times(scales_);
        force_ = std::max(qp.gradient.max_abs(), 1e-150);
        for (const Index c : inequalities_) {
            at_.slacks[c] = std::max(limits_[c], first_slack);
            // Together they are of the gradient's size, as at the solution.
            at_.multipliers[c] = force_ * first_slack / (at_.slacks[c] * static_cast<double>(inequalities_.size()));
        }
        measure();
    }

    /// Goes on until the residuals and the mean complementarity are below `accuracy`, or cease to fall. With a
    /// `gap_share`, it is enough to come within that share of the objective's fall.
    QpStatus reach(double accuracy, double gap_share = 0) {
        for (int idle = 0; !(error_ <= accuracy) && !within(gap_share);) {
            if (shows_infeasible()) return QpStatus::infeasible;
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

    /// Whether the point is close enough to stand for the solution.
    [[nodiscard]] bool accurate() const { return error_ <= fair_accuracy; }

    /// By Tapia's indicators: in the last step, an active constraint lost more of its slack than of its multiplier.
    [[nodiscard]] Indices active_set() const {
        Indices active = inequalities_;
        std::erase_if(active, [&](Index c) { return !(trend_[c] < 1); });
        // The surest come first, for a method that must leave out dependent ones.
        return take(active, largest(take(at_.multipliers, active), count(active)));
    }

    [[nodiscard]] QpSolution solution() const {
        Vector multipliers = at_.multipliers.times(scales_);
        for (const Index c : inequalities_)
            if (!(trend_[c] < 1) && at_.multipliers[c] < force_ * at_.slacks[c]) multipliers[c] = 0;
        return {QpStatus::solved, at_.x, constraints_.row_multipliers(multipliers)};
    }

private:
    using Kind = Constraints::Kind;

    struct Point {
        Vector x, slacks, multipliers;
    };

    static constexpr int most_steps = 100;
    static constexpr int patience = 8;
    /// Well inside, for variables of order one.
    static constexpr double first_slack = 0.1;
    static constexpr double fair_accuracy = 1e-9;
    /// Until the error is this small, the rounding in a step does not matter.
    static constexpr double refined_below = 1e-4;
    /// An equality is a spring this much stiffer than all else, whose give later steps take back. A stiffer one would
    /// drown the rest in its rounding.
    static constexpr double equality_stiffness = 1e2;

    /// Whether the point is nearly feasible, and the duality gap is below a share of the objective's fall.
    [[nodiscard]] bool within(double share) const {
        return error_ < share * share && at_.slacks.dot(at_.multipliers) < -share * qp_.gradient.dot(at_.x);
    }

    void measure() {
        const Vector curved = qp_.hessian * at_.x;
        dual_residual_ = qp_.gradient + curved + constraints_.combination(at_.multipliers.times(scales_));
        primal_residual_ = constraints_.heights(at_.x).times(scales_) + at_.slacks - limits_;
        complementarity_ = at_.slacks.dot(at_.multipliers) / std::max(1.0, static_cast<double>(inequalities_.size()));
        error_ = std::max({dual_residual_.max_abs() / std::max({force_, curved.max_abs(), at_.multipliers.max_abs()}),
                           primal_residual_.over(limits_.abs().at_least(1.0)).max_abs(), complementarity_ / force_});
    }

    bool step() {
        if (!factor()) return false;
        Vector target = -at_.slacks.times(at_.multipliers);
        const Point predictor = direction(target, 1);
        const double reach = std::min(1.0, room(predictor));
        const double left =
            (at_.slacks + reach * predictor.slacks).dot(at_.multipliers + reach * predictor.multipliers);
        const double share = left / std::max(at_.slacks.dot(at_.multipliers), 1e-300);
        target -= predictor.slacks.times(predictor.multipliers);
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
        double stiffest = std::max(force_, qp_.hessian.diagonal().max());
        for (const Index c : inequalities_) stiffest = std::max(stiffest, at_.multipliers[c] / at_.slacks[c]);
        weights_ = Vector::constant(constraints_.size(), equality_stiffness * stiffest);
        for (const Index c : inequalities_) weights_[c] = at_.multipliers[c] / at_.slacks[c];
        const Vector own = weights_.times(scales_).times(scales_);
        const Index rows = constraints_.rows();
        Matrix normal = qp_.hessian;
        add_gram(normal, qp_.normals, own.head(rows), watch_);
        normal.diagonal() += own.segment(rows, size_) + own.tail(size_);
        for (const double shift : {16 * epsilon, 1e-12, 1e-9}) {
            normal.diagonal() *= 1 + shift;
            if (auto lower = cholesky(normal, watch_)) {
                lower_ = std::move(*lower);
                return true;
            }
        }
        return false;
    }

    /// The Newton step that removes the residuals and changes each slack times its multiplier by `target`.
    [[nodiscard]] Point direction(const Vector& target, int passes) const {
        Vector pull = weights_.times(primal_residual_);
        for (const Index c : inequalities_) pull[c] += target[c] / at_.slacks[c];
        Point move{Vector::zero(size_), Vector::zero(pull.size()), pull};
        Vector rise = Vector::zero(pull.size());
        // A second pass refines the first: the normal equations lose digits as the weights drift apart.
        for (int pass = 0; pass < passes; ++pass) {
            const Vector change = solve_cholesky(lower_, -(dual_residual_ + (qp_.hessian * move.x) +
                                                           constraints_.combination(move.multipliers.times(scales_))));
            const Vector more = constraints_.heights(change).times(scales_);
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

    /// Farkas' certificate: a weighted sum of the rows on bounded variables that no point of the box meets.
    [[nodiscard]] bool shows_infeasible() const {
        if (qp_.upper.size() == 0) return false;
        Vector weights = at_.multipliers.times(scales_).head(constraints_.rows());
        for (Index i = 0; i < size_; ++i) {
            if (qp_.upper[i] - qp_.lower[i] < infinity) continue;
            for (Index row = 0; row < weights.size(); ++row)
                if (qp_.normals(i, row) != 0) weights[row] = 0;
        }
        const Vector slope = qp_.normals * weights;
        double least = -weights.dot(qp_.limits);
        for (Index i = 0; i < size_; ++i)
            if (slope[i] != 0) least += slope[i] * (slope[i] > 0 ? qp_.lower[i] : qp_.upper[i]);
        return least > 1e-12 * weights.abs().dot(qp_.limits.abs() + constraints_.norms().head(weights.size()));
    }

    const Qp& qp_;
    const Constraints& constraints_;
    Watch* watch_;
    Index size_;
    Vector scales_, limits_;
    Indices inequalities_;
    double force_;  ///< the scale of the multipliers
    Point at_;
    Vector primal_residual_, dual_residual_, weights_;
    Vector trend_ = Vector::ones(constraints_.size());
    Matrix lower_;
    double complementarity_ = 0;
    double error_ = infinity;
    double least_error_ = infinity;
    int steps_ = 0;
};

}  // namespace infsup
