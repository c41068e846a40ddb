#pragma once

#include "infsup/algebra/factorizations.hpp"
#include "infsup/base/watch.hpp"
#include "infsup/design/criterion.hpp"
#include "infsup/design/quotas.hpp"

namespace infsup {

/// Newton's step on the weights: maximises slopes . d - d'Qd / 2 with lower <= d <= upper and no sum in any group.
/// Transfers between pairs find the rows that move, and a solve on the free ones finishes what they do slowly.
class Transfer {
public:
    Transfer(Appraisal::Curvature curvature, Vector slopes, Vector lower, Vector upper, const Quotas& quotas,
             Watch& watch)
        : curvature_(std::move(curvature)),
          slopes_(std::move(slopes)),
          lower_(std::move(lower)),
          upper_(std::move(upper)),
          size_(slopes_.size()),
          step_(Vector::zero(size_)),
          columns_(size_),
          diagonal_(curvature_.left.row_squared_norms().times(curvature_.right.row_squared_norms())),
          quotas_(quotas),
          watch_(watch) {}

    /// Stops when the largest difference of slopes that could be used has fallen to `share` of what it was.
    Vector solve(double share) {
        const double target = share * steepest().difference;
        for (int round = 0; round < 12; ++round) {
            watch_.poll();
            for (Index transfers = 0; transfers < 100 + (size_ / 4); ++transfers) {
                const Pair pair = steepest();
                if (!(pair.difference > target)) return step_;
                transfer_to(pair.receiver);
            }
            for (int blocked = 0; blocked < 8 && solve_on_free_rows(); ++blocked) watch_.poll();
        }
        return step_;
    }

    double work = 0;  ///< in operations of a matrix product that take as long

private:
    struct Pair {
        Index receiver;
        double difference;
    };

    const Vector& column(Index j) {
        Vector& found = columns_[j];
        if (found.size() > 0) return found;
        work += 8 * static_cast<double>(curvature_.left.size() + curvature_.right.size());
        const auto along = [j](const Matrix& factor) {
            Vector products(factor.rows());
            kernels().combine(factor.data(), factor.rows(), factor.cols(), Vector(factor.row(j)).data(),
                              products.data());
            return products;
        };
        return found = along(curvature_.left).times(along(curvature_.right)).top_rows(size_);
    }

    [[nodiscard]] Pair steepest() const {
        Pair best{0, -infinity};
        for (const Indices& group : quotas_.members) {
            Index receiver = 0;
            double highest = -infinity;
            double lowest = infinity;
            for (const Index i : group) {
                if (slopes_[i] > highest && step_[i] < upper_[i]) highest = slopes_[receiver = i];
                if (slopes_[i] < lowest && step_[i] > lower_[i]) lowest = slopes_[i];
            }
            if (highest - lowest > best.difference) best = {receiver, highest - lowest};
        }
        return best;
    }

    /// From the giver that gains most.
    void transfer_to(Index receiver) {
        const Vector& coupling = column(receiver);
        Index giver = receiver;
        double best = 0;
        double amount = 0;
        work += 100 * static_cast<double>(size_);
        for (const Index i : quotas_.members[quotas_.group[receiver]]) {
            const double difference = slopes_[receiver] - slopes_[i];
            if (step_[i] <= lower_[i] || difference <= 0) continue;
            const double bend = std::max(diagonal_[receiver] + diagonal_[i] - (2 * coupling[i]), 1e-300);
            const double move = std::min({difference / bend, step_[i] - lower_[i], upper_[receiver] - step_[receiver]});
            const double gain = move * (difference - (move * bend / 2));
            if (gain <= best) continue;
            best = gain;
            giver = i;
            amount = move;
        }
        shift(receiver, amount);
        shift(giver, -amount);
    }

    void shift(Index row, double amount) {
        const double moved = step_[row] + amount;
        const double rounding = 4 * epsilon * std::abs(amount);
        step_[row] =
            moved <= lower_[row] + rounding ? lower_[row] : (moved >= upper_[row] - rounding ? upper_[row] : moved);
        slopes_.add_scaled(-amount, column(row));
    }

    /// Returns whether a bound cut the step short.
    bool solve_on_free_rows() {
        // In each group, the first free row makes up for the moves of the others.
        Indices free;
        Indices anchors;
        for (const Indices& group : quotas_.members) {
            Index anchor = -1;
            for (const Index i : group) {
                if (step_[i] <= lower_[i] || step_[i] >= upper_[i]) continue;
                if (anchor < 0) {
                    anchor = i;
                } else {
                    free.push_back(i);
                    anchors.push_back(anchor);
                }
            }
        }
        const Index size = count(free);
        if (size < 2 || size > 400) return false;
        work += 0.5 * static_cast<double>(size * ((size * (size + 200)) + (40 * size_)));
        Matrix block(size, size);
        for (Index c = 0; c < size; ++c) {
            const Vector& own = column(free[c]);
            const Vector& other = column(anchors[c]);
            for (Index r = c; r < size; ++r)
                block(r, c) = (own[free[r]] - other[free[r]]) - (own[anchors[r]] - other[anchors[r]]);
            block(c, c) += 1e-13 * (diagonal_[free[c]] + diagonal_[anchors[c]]);
        }
        const auto factor = cholesky(block);
        if (!factor) return false;
        const Vector moves = solve_cholesky(*factor, take(slopes_, free) - take(slopes_, anchors));
        std::vector<double> direction(moves.begin(), moves.end());
        for (Index c = 0; c < size; ++c) {
            if (c == 0 || anchors[c] != anchors[c - 1]) {
                free.push_back(anchors[c]);
                direction.push_back(0);
            }
            direction.back() -= moves[c];
        }
        double length = 1;
        for (Index c = 0; c < count(free); ++c)
            if (direction[c] != 0)
                length =
                    std::min(length, ((direction[c] > 0 ? upper_ : lower_)[free[c]] - step_[free[c]]) / direction[c]);
        for (Index c = 0; c < count(free); ++c) shift(free[c], length * direction[c]);
        return length < 1;
    }

    Appraisal::Curvature curvature_;
    Vector slopes_, lower_, upper_;
    Index size_;
    Vector step_;
    std::vector<Vector> columns_;
    Vector diagonal_;
    const Quotas& quotas_;
    Watch& watch_;
};

}  // namespace infsup
