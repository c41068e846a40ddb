#pragma once

#include "infsup/algebra/factorizations.hpp"
#include "infsup/base/watch.hpp"
#include "infsup/design/criterion.hpp"

namespace infsup {

/// Newton's step on the weights: maximises slopes . d - d'Qd / 2 with sum(d) = 0 and lower <= d <= upper.
/// Transfers between pairs find the rows that move, and a solve on the free ones finishes what they do slowly.
class Transfer {
public:
    Transfer(Appraisal::Curvature curvature, Vector slopes, Vector lower, Vector upper, Watch& watch)
        : curvature_(std::move(curvature)),
          slopes_(std::move(slopes)),
          lower_(std::move(lower)),
          upper_(std::move(upper)),
          size_(slopes_.size()),
          step_(Vector::zero(size_)),
          columns_(size_),
          diagonal_(curvature_.left.row_squared_norms().times(curvature_.right.row_squared_norms())),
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

private:
    struct Pair {
        Index receiver;
        double difference;
    };

    const Vector& column(Index j) {
        Vector& found = columns_[j];
        if (found.size() > 0) return found;
        const auto along = [j](const Matrix& factor) {
            Vector products(factor.rows());
            kernels().combine(factor.data(), factor.rows(), factor.cols(), Vector(factor.row(j)).data(),
                              products.data());
            return products;
        };
        return found = along(curvature_.left).times(along(curvature_.right)).top_rows(size_);
    }

    [[nodiscard]] Pair steepest() const {
        Index receiver = 0;
        double highest = -infinity;
        double lowest = infinity;
        for (Index i = 0; i < size_; ++i) {
            if (slopes_[i] > highest && step_[i] < upper_[i]) highest = slopes_[receiver = i];
            if (slopes_[i] < lowest && step_[i] > lower_[i]) lowest = slopes_[i];
        }
        return {receiver, highest - lowest};
    }

    /// From the giver that gains most.
    void transfer_to(Index receiver) {
        const Vector& coupling = column(receiver);
        Index giver = receiver;
        double best = 0;
        double amount = 0;
        for (Index i = 0; i < size_; ++i) {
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
        Indices free;
        for (Index i = 0; i < size_; ++i)
            if (step_[i] > lower_[i] && step_[i] < upper_[i]) free.push_back(i);
        if (count(free) < 3 || count(free) > 400) return false;
        Matrix block(count(free), count(free));
        for (Index c = 0; c < count(free); ++c) block.col(c) = take(column(free[c]), free);
        // The sum is fixed, so a constant changes nothing, and makes the block definite where only the sum is flat.
        block += block.diagonal().max();
        block.diagonal() *= 1 + 1e-13;
        const auto factor = cholesky(block);
        if (!factor) return false;
        const Vector own = take(slopes_, free) - slopes_[free[0]];
        const Vector level = solve_cholesky(*factor, Vector::ones(count(free)));
        Vector direction = solve_cholesky(*factor, own);
        direction.add_scaled(-direction.sum() / level.sum(), level);
        direction += -direction.sum() / static_cast<double>(count(free));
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
    Watch& watch_;
};

}  // namespace infsup
