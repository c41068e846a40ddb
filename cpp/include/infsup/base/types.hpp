#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <limits>
#include <numeric>
#include <stdexcept>
#include <string>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "infsup/base/compiler.hpp"
#include "infsup/base/dense.hpp"

namespace infsup {

using Indices = std::vector<Index>;

/// One point a row. Being column-major, its memory is the "m by k, row-major" block that oracles take.
using Batch = Matrix;

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double epsilon = std::numeric_limits<double>::epsilon();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

enum class Status : std::uint8_t {
    running,
    converged,
    max_iter,
    max_time,
    max_evals,
    stopped,
    stalled,
    infeasible,
    unbounded
};

/// An engine's own estimates at its current iterate.
struct Progress {
    double value = not_a_number;
    double gap = infinity;
    double violation = 0;
};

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
    if (most < values.size()) std::nth_element(order.begin(), order.begin() + most, order.end(), before);
    order.resize(most);
    std::sort(order.begin(), order.end(), before);
    return order;
}

inline double kth_largest(const View& given, Index rank);

/// Of a long list, a thin sample gives a level that most entries are below, and that `rank` of them hardly are.
inline double level_below(const Vector& values, Index rank) {
    constexpr Index thinning = 64;
    if (values.size() < 8 * (rank + (8 * thinning))) return -infinity;
    return kth_largest(View(values.data(), values.size() / thinning, 1, thinning, 0), (2 * rank / thinning) + 8);
}

/// `rank` counts from one.
inline double kth_largest(const View& given, Index rank) {
    Vector values = given;
    Index size = values.size();
    if (const double level = level_below(values, rank); level > -infinity) {
        Index high = 0;
        for (Index i = 0; i < size; ++i)
            if (values[i] >= level) std::swap(values[high++], values[i]);
        if (high >= rank) size = high;
    }
    std::nth_element(values.begin(), values.begin() + rank - 1, values.begin() + size, std::greater<>());
    return values[rank - 1];
}

/// Where `item` is in an ascending list, or -1.
inline Index position_in(const Indices& ascending, Index item) {
    if (item >= 0 && item < count(ascending) && ascending[item] == item) return item;
    const auto at = std::lower_bound(ascending.begin(), ascending.end(), item);
    return at != ascending.end() && *at == item ? at - ascending.begin() : -1;
}

inline Indices positive_entries(const Vector& values) {
    Indices found;
    found.reserve(values.size());
    for (Index i = 0; i < values.size(); ++i)
        if (values[i] > 0) found.push_back(i);
    return found;
}

inline Index argmax(const View& values) {
    Index best = 0;
    for (const double top = values.max(); best + 1 < values.size() && values[best] != top;) ++best;
    return best;
}

inline Matrix take(const Matrix& from, const Indices& rows) {
    Matrix taken(count(rows), from.cols());
    for (Index j = 0; j < from.cols(); ++j)
        for (Index i = 0; i < count(rows); ++i) taken(i, j) = from(rows[i], j);
    return taken;
}

inline Indices take(const Indices& from, Indices positions) {
    for (Index& position : positions) position = from[position];
    return positions;
}

inline Matrix take_columns(const Matrix& from, const Indices& columns) {
    Matrix taken(from.rows(), count(columns));
    for (Index j = 0; j < count(columns); ++j) std::copy_n(&from(0, columns[j]), from.rows(), &taken(0, j));
    return taken;
}

inline void append_columns(Matrix& to, const View& more) {
    if (more.cols() == 0) return;
    Matrix joined(more.rows(), to.cols() + more.cols());
    if (to.cols() > 0) joined.left_cols(to.cols()) = to;
    joined.right_cols(more.cols()) = more;
    to = std::move(joined);
}

inline void append(Matrix& to, const View& more) {
    if (more.rows() == 0) return;
    Matrix joined(to.rows() + more.rows(), more.cols());
    if (to.rows() > 0) joined.top_rows(to.rows()) = to;
    joined.bottom_rows(more.rows()) = more;
    to = std::move(joined);
}

/// The values with zero in place of those that are not finite.
inline Matrix finite_part(const Matrix& values) {
    return values.map([](double value) { return std::isfinite(value) ? value : 0.0; });
}

inline Vector square_roots(const Matrix& values) {
    return values.map([](double value) { return std::sqrt(value); });
}

}  // namespace infsup
