#pragma once

#include <memory>
#include <string>
#include <unordered_map>

#include "infsup/core/oracle.hpp"

namespace infsup {

/// Asks a costly oracle for each pair of x and y only once. Its memory grows with the number of pairs.
class CachingOracle final : public Oracle {
public:
    explicit CachingOracle(std::shared_ptr<Oracle> inner) : Oracle(inner->shape), inner_(std::move(inner)) {}

    void evaluate(const double* x, const double* y, Index points, double* out) override {
        evaluate_each(View(x, shape.variables), y, points, out);
    }

    void evaluate_each(const Matrix& xs, const double* y, Index points, double* out) override {
        const Batch batch = View(y, points, shape.coordinates);
        std::vector<std::string> keys;
        for (Index row = 0; row < points; ++row) keys.push_back(key(batch.row(row)));
        // Columns that lack the same scenarios go out together, which keeps parallel workers busy.
        std::vector<Memory*> memories;
        Indices columns;
        Indices wanted;
        for (Index c = 0; c < xs.cols(); ++c) {
            Memory* const memory = &memories_[key(xs.col(c))];
            const bool repeated = std::ranges::find(memories, memory) != memories.end();
            memories.push_back(memory);
            const Indices rows = repeated ? Indices{} : missing(*memory, keys);
            if (rows.empty()) continue;
            if (rows != wanted) fetch(xs, columns, batch, wanted, keys, memories);
            wanted = rows;
            columns.push_back(c);
        }
        fetch(xs, columns, batch, wanted, keys, memories);
        for (Index c = 0; c < xs.cols(); ++c) {
            const View block(out + (c * points * shape.outputs), points, shape.outputs);
            for (Index row = 0; row < points; ++row) block.row(row) = View(&values_[memories[c]->at(keys[row])], shape.outputs);
        }
    }

private:
    /// From a scenario to the position of its values.
    using Memory = std::unordered_map<std::string, std::size_t>;

    static std::string key(const Vector& point) { return {reinterpret_cast<const char*>(point.data()), sizeof(double) * point.size()}; }

    static Indices missing(const Memory& memory, const std::vector<std::string>& keys) {
        Memory seen;
        Indices rows;
        for (Index row = 0; row < count(keys); ++row)
            if (!memory.contains(keys[row]) && seen.emplace(keys[row], 0).second) rows.push_back(row);
        return rows;
    }

    void fetch(const Matrix& xs, Indices& columns, const Batch& batch, const Indices& rows, const std::vector<std::string>& keys,
               const std::vector<Memory*>& memories) {
        if (columns.empty()) return;
        const Batch points = take(batch, rows);
        Matrix results(count(rows), shape.outputs * count(columns));
        inner_->evaluate_each(take(Matrix(xs.transpose()), columns).transpose(), points.data(), count(rows), results.data());
        for (Index c = 0; c < count(columns); ++c) {
            for (Index i = 0; i < count(rows); ++i) {
                (*memories[columns[c]])[keys[rows[i]]] = values_.size();
                for (Index output = 0; output < shape.outputs; ++output) values_.push_back(results(i, (c * shape.outputs) + output));
            }
        }
        columns.clear();
    }

    std::shared_ptr<Oracle> inner_;
    std::unordered_map<std::string, Memory> memories_;
    std::vector<double> values_;
};

}  // namespace infsup
