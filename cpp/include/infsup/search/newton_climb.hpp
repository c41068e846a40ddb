#pragma once

#include <array>

#include "infsup/algebra/factorizations.hpp"
#include "infsup/algebra/qp.hpp"
#include "infsup/search/climbers.hpp"

namespace infsup {

/// Newton's method on the faces of a set, with derivatives from a stencil that stays inside it. In many
/// dimensions the stencil keeps to the axes, and symmetric rank-one updates learn the mixed derivatives.
class NewtonClimb {
public:
    explicit NewtonClimb(Climbers& climbers)
        : climbers_(climbers),
          size_(climbers.chart.freedom),
          crossed_(size_ <= most_for_mixed_derivatives),
          reach_(climbers.peaks.size(), 0.25),
          poor_(climbers.peaks.size(), 0),
          gain_(climbers.peaks.size(), 0),
          earlier_(climbers.peaks.size()),
          stencil_(1) {
        for (Index i = 0; i < size_; ++i) stencil_.insert(stencil_.end(), {{i, -1, spacing}, {i, -1, -spacing}});
        for (Index i = 0; crossed_ && i < size_; ++i)
            for (Index j = 0; j < i; ++j) stencil_.push_back({i, j, spacing});
        first_deeper_ = count(stencil_);
        for (Index i = -1; !crossed_ && i < size_; ++i) stencil_.push_back({i, -1, spacing});
    }

    /// Returns the climbers that met a kink or a jump. Those that ran into a higher one get the value -infinity.
    Indices run() {
        Indices moving = first_indices(climbers_.peaks.size());
        // Between rounds of a run, a peak that creeps along a flat ridge can go on next time.
        const bool patient = climbers_.patient;
        const Index learning = crossed_ ? 0 : size_;
        const Index most_rounds = patient ? 60 + (2 * learning) : 7 + std::min<Index>(learning, 40);
        for (Index round = 0; round < most_rounds && !moving.empty(); ++round) {
            std::erase_if(moving, [&](Index c) {
                if (climbers_.shadowed(c, 1e-3)) climbers_.peaks.values[c] = -infinity;
                return !(climbers_.peaks.values[c] > -infinity);
            });
            if (moving.empty()) break;
            const Batch steps = plan(moving);
            if (!moving.empty()) advance(moving, steps);
        }
        std::erase_if(moving, [&](Index c) { return !patient && poor_[c] < 3; });
        rough_.insert(rough_.end(), moving.begin(), moving.end());
        return rough_;
    }

private:
    /// A point of the stencil: the same step along up to two axes.
    struct Offset {
        Index axis = -1, other_axis = -1;
        double step = 0;
    };
    struct Fit {
        Vector unit, slope;
        Matrix bend;
    };

    static constexpr Index most_for_mixed_derivatives = 10;
    static constexpr double spacing = 2e-5;
    /// The bodies hold the unit ball, so this shrinking towards the centre makes room for the stencil.
    static constexpr double inset = 1 - (1.5 * spacing);
    static constexpr std::array<double, 6> lengths{0.003, 0.02, 0.1, 0.4, 1, 3};

    /// The values on the stencil of each climber in turn.
    [[nodiscard]] Vector measure(const Indices& moving) const {
        const Index each = count(stencil_);
        Vector values(each * count(moving));
        // A slice has the whole stencils of some climbers, or a part of that of one.
        in_slices(count(moving), each * size_, climbers_.watch, [&](Index first, Index size) {
            const Indices who(moving.begin() + first, moving.begin() + first + size);
            in_slices(each, size_, climbers_.watch, [&](Index first_row, Index rows) {
                values.segment((first * each) + first_row, size * rows) =
                    climbers_.evaluate(who, stencils(who, first_row, rows)).values;
            });
        });
        return values;
    }

    [[nodiscard]] Batch stencils(const Indices& who, Index first_row, Index rows) const {
        Batch trials(rows * count(who), size_);
        const Index shallow = std::clamp<Index>(first_deeper_ - first_row, 0, rows);
        for (Index i = 0; i < count(who); ++i) {
            for (Index c = 0; c < size_; ++c) {
                const double unit = climbers_.units(who[i], c);
                std::fill_n(std::fill_n(&trials(i * rows, c), shallow, inset * unit), rows - shallow,
                            ((2 * inset) - 1) * unit);
            }
            for (Index row = 0; row < rows; ++row) {
                const Offset& own = stencil_[first_row + row];
                for (const Index axis : {own.axis, own.other_axis})
                    if (axis >= 0) trials((i * rows) + row, axis) += own.step;
            }
        }
        return trials;
    }

    /// A step for each climber that can still gain; the others leave `moving`.
    Batch plan(Indices& moving) {
        const Index each = count(stencil_);
        const Vector values = measure(moving);
        Batch steps(count(moving), size_);
        Indices going;
        for (Index i = 0; i < count(moving); ++i) {
            const Index c = moving[i];
            if (!values.segment(i * each, each).all_finite()) {
                rough_.push_back(c);
                continue;
            }
            climbers_.poll();
            fit(values.data() + (i * each), climbers_.units.row(c));
            if (!crossed_) learn(values.data() + (i * each), earlier_[c], climbers_.units.row(c));
            steps.row(count(going)) = newton_step(c);
            // A learnt model may underrate the gain.
            if (gain_[c] > (crossed_ ? 1 : 1e-2) * climbers_.tolerance(c)) going.push_back(c);
        }
        moving = going;
        return steps;
    }

    void fit(const double* values, const Vector& unit) {
        slope_.resize(size_);
        bend_ = Matrix::zero(size_, size_);
        for (Index i = 0, row = 1 + (2 * size_); i < size_; ++i) {
            const double up = values[1 + (2 * i)] - values[0];
            const double down = values[2 + (2 * i)] - values[0];
            slope_[i] = (up - down) / (2 * spacing);
            bend_(i, i) = -(up + down) / (spacing * spacing);
            climbers_.sharpest = std::max(climbers_.sharpest, std::abs(up + down));
            for (Index j = 0; crossed_ && j < i; ++j, ++row)
                bend_(i, j) = bend_(j, i) = -(values[row] - values[1 + (2 * j)] - up) / (spacing * spacing);
        }
        if (crossed_) slope_.add_product(bend_, unit, inset - 1);
    }

    /// The slope is carried out from the inset stencil by its change from a deeper one, which no learnt error spoils.
    void learn(const double* values, Fit& earlier, const Vector& unit) {
        if (earlier.unit.size() > 0) {
            bend_ = std::move(earlier.bend);
            const Vector step = inset * (unit - earlier.unit);
            const Vector miss = earlier.slope - slope_ - (bend_ * step);
            const double along = miss.dot(step);
            if (step.norm() > 1e-3 * spacing && std::abs(along) > 1e-6 * miss.norm() * step.norm())
                bend_.add_product(miss, miss.transpose(), 1 / along);
        }
        earlier = {unit, slope_, bend_};
        const double* const deeper = values + first_deeper_;
        for (Index i = 0; i < size_; ++i)
            slope_[i] += ((values[1 + (2 * i)] - values[0]) - (deeper[1 + i] - deeper[0])) / spacing;
    }

    /// The slope's projection on a cone. The walls of a box or a ball are orthogonal, and need no QP.
    [[nodiscard]] QpSolution slope_along(const Matrix& normals) const {
        Matrix gram(normals.cols(), normals.cols());
        in_slices(gram.cols(), normals.size() / products_per_number, climbers_.watch, [&](Index first, Index size) {
            gram.middle_cols(first, size).set_product(normals.transpose(), normals.middle_cols(first, size));
        });
        const Vector squares = gram.diagonal();
        gram.diagonal().fill(0);
        if (gram.any() || !(squares.min() > 0))
            return solve_qp({Matrix::identity(size_), -slope_, normals, Vector::zero(normals.cols()), {}, {}}, {},
                            climbers_.watch);
        const Vector pressures = (normals.transpose() * slope_).over(squares).at_least(0.0);
        return {QpStatus::solved, slope_ - (normals * pressures), pressures};
    }

    /// Finds the walls that the slope presses against. Returns the slope that is left along them.
    Vector press_on_walls(const Halfspaces& walls, const Indices& curved) {
        Indices touching;
        for (Index row = 0; row < walls.limits.size(); ++row)
            if (walls.limits[row] <= 1e-12) touching.push_back(row);
        if (touching.empty()) return slope_;
        const Matrix normals = take_columns(walls.normals, touching);
        climbers_.poll();
        const QpSolution free = slope_along(normals);
        if (free.status != QpStatus::solved) return slope_;
        // Stiffness across a wall makes the model concave without changing it along the wall.
        const double stiffness = (30 * bend_.norm()) + slope_.norm();
        for (const Index i : positive_entries(free.multipliers)) {
            climbers_.poll();
            bend_.add_product(normals.col(i), normals.col(i).transpose(), stiffness);
            if (curved[touching[i]] < 0) continue;
            const Patch& ball = climbers_.chart.patches[curved[touching[i]]];
            bend_.diagonal().segment(ball.unit_offset, ball.freedom()) += free.multipliers[i];
        }
        return free.x;
    }

    Vector newton_step(Index climber) {
        climbers_.poll();
        Indices curved;
        const Halfspaces walls = climbers_.chart.linearize(climbers_.units.row(climber), curved);
        const double steepness = press_on_walls(walls, curved).norm();
        gain_[climber] = 0;
        if (steepness <= climbers_.tolerance(climber) / 4) return Vector::zero(size_);
        Vector step;
        const auto solve = [&] {
            const auto factor = cholesky(bend_, climbers_.watch);
            if (factor) step = solve_cholesky(*factor, slope_);
            return factor.has_value();
        };
        solve();
        // Damp until the model is concave and, unless it was so already with a short step, the step is within reach.
        double damping = std::max(steepness / (4 * reach_[climber]), 1e-13 * bend_.norm());
        bool fits = step.size() > 0 && step.norm() <= 4 * reach_[climber];
        while (!fits && damping < infinity) {
            bend_.diagonal() += damping;
            fits = solve();
            damping *= 4;
        }
        if (step.size() == 0) return Vector::zero(size_);
        if ((walls.normals.transpose() * step - walls.limits).max() > 0) {
            QpSolution held = solve_qp({bend_, -slope_, walls.normals, walls.limits, {}, {}}, {}, climbers_.watch);
            if (held.status == QpStatus::solved) step = std::move(held.x);
        }
        gain_[climber] = slope_.dot(step) - (step.dot(bend_ * step) / 2);
        return step;
    }

    void advance(Indices& moving, const Batch& steps) {
        constexpr auto each = static_cast<Index>(lengths.size());
        Batch trials(each * count(moving), size_);
        for (Index i = 0; i < trials.rows(); ++i)
            trials.row(i) = climbers_.units.row(moving[i / each]) + lengths[i % each] * steps.row(i / each);
        climbers_.chart.retract(trials);
        const Peaks found = climbers_.evaluate(moving, trials);
        Indices going;
        for (Index i = 0; i < count(moving); ++i) {
            const Index c = moving[i];
            const View values = found.values.segment(i * each, each);
            // What lies beyond a dip is another hill. Leaping there would leave this one's top unknown.
            Index own = 1;
            while (own < each &&
                   values[own - 1] >= climbers_.peaks.values[c] - (16 * climbers_.tolerance(c)) - (1e-3 * gain_[c]))
                ++own;
            const Index best = (i * each) + argmax(values.head(own));
            if (values.max() > std::max(found.values[best], climbers_.peaks.values.max()))
                going.push_back(recruit(trials, found, (i * each) + argmax(values)));
            const double rise = found.values[best] - climbers_.peaks.values[c];
            reach_[c] = std::clamp((trials.row(best) - climbers_.units.row(c)).norm(), 1e-3, 4.0);
            climbers_.offer(c, trials, found, best);
            const bool poor = rise < (crossed_ ? 0.3 : 0.01) * gain_[c];
            poor_[c] += poor ? 1 : 0;
            if (poor && gain_[c] <= (climbers_.patient ? 16 : 256) * climbers_.tolerance(c)) continue;
            (rise <= 0 || poor_[c] >= 5 ? rough_ : going).push_back(c);
        }
        moving = going;
    }

    /// Makes a trial a climber of its own, and returns its number.
    Index recruit(const Batch& trials, const Peaks& found, Index row) {
        climbers_.peaks.add(found.only({row}));
        append(climbers_.units, trials.row(row));
        reach_.push_back(0.25);
        poor_.push_back(0);
        gain_.push_back(0);
        earlier_.emplace_back();
        return climbers_.peaks.size() - 1;
    }

    Climbers& climbers_;
    Index size_;
    bool crossed_;  ///< whether mixed derivatives are affordable
    std::vector<double> reach_;
    std::vector<int> poor_;
    std::vector<double> gain_;
    std::vector<Fit> earlier_;
    std::vector<Offset> stencil_;
    Index first_deeper_;  ///< of the points that lie twice as far inside
    Vector slope_;
    Matrix bend_;  ///< minus the Hessian
    Indices rough_;
};

}  // namespace infsup
