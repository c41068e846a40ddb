#pragma once

#include <memory>
#include <optional>

#include "infsup/oracles/oracle.hpp"

namespace infsup {

/// One entry of a vector function of x and y, or that entry's row of its Jacobian.
///
/// Without a fixed entry, each scenario names its own in one more coordinate, the last. Neighbours that differ only in
/// that coordinate cost one evaluation.
class EntryOracle final : public Oracle {
public:
    EntryOracle(std::shared_ptr<Oracle> whole, Index entries, std::optional<Index> fixed)
        : Oracle({whole->shape.variables, whole->shape.coordinates + (fixed ? 0 : 1), whole->shape.outputs / entries}),
          whole_(std::move(whole)),
          fixed_(fixed) {}

    [[nodiscard]] Oracle& whole() const { return *whole_; }
    [[nodiscard]] std::optional<Index> fixed() const { return fixed_; }

    void evaluate(const double* x, const double* y, Index points, double* out) override {
        evaluate_each(View(x, shape.variables), y, points, out);
    }

    void evaluate_each(const Matrix& xs, const double* y, Index points, double* out) override {
        const View scenarios(y, points, shape.coordinates);
        const View results(out, points, shape.outputs * xs.cols());
        const Index rows = std::max<Index>(1, std::min(points, most_numbers / whole_->shape.outputs));
        const Index columns = std::max<Index>(1, most_numbers / (rows * whole_->shape.outputs));
        for (Index row = 0; row < points; row += rows)
            for (Index column = 0; column < xs.cols(); column += columns) {
                const Index height = std::min(rows, points - row);
                const Index width = std::min(columns, xs.cols() - column);
                pick(xs.middle_cols(column, width), scenarios.middle_rows(row, height),
                     results.block(row, column * shape.outputs, height, width * shape.outputs));
            }
    }

private:
    /// All entries are computed in order to keep one, so the work goes in parts of about this size.
    static constexpr Index most_numbers = Index{1} << 21;

    void pick(const Matrix& xs, const View& scenarios, const View& out) const {
        const Batch given = scenarios.left_cols(whole_->shape.coordinates);
        Indices distinct;
        Indices source(given.rows());
        for (Index i = 0; i < given.rows(); ++i) {
            if (i == 0 || !(given.row(i) == given.row(i - 1))) distinct.push_back(i);
            source[i] = count(distinct) - 1;
        }
        const Batch asked = take(given, distinct);
        Matrix all(asked.rows(), whole_->shape.outputs * xs.cols());
        whole_->evaluate_each(xs, asked.data(), asked.rows(), all.data());
        for (Index i = 0; i < given.rows(); ++i) {
            const Index entry = fixed_ ? *fixed_ : static_cast<Index>(std::lround(scenarios(i, given.cols())));
            for (Index c = 0; c < xs.cols(); ++c)
                for (Index k = 0; k < shape.outputs; ++k)
                    out(i, (c * shape.outputs) + k) =
                        all(source[i], (c * whole_->shape.outputs) + (entry * shape.outputs) + k);
        }
    }

    std::shared_ptr<Oracle> whole_;
    std::optional<Index> fixed_;
};

}  // namespace infsup
