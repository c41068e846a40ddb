#pragma once

#include "infsup/sets/set.hpp"

namespace infsup {

/// A finite set, stored once as ready-made batches that fit in cache.
class Points final : public Set {
public:
    explicit Points(const View& rows)
        : Set(extremes(rows, -1), extremes(rows, 1)),
          size_(rows.rows()),
          block_(std::clamp<Index>(65536 / rows.cols(), 256, 8192)) {
        for (Index first = 0; first < size_; first += block_)
            blocks_.emplace_back(rows.middle_rows(first, std::min(block_, size_ - first)));
    }

    [[nodiscard]] bool finite() const override { return true; }
    [[nodiscard]] Index size() const { return size_; }
    [[nodiscard]] const std::vector<Batch>& blocks() const { return blocks_; }
    [[nodiscard]] View row(Index index) const { return blocks_[index / block_].row(index % block_); }

    void project(std::span<double> point) const override {
        Index nearest = 0;
        double least = infinity;
        for (Index i = 0; i < size_; ++i) {
            const double distance = (row(i).transpose() - view(point)).squared_norm();
            if (distance < least) nearest = i;
            least = std::min(least, distance);
        }
        view(point) = row(nearest);
    }

    [[nodiscard]] double lowest(std::span<const double> direction) const override {
        double least = infinity;
        for (const Batch& block : blocks_) least = std::min(least, (block * view(direction)).min());
        return least;
    }

    [[nodiscard]] Batch extreme_points(const Vector& direction, Index /*most*/) const override {
        Batch best = row(0);
        for (const Batch& block : blocks_) {
            const View top = block.row(argmax(block * direction));
            if (top.dot(direction) > best.dot(direction)) best = top;
        }
        return best;
    }

    [[nodiscard]] Index uniforms() const override { return 1; }

    void place(const double* uniforms, double* point, Index stride) const override {
        strided(point, stride) = row(std::min(static_cast<Index>(uniforms[0] * static_cast<double>(size_)), size_ - 1));
    }

    void extend(Chart& chart, Index offset) const override { chart.choices.push_back({offset, this}); }

private:
    static Vector extremes(const View& rows, double sign) {
        Vector most = Vector::constant(rows.cols(), -infinity);
        for (Index i = 0; i < rows.rows(); ++i)
            for (Index j = 0; j < rows.cols(); ++j) most[j] = std::max(most[j], sign * rows(i, j));
        return sign * most;
    }

    Index size_, block_;
    std::vector<Batch> blocks_;
};

}  // namespace infsup
