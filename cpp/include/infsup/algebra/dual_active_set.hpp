#pragma once

#include "infsup/algebra/constraints.hpp"
#include "infsup/algebra/factorizations.hpp"

namespace infsup {

/// Goldfarb and Idnani's dual active-set method, for a positive definite H. With N the active normals, it keeps
/// J J' = inverse(H) and J' N = [R; 0]. Rows are numbered first, then upper bounds, then lower bounds.
class DualActiveSet {
public:
    DualActiveSet(const Qp& qp, Watch* watch)
        : qp_(qp),
          watch_(watch),
          size_(qp.gradient.size()),
          rows_(qp.limits.size()),
          r_(size_, size_),
          duals_(size_),
          x_(size_),
          rotated_(size_),
          shift_(size_),
          work_(size_),
          norms_(rows_),
          excess_(rows_),
          settled_(rows_ + (2 * size_), 0) {
        for (Index row = 0; row < rows_; ++row) {
            norms_[row] = 0;
            for (Index i = 0; i < size_; ++i) norms_[row] += std::abs(qp.normals(i, row));
        }
        active_.reserve(size_);
    }

    /// Rows in `likely` are tried first: with the last active set there, few rows ever have to leave.
    QpSolution solve(Indices likely) { return factor() ? pivot(std::move(likely), most_pivots()) : QpSolution{}; }

    /// Starts with as much of `guess` active as is independent and pushes the right way. After rows have been added to
    /// a problem, that is all of its old active set. Fails after `most` pivots.
    QpSolution solve_from(const Constraints& constraints, const Indices& guess, Index most) {
        if (!factor()) return {};
        for (Index row = 0; row < constraints.size(); ++row)
            if (constraints.kind(row) == Constraints::Kind::equality) hold(row);
        for (const Index row : guess) hold(row);
        release_pulling_rows(constraints);
        const QpStatus status = pivot({}, std::min(most, most_pivots())).status;
        if (status == QpStatus::solved) refine_multipliers();
        return solution(status);
    }

private:
    struct Violation {
        Index row = -1;
        double amount = 0;
    };

    [[nodiscard]] Index most_pivots() const { return 200 + (100 * size_) + (2 * rows_); }

    void poll() const {
        if (watch_ != nullptr && size_ > 32) watch_->poll();
    }

    QpSolution pivot(Indices likely, Index most) {
        for (Index pivots = 0; pivots < most; ++pivots) {
            poll();
            locate();
            const auto [row, violation] = most_violated(likely);
            if (row < 0) return solution(QpStatus::solved);
            if (!enforce(row, violation)) return solution(QpStatus::infeasible);
        }
        return solution(QpStatus::failed);
    }

    /// Makes a row active, unless the active ones all but span it.
    void hold(Index row) {
        constexpr double least_room = 1e-14;
        const Index free = size_ - count(active_);
        if (free == 0 || settled_[row] != 0) return;
        poll();
        rotate(row);
        if (rotated_.tail(free).squared_norm() > least_room * rotated_.squared_norm()) add(row, 0);
    }

    /// Drops rows with negative multipliers, the worst first, until none is left. An equality changes sides instead.
    void release_pulling_rows(const Constraints& constraints) {
        while (!active_.empty()) {
            poll();
            const Index held = count(active_);
            for (Index c = 0; c < held; ++c)
                shift_[c] = (limit(active_[c]) - r_.col(c).head(c).dot(shift_.head(c))) / r_(c, c);
            shift_.head(held).add_product(j_.left_cols(held).transpose(), qp_.gradient);
            substitute_backward();
            Index worst = -1;
            double most = 0;
            for (Index c = 0; c < held; ++c) {
                duals_[c] = -shift_[c];
                const Index other = duals_[c] < 0 ? constraints.opposite(active_[c]) : -1;
                if (other >= 0) {
                    std::swap(settled_[active_[c]], settled_[other]);
                    active_[c] = other;
                    r_.col(c).head(c + 1) *= -1;
                    duals_[c] = shift_[c];
                }
                const double force = -duals_[c] * constraints.norms()[active_[c]];
                if (force > most) std::tie(worst, most) = std::pair(c, force);
            }
            if (worst < 0) return;
            drop(worst);
        }
    }

    /// Far-away iterates have huge multipliers, whose rounding errors stay.
    void refine_multipliers() {
        const Index held = count(active_);
        Vector residual = qp_.gradient + (qp_.hessian * x_);
        for (Index c = 0; c < held; ++c) {
            const Index row = active_[c];
            if (row < rows_)
                residual.add_scaled(duals_[c], qp_.normals.col(row));
            else
                residual[(row - rows_) % size_] += row < rows_ + size_ ? duals_[c] : -duals_[c];
        }
        shift_.head(held).set_product(j_.left_cols(held).transpose(), residual);
        substitute_backward();
        for (Index c = 0; c < held; ++c) duals_[c] = std::max(0.0, duals_[c] - shift_[c]);
    }

    bool factor() {
        const auto lower = cholesky(qp_.hessian, watch_);
        if (!lower) return false;
        j_ = invert_lower(*lower, watch_).transpose();
        return j_.all_finite();
    }

    [[nodiscard]] double limit(Index row) const {
        if (row < rows_) return qp_.limits[row];
        return row < rows_ + size_ ? qp_.upper[row - rows_] : -qp_.lower[row - rows_ - size_];
    }

    [[nodiscard]] double height(Index row) const {
        if (row < rows_) return qp_.normals.col(row).dot(x_);
        return row < rows_ + size_ ? x_[row - rows_] : -x_[row - rows_ - size_];
    }

    [[nodiscard]] double magnitude(Index row) const {
        double sum = std::abs(limit(row));
        for (Index i = 0; row < rows_ && i < size_; ++i) sum += std::abs(qp_.normals(i, row) * x_[i]);
        return sum;
    }

    /// The minimiser on the active rows, from scratch: updating x would carry over the error of far-away iterates.
    void locate() {
        const Index held = count(active_);
        x_.fill(0);
        work_.tail(size_ - held).set_product(j_.right_cols(size_ - held).transpose(), qp_.gradient);
        x_.add_product(j_.right_cols(size_ - held), work_.tail(size_ - held), -1);
        for (int refinement = 0; refinement < 2; ++refinement) {
            for (Index c = 0; c < held; ++c)
                work_[c] = (limit(active_[c]) - height(active_[c]) - r_.col(c).head(c).dot(work_.head(c))) / r_(c, c);
            x_.add_product(j_.left_cols(held), work_.head(held));
        }
    }

    /// Solving a part of the problem again and again costs many times the pivots. So `likely` is given up once it has
    /// been met, and rows and bounds take turns, rows first: the early iterates of a nearly linear problem break every
    /// bound.
    Violation most_violated(Indices& likely) {
        Violation worst;
        double depth = 0;
        const auto consider = [&](Index row, double amount) {
            const double norm = row < rows_ ? norms_[row] : 1.0;
            if (!(amount > depth * norm) || settled_[row] != 0 || amount <= 32 * epsilon * magnitude(row)) return;
            worst = {row, amount};
            depth = amount / norm;
        };
        for (const Index row : likely)
            if (settled_[row] == 0) consider(row, height(row) - limit(row));
        if (worst.row >= 0) return worst;
        likely.clear();
        for (int turn = 0; turn < 2; ++turn, bounds_turn_ = !bounds_turn_) {
            if (bounds_turn_) {
                for (Index i = 0; i < qp_.upper.size(); ++i) {
                    consider(rows_ + i, x_[i] - qp_.upper[i]);
                    consider(rows_ + size_ + i, qp_.lower[i] - x_[i]);
                }
            } else {
                if (rows_ > 0) excess_.set_product(qp_.normals.transpose(), x_);
                for (Index row = 0; row < rows_; ++row) consider(row, excess_[row] - qp_.limits[row]);
            }
            if (worst.row >= 0) break;
        }
        return worst;
    }

    /// Sets `rotated_` to J' a.
    void rotate(Index row) {
        if (row < rows_)
            rotated_.set_product(j_.transpose(), qp_.normals.col(row));
        else
            rotated_ = (row < rows_ + size_ ? 1.0 : -1.0) * j_.row((row - rows_) % size_);
    }

    /// Also sets `shift_` to the rate at which the active multipliers fall as this row's rises.
    void express(Index row) {
        rotate(row);
        shift_ = rotated_;
        substitute_backward();
    }

    /// Overwrites `shift_` with inverse(R) times it.
    void substitute_backward() {
        for (Index c = count(active_) - 1; c >= 0; --c) {
            const double rate = shift_[c] /= r_(c, c);
            double* __restrict const rest = shift_.data();
            const double* const column = &r_(0, c);
            for (Index i = 0; i < c; ++i) rest[i] -= rate * column[i];
        }
    }

    /// Whether a row that the active ones span is violated only by the rounding errors in their limits.
    [[nodiscard]] bool within_rounding(Index row, double violation) const {
        double sizes = magnitude(row) + (1e-2 * (row < rows_ ? norms_[row] : 1.0) * x_.max_abs());
        for (Index c = 0; c < count(active_); ++c) sizes += std::abs(shift_[c]) * magnitude(active_[c]);
        return violation <= 1e-12 * sizes;
    }

    bool enforce(Index row, double violation) {
        for (double dual = 0;;) {
            express(row);
            const Index held = count(active_);
            const double room = rotated_.tail(size_ - held).squared_norm();
            const bool spanned = room <= 1e-26 * rotated_.squared_norm();
            if (spanned && dual == 0 && within_rounding(row, violation)) {
                settled_[row] = 1;
                excused_.push_back(row);
                return true;
            }
            double length = spanned ? infinity : violation / room;
            Index leaving = -1;
            for (Index c = 0; c < held; ++c) {
                if (!(shift_[c] > 0 && duals_[c] < length * shift_[c])) continue;
                if (shift_[c] * std::abs(r_(c, c)) > 1e-14 * std::abs(rotated_[c]) &&
                    (!spanned || shift_[c] * r_.col(c).head(c + 1).norm() > 1e-12 * rotated_.norm())) {
                    length = duals_[c] / shift_[c];
                    leaving = c;
                }
            }
            if (!(length < infinity)) return false;
            for (Index c = 0; c < held; ++c) duals_[c] = std::max(0.0, duals_[c] - (length * shift_[c]));
            dual += length;
            if (leaving < 0) {
                add(row, dual);
                return true;
            }
            if (!spanned) violation = std::max(0.0, violation - (length * room));
            drop(leaving);
        }
    }

    /// One reflection turns the free part of `rotated_` into a single entry.
    void add(Index row, double dual) {
        const Index held = count(active_);
        const double diagonal = -std::copysign(rotated_.tail(size_ - held).norm(), rotated_[held]);
        rotated_[held] -= diagonal;
        const View free = j_.right_cols(size_ - held);
        work_.set_product(free, rotated_.tail(size_ - held));
        free.add_product(work_, rotated_.tail(size_ - held).transpose(), 1 / (diagonal * rotated_[held]));
        r_.col(held).head(held) = rotated_.head(held);
        r_(held, held) = diagonal;
        duals_[held] = dual;
        active_.push_back(row);
        settled_[row] = 1;
    }

    void drop(Index position) {
        settled_[active_[position]] = 0;
        for (const Index row : excused_) settled_[row] = 0;
        excused_.clear();
        active_.erase(active_.begin() + position);
        const Index held = count(active_);
        for (Index c = position; c < held; ++c) {
            r_.col(c).head(c + 2) = r_.col(c + 1).head(c + 2);
            duals_[c] = duals_[c + 1];
        }
        for (Index c = position; c < held; ++c) {
            const double length = std::sqrt((r_(c, c) * r_(c, c)) + (r_(c + 1, c) * r_(c + 1, c)));
            const double cosine = r_(c, c) / length;
            const double sine = r_(c + 1, c) / length;
            const auto turn = [=](double& a, double& b) {
                const double first = (cosine * a) + (sine * b);
                b = (cosine * b) - (sine * a);
                a = first;
            };
            for (Index k = c; k < held; ++k) turn(r_(c, k), r_(c + 1, k));
            for (Index i = 0; i < size_; ++i) turn(j_(i, c), j_(i, c + 1));
        }
    }

    [[nodiscard]] QpSolution solution(QpStatus status) const {
        QpSolution found{x_.all_finite() ? status : QpStatus::failed, x_, Vector::zero(rows_)};
        for (Index c = 0; c < count(active_); ++c)
            if (active_[c] < rows_) found.multipliers[active_[c]] = duals_[c];
        return found;
    }

    const Qp& qp_;
    Watch* watch_;
    Index size_, rows_;
    Matrix j_, r_;
    Vector duals_, x_, rotated_, shift_, work_, norms_, excess_;
    Indices active_, excused_;
    std::vector<std::uint8_t> settled_;
    bool bounds_turn_ = false;
};

}  // namespace infsup
