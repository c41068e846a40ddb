#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>
#include <limits>
#include <numeric>
#include <vector>

namespace infsup {

using Index = Eigen::Index;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using Indices = std::vector<Index>;

/// One point a row. Being column-major, its memory is the "m by k, row-major" block that oracles take.
using Batch = Matrix;

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double epsilon = std::numeric_limits<double>::epsilon();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

enum class Status : std::uint8_t { running, converged, max_iter, max_time, max_evals, stopped, stalled, infeasible, unbounded };

template <class Container>
Index count(const Container& items) {
    return static_cast<Index>(items.size());
}

inline Indices first_indices(Index size) {
    Indices all(size);
    std::iota(all.begin(), all.end(), Index{0});
    return all;
}

/// Positions of the `most` largest values, largest first; ties keep their order.
inline Indices largest(const Vector& values, Index most) {
    Indices order = first_indices(values.size());
    most = std::min(most, values.size());
    const auto before = [&](Index a, Index b) { return values[a] > values[b] || (values[a] == values[b] && a < b); };
    std::nth_element(order.begin(), order.begin() + most, order.end(), before);
    order.resize(most);
    std::sort(order.begin(), order.end(), before);
    return order;
}

inline Index argmax(const Vector& values) {
    return std::max_element(values.begin(), values.end()) - values.begin();
}

template <class Dense>
Dense take(const Dense& from, const Indices& rows) {
    Dense taken(count(rows), from.cols());
    for (Index j = 0; j < from.cols(); ++j)
        for (Index i = 0; i < count(rows); ++i) taken(i, j) = from(rows[i], j);
    return taken;
}

template <class Dense>
void append(Dense& to, const Dense& more) {
    if (more.rows() == 0) return;
    Dense joined(to.rows() + more.rows(), more.cols());
    if (to.rows() > 0) joined.topRows(to.rows()) = to;
    joined.bottomRows(more.rows()) = more;
    to.swap(joined);
}

inline double max_abs(const Vector& values) { return values.size() > 0 ? values.cwiseAbs().maxCoeff() : 0.0; }

}  // namespace infsup
