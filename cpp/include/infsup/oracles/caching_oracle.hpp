#pragma once

#include <bit>
#include <memory>

#include "infsup/base/random.hpp"
#include "infsup/oracles/oracle.hpp"

namespace infsup {

/// Numbers the distinct keys that it is shown, each a row of numbers, in an open hash table.
class Numbering {
public:
    explicit Numbering(Index length) : length_(length), slots_(64, -1) {}

    [[nodiscard]] Index size() const { return size_; }

    Index number(const double* key) {
        // Batches come again in the same order, and then need no hashing.
        const bool follows = latest_ + 1 < size_ && std::equal(key, key + length_, stored(latest_ + 1));
        return latest_ = follows ? latest_ + 1 : find_or_add(key);
    }

private:
    Index find_or_add(const double* key) {
        if (2 * size_ >= count(slots_)) {
            slots_.assign(4 * slots_.size(), -1);
            for (std::int32_t known = 0; known < size_; ++known) slot(stored(known)) = known;
        }
        std::int32_t& found = slot(key);
        if (found >= 0) return found;
        for (Index i = 0; i < length_; ++i) keys_.push_back(key[i]);
        return found = static_cast<std::int32_t>(size_++);
    }

    [[nodiscard]] const double* stored(Index number) const { return keys_.data() + (number * length_); }

    std::int32_t& slot(const double* key) {
        std::uint64_t hash = 0;
        for (Index i = 0; i < length_; ++i) hash = scramble(hash ^ std::bit_cast<std::uint64_t>(key[i] + 0.0));
        for (;; ++hash) {
            std::int32_t& entry = slots_[hash & (slots_.size() - 1)];
            if (entry < 0 || std::equal(key, key + length_, stored(entry))) return entry;
        }
    }

    Index length_, size_ = 0, latest_ = -1;
    std::vector<std::int32_t> slots_;
    std::vector<double> keys_;
};

/// Asks a costly oracle for each pair of x and y only once. When it holds `capacity` numbers, it starts afresh.
class CachingOracle final : public Oracle {
public:
    static constexpr Index capacity = 8'000'000;

    explicit CachingOracle(std::shared_ptr<Oracle> inner)
        : Oracle(inner->shape), inner_(std::move(inner)), decisions_(shape.variables), pairs_(shape.coordinates + 1) {}

    void evaluate(const double* x, const double* y, Index points, double* out) override {
        evaluate_each(View(x, shape.variables), y, points, out);
    }

    void evaluate_each(const Matrix& xs, const double* y, Index points, double* out) override {
        if ((decisions_.size() * shape.variables) + (pairs_.size() * (shape.coordinates + shape.outputs + 4)) >
            capacity)
            forget();
        const Batch batch = View(y, points, shape.coordinates);
        std::vector<Indices> numbers;
        // Columns that lack the same scenarios go out together, which keeps parallel workers busy.
        Request request;
        ++visit_;
        for (Index c = 0; c < xs.cols(); ++c) {
            Indices missing;
            numbers.push_back(look_up(xs.col(c), batch, missing));
            if (missing.empty()) continue;
            if (missing != request.rows) fetch(xs, batch, numbers, request);
            request.rows = std::move(missing);
            request.columns.push_back(c);
        }
        fetch(xs, batch, numbers, request);
        for (const Indices& column : numbers)
            for (Index output = 0; output < shape.outputs; ++output)
                for (const Index number : column) *out++ = values_[(number * shape.outputs) + output];
    }

    /// Values at one point that were computed elsewhere. `y` has one row.
    void remember(const Vector& x, const Batch& y, const Vector& values) {
        Indices missing;
        const Index number = look_up(x, y, missing).front();
        values_.resize(pairs_.size() * shape.outputs);
        View(&values_[number * shape.outputs], shape.outputs) = values;
        asked_[number] = known;
    }

private:
    struct Request {
        Indices columns, rows;
    };
    static constexpr Index known = -1;

    void forget() {
        decisions_ = Numbering(shape.variables);
        pairs_ = Numbering(shape.coordinates + 1);
        asked_.clear();
    }

    Indices look_up(const Vector& x, const Batch& batch, Indices& missing) {
        Vector key(shape.coordinates + 1);
        key[0] = static_cast<double>(decisions_.number(x.data()));
        Indices numbers(batch.rows());
        for (Index row = 0; row < batch.rows(); ++row) {
            for (Index i = 0; i < shape.coordinates; ++i) key[i + 1] = batch(row, i);
            numbers[row] = pairs_.number(key.data());
        }
        asked_.resize(pairs_.size());
        for (Index row = 0; row < batch.rows(); ++row) {
            Index& asked = asked_[numbers[row]];
            if (asked == known || asked == visit_) continue;
            asked = visit_;
            missing.push_back(row);
        }
        return numbers;
    }

    void fetch(const Matrix& xs, const Batch& batch, const std::vector<Indices>& numbers, Request& request) {
        if (request.columns.empty()) return;
        const Batch points = take(batch, request.rows);
        Matrix results(points.rows(), shape.outputs * count(request.columns));
        inner_->evaluate_each(take(xs.transpose(), request.columns).transpose(), points.data(), points.rows(),
                              results.data());
        values_.resize(pairs_.size() * shape.outputs);
        for (Index c = 0; c < count(request.columns); ++c) {
            for (Index i = 0; i < points.rows(); ++i) {
                const Index number = numbers[request.columns[c]][request.rows[i]];
                for (Index output = 0; output < shape.outputs; ++output)
                    values_[(number * shape.outputs) + output] = results(i, (c * shape.outputs) + output);
                asked_[number] = known;
            }
        }
        request.columns.clear();
    }

    std::shared_ptr<Oracle> inner_;
    Numbering decisions_, pairs_;
    Indices asked_;  ///< for each pair: `known`, or the last visit that asked for it
    Index visit_ = 0;
    std::vector<double> values_;
};

}  // namespace infsup
