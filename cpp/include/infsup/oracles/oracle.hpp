#pragma once

#include <utility>

#include "infsup/base/types.hpp"

namespace infsup {

/// The sizes of a function's decision, of one of its scenarios, and of its result at one scenario.
struct Shape {
    Index variables, coordinates, outputs;
};

/// The one way in which engines see a user's function.
class Oracle {
public:
    explicit Oracle(Shape sizes) : shape(sizes) {}
    Oracle(const Oracle&) = delete;
    Oracle& operator=(const Oracle&) = delete;
    virtual ~Oracle() = default;

    /// `y` is coordinates by `points` and `out` is outputs by `points`, both row-major.
    virtual void evaluate(const double* x, const double* y, Index points, double* out) = 0;

    /// The same scenarios at each column of `xs`, one block of `out` after another. Parallel oracles override it.
    virtual void evaluate_each(const Matrix& xs, const double* y, Index points, double* out) {
        for (Index j = 0; j < xs.cols(); ++j) evaluate(xs.col(j).data(), y, points, out + (j * points * shape.outputs));
    }

    /// Whether the result is the same for every x.
    [[nodiscard]] virtual bool constant() const { return false; }

    const Shape shape;
};

/// x -> A x
class LinearOracle final : public Oracle {
public:
    explicit LinearOracle(Matrix matrix) : Oracle({matrix.cols(), 0, matrix.rows()}), matrix_(std::move(matrix)) {}

    void evaluate(const double* x, const double* /*y*/, Index /*points*/, double* out) override {
        View(out, matrix_.rows()).set_product(matrix_, View(x, matrix_.cols()));
    }

private:
    Matrix matrix_;
};

/// The same numbers for every x: the derivative of a linear function.
class ConstantOracle final : public Oracle {
public:
    ConstantOracle(Index variables, Vector values)
        : Oracle({variables, 0, values.size()}), values_(std::move(values)) {}

    void evaluate(const double* /*x*/, const double* /*y*/, Index /*points*/, double* out) override {
        std::ranges::copy(values_, out);
    }

    [[nodiscard]] bool constant() const override { return true; }

private:
    Vector values_;
};

}  // namespace infsup
