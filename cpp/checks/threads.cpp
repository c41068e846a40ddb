// Every threaded path, for ThreadSanitizer: two threads must give what one gives.
#include <iostream>

#include "infsup/design/table.hpp"
#include "infsup/oracles/compiled_oracle.hpp"
#include "infsup/sets/ellipsoid.hpp"

namespace {

using namespace infsup;

int slow_sine(const double* x, std::int64_t /*n*/, const double* y, std::int64_t /*m*/, std::int64_t k, double* out,
              std::int64_t /*r*/, void* /*data*/) {
    for (Index i = 0; i < k; ++i) {
        out[i] = y[i];
        for (int round = 0; round < 20; ++round) out[i] = std::sin(out[i] + x[0]);
    }
    return 1;
}

Vector evaluate_batch(Index workers) {
    const Vector y = Vector::ramp(20'000, 1e-4);
    Vector values(y.size());
    CompiledOracle({1, 1, 1}, slow_sine, nullptr, workers, std::make_shared<Watch>(), {})
        .evaluate(y.data(), y.data(), y.size(), values.data());
    return values;
}

Indices scan_table(Index threads) {
    Random random(1);
    const Matrix numbers = Matrix::zero(100'000, 3).map([&](double) { return std::round(20 * random.normal()); });
    Table table{{}, numbers.rows()};
    for (Index j = 0; j < numbers.cols(); ++j)
        table.columns.push_back(
            {.data = reinterpret_cast<const char*>(numbers.col(j).data()), .stride = sizeof(double)});
    Watch watch;
    Indices rows;
    for (const auto& row : Scan(table, Vector::zero(3), Matrix::identity(3), {}, 500, 4).run(threads, watch).best)
        rows.push_back(row.index);
    return rows;
}

/// Solves on several threads share their sets.
Matrix project_on_a_shared_set(Index threads) {
    const Matrix identity = Matrix::identity(40);
    const auto find_axes = [](const Matrix& factor) { return Ellipsoid::Axes(factor, Vector::ones(factor.cols())); };
    const Ellipsoid set({Vector::zero(40), identity, identity, Matrix(40, 0), find_axes});
    Matrix points = Vector::ramp(40).replicate(1, 200);
    in_parallel(threads, [&](Index part) {
        for (Index c = part; c < points.cols(); c += threads) set.project({points.col(c).data(), 40});
    });
    return points;
}

}  // namespace

int main() try {
    const bool same = evaluate_batch(1) == evaluate_batch(3) && scan_table(1) == scan_table(3) &&
                      project_on_a_shared_set(1) == project_on_a_shared_set(3);
    std::cout << (same ? "threads agree\n" : "threads disagree\n");
    return same ? 0 : 1;
} catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
}
