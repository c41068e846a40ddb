#include "infsup/graph/evaluation.hpp"

#include <cstring>

#include "infsup/base/kernels.hpp"

namespace infsup {
namespace {

/// Numbers that fill half of a common second-level cache.
constexpr Index cached_numbers = 32768;
/// And half of a first-level one.
constexpr Index numbers_in_runs = 2048;

/// The clock is read only between blocks, so one may take no more operations than some 30 ms allow.
constexpr Index most_work_in_a_block = Index{1} << 27;

Index block_for(const Graph::Stage& stage) {
    const Index cached = std::clamp<Index>(cached_numbers / std::max<Index>(stage.entries, 1) / 16 * 16, 16, 256);
    return std::clamp<Index>(most_work_in_a_block / std::max<Index>(stage.work, 1), 1, cached);
}

/// One operation along a run of numbers with any steps.
void apply(const Node& node, const double* a, Index a_step, const double* b, Index b_step, double* out, Index size) {
    if (size == 1) {
        *out = node.rule->value(*a, *b);
        return;
    }
    const bool packed = (a_step == 0 || a_step == 1) && (b_step == 0 || b_step == 1);
    if (packed && kernels().elementwise({node.operation, a, b, a_step, b_step, out, size})) return;
    for (Index i = 0; i < size; ++i) out[i] = node.rule->value(a[i * a_step], b[i * b_step]);
}

}  // namespace

Evaluation::Evaluation(const Graph& graph, const Evaluation* shared)
    : graph_(graph),
      block_(block_for(graph.stage(true))),
      for_each_x_(shared != nullptr ? 0 : graph.stage(false).entries),
      for_each_y_(graph.stage(true).entries * block_),
      for_x_(shared != nullptr ? shared->for_x_ : for_each_x_.data()) {}

void Evaluation::set_decision(const double* x) {
    const auto bytes = static_cast<std::size_t>(graph_.variables()) * sizeof(double);
    if (decided_ && (bytes == 0 || std::memcmp(x, for_x_, bytes) == 0)) return;
    std::copy_n(x, graph_.variables(), for_each_x_.data());
    held_.assign(graph_.nodes().size(), {});
    compute(graph_.stage(false).nodes, for_each_x_.data(), 1);
    decided_ = true;
}

void Evaluation::set_scenarios(const double* y, Index stride, Index points) {
    points_ = points;
    for (Index c = 0; c < graph_.coordinates(); ++c)
        std::copy_n(y + (c * stride), points, for_each_y_.data() + (c * points));
    compute(graph_.stage(true).nodes, for_each_y_.data(), points);
}

Evaluation::Window Evaluation::window(const Argument& argument) const {
    const bool batched = graph_[argument.node].batched();
    const Index unit = batched ? points_ : 1;
    return {values(argument.node) + (argument.offset * unit), argument.down * unit, argument.across * unit,
            argument.along * unit, batched ? 1 : 0};
}

void Evaluation::compute(const Indices& nodes, double* store, Index points) const {
    for (const Index k : nodes) {
        const Node& node = graph_[k];
        double* const out = store + (node.first * points);
        if (node.run > 0) continue;
        if (node.rule != nullptr)
            elementwise(node, out, points);
        else if (node.operation == Operation::contract &&
                 graph_[node.arguments[0].node].run + graph_[node.arguments[1].node].run > 0)
            contract_runs(node, out);
        else if (node.operation == Operation::contract)
            contract(node, out, points);
        else if (node.operation == Operation::select || node.operation == Operation::largest)
            choose(node, out, points);
        else if (node.operation == Operation::interpolate)
            interpolate(node, out, points);
        else
            collect(node, out, points);
    }
}

void Evaluation::elementwise(const Node& node, double* out, Index points) const {
    const Window a = window(node.arguments.front());
    const Window b = count(node.arguments) > 1 ? window(node.arguments[1]) : a;
    // A row is one run if there is no block, or if each argument's blocks follow each other or are one number.
    const bool joined = a.across == a.step * points && b.across == b.step * points;
    for (Index i = 0; i < node.rows; ++i, out += node.cols * points) {
        if (points == 1)
            apply(node, a.at(i, 0), a.across, b.at(i, 0), b.across, out, node.cols);
        else if (joined)
            apply(node, a.at(i, 0), a.step, b.at(i, 0), b.step, out, node.cols * points);
        else
            for (Index j = 0; j < node.cols; ++j)
                apply(node, a.at(i, j), a.step, b.at(i, j), b.step, out + (j * points), points);
    }
}

void Evaluation::contract(const Node& node, double* out, Index points) const {
    Window a = window(node.arguments[0]);
    Window b = window(node.arguments[1]);
    const Index length = node.length;
    std::fill_n(out, node.size() * points, 0.0);
    if (points == 1) {
        if (a.across != 0 || b.down != 0) std::swap(a, b);
        if (a.across == 0 && b.down == 0) {
            const View left(a.first, node.rows, length, a.down, a.along);
            const View right(b.first, length, node.cols, b.along, b.across);
            if (node.cols == 1)
                View(out, node.rows).add_product(left, right);
            else
                View(out, node.cols, node.rows).add_product(right.transpose(), left.transpose());
            return;
        }
        for (Index i = 0; i < node.rows; ++i)
            for (Index j = 0; j < node.cols; ++j)
                *out++ = View(a.at(i, j), length, 1, a.along, 0).dot(View(b.at(i, j), length, 1, b.along, 0));
        return;
    }
    if (a.step == 0) std::swap(a, b);
    for (Index i = 0; i < node.rows; ++i) {
        const View row(out + (i * node.cols * points), points, node.cols);
        if (b.step == 0 && a.across == 0) {
            row.add_product(View(a.at(i, 0), points, length, 1, a.along),
                            View(b.at(i, 0), length, node.cols, b.along, b.across));
            continue;
        }
        for (Index j = 0; j < node.cols; ++j) {
            if (b.step == 0) {
                row.col(j).add_product(View(a.at(i, j), points, length, 1, a.along),
                                       View(b.at(i, j), length, 1, b.along, 0));
                continue;
            }
            double* __restrict const sums = &row(0, j);
            for (Index l = 0; l < length; ++l) {
                const double* const left = a.at(i, j) + (l * a.along);
                const double* const right = b.at(i, j) + (l * b.along);
                for (Index p = 0; p < points; ++p) sums[p] += left[p] * right[p];
            }
        }
    }
}

/// Some whole runs of a node, which are computed into the beginning of its store.
const double* Evaluation::hold(Index node, Index first, Index size) const {
    const Node& own = graph_[node];
    double* const store = for_each_x_.data() + own.first;
    if (std::exchange(held_[node], {first, size}) == std::pair(first, size)) return store;
    struct Source {
        const double* values;
        Index offset, down, across;
        bool streamed;  ///< a table as large as the node, which comes from memory

        [[nodiscard]] const double* at(Index i, Index j) const { return values + (offset + (i * down) + (j * across)); }
    };
    const auto source = [&](const Argument& argument) -> Source {
        const Node& from = graph_[argument.node];
        if (from.run > 0) return {hold(argument.node, first, size), -first, own.cols, 1, false};
        const bool in_order = from.size() == own.size() && argument.across == 1 && argument.down == own.cols;
        return {values(argument.node), argument.offset, argument.down, argument.across,
                in_order && first + (2 * size) <= own.size()};
    };
    const Source a = source(own.arguments.front());
    const Source b = source(own.arguments.back());
    for (Index i = first / own.cols, j = first % own.cols, done = 0; done < size; ++i, j = 0) {
        const Index length = std::min(size - done, own.cols - j);
        for (Index k = 0; (a.streamed || b.streamed) && k < length; k += 8)
            INFSUP_PREFETCH((a.streamed ? a : b).at(i, j) + (size / 4) + k, 3);
        apply(own, a.at(i, j), a.across, b.at(i, j), b.across, store + done, length);
        done += length;
    }
    return store;
}

void Evaluation::contract_runs(const Node& node, double* out) const {
    const Index length = node.length;
    const Index together = std::max<Index>(1, numbers_in_runs / length);
    for (Index first = 0; first < node.cols; first += together) {
        const Index sums = std::min(together, node.cols - first);
        const auto part = [&](const Argument& own) {
            const double* const start = graph_[own.node].run > 0 ? hold(own.node, first * length, sums * length)
                                                                 : values(own.node) + own.at(0, first);
            return View(start, length, sums, own.along, own.across);
        };
        const View a = part(node.arguments[0]);
        const View b = part(node.arguments[1]);
        if (a.across() == 0 || b.across() == 0)
            View(out + first, sums)
                .set_product((a.across() == 0 ? b : a).transpose(), (a.across() == 0 ? a : b).col(0));
        else
            for (Index j = 0; j < sums; ++j) out[first + j] = a.col(j).dot(b.col(j));
    }
}

void Evaluation::choose(const Node& node, double* out, Index points) const {
    const Window a = window(node.arguments[0]);
    const bool selects = node.operation == Operation::select;
    const Window yes = selects ? window(node.arguments[1]) : a;
    const Window no = selects ? window(node.arguments[2]) : a;
    for (Index i = 0; i < node.rows; ++i) {
        for (Index j = 0; j < node.cols; ++j, out += points) {
            const double* const first = a.at(i, j);
            for (Index p = 0; p < points; ++p)
                out[p] = first[p * a.step] != 0 || !selects ? yes.at(i, j)[p * yes.step] : no.at(i, j)[p * no.step];
            for (Index l = 1; l < node.length; ++l) {
                for (Index p = 0; p < points; ++p) {
                    const double next = first[(l * a.along) + (p * a.step)];
                    out[p] = out[p] >= next || std::isnan(out[p]) ? out[p] : next;
                }
            }
        }
    }
}

PiecewiseLinear Evaluation::table(const Node& node, Index point) const {
    const auto along = [&](const Argument& argument) {
        const Window own = window(argument);
        return View(own.first + (point * own.step), node.length, 1, own.along, 0);
    };
    return {along(node.arguments[2]), along(node.arguments[1])};
}

void Evaluation::interpolate(const Node& node, double* out, Index points) const {
    const Window a = window(node.arguments[0]);
    for (Index p = 0; p < points; ++p) {
        const PiecewiseLinear own = table(node, p);
        for (Index i = 0; i < node.rows; ++i)
            for (Index j = 0; j < node.cols; ++j)
                out[(((i * node.cols) + j) * points) + p] = own(a.at(i, j)[p * a.step]);
    }
}

void Evaluation::collect(const Node& node, double* out, Index points) const {
    if (node.operation == Operation::join) {
        for (const Argument& part : node.arguments) {
            const Window a = window(part);
            for (Index j = 0; j < part.along; ++j, out += points)
                for (Index p = 0; p < points; ++p) out[p] = a.at(0, j)[p * a.step];
        }
        return;
    }
    const Window a = window(node.arguments[0]);
    // A node without weights only moves entries, and adding to -0 keeps the sign of a zero.
    std::fill_n(out, node.size() * points, node.data != nullptr ? 0.0 : -0.0);
    for (Index i = 0; i < node.rows; ++i) {
        for (Index k = node.starts[i]; k < node.starts[i + 1]; ++k) {
            const double weight = node.data != nullptr ? node.data[k] : 1.0;
            for (Index j = 0; j < node.cols; ++j) {
                const double* const from = a.at(node.columns[k], j);
                double* const to = out + (((i * node.cols) + j) * points);
                for (Index p = 0; p < points; ++p) to[p] += weight * from[p * a.step];
            }
        }
    }
}

}  // namespace infsup
