#include "infsup/graph/derivatives.hpp"

#include <cstdlib>

#include "infsup/base/kernels.hpp"
#include "infsup/graph/outer_products.hpp"

namespace infsup {

class Derivatives::Sweeps {
public:
    Sweeps(const Graph& graph, const Evaluation& values, Watch* watch)
        : graph_(graph), values_(values), watch_(watch), ranges_(graph.nodes().size()) {
        Indices firsts;
        Index size = 1;
        for (const Node& node : graph.nodes()) {
            firsts.push_back(size + (node.run > 0 ? node.size() : 0));
            size = firsts.back() + (node.inputs == on_none ? 0 : node.size());
        }
        // Fresh pages cost nothing until they are touched, and most of a long vector never is.
        store_.reset(static_cast<double*>(std::calloc(size, sizeof(double))));
        if (!store_) throw std::bad_alloc();
        for (const Index first : firsts) homes_.push_back(store_.get() + first);
        adjoints_ = homes_;
    }

    void gradient(const Piece& piece, double* out, std::vector<Alternative>* alternatives) {
        piece_ = piece;
        seed({graph_.result(), piece.output}, piece.weight);
        sweep(graph_.result(), on_x, KinkLister{*this, alternatives});
        take(0, out);
    }

    void alternatives_within(Index point, Index node, Index index, double sign,
                             std::vector<Alternative>& alternatives) {
        const Entry kink{node, index};
        piece_ = {point};
        if (graph_[kink.node].kink_depth == 1) {
            list_alternatives(kink.node, kink.index, sign, alternatives);
            return;
        }
        seed(kink, sign);
        sweep(kink.node, on_x, KinkLister{*this, &alternatives});
        clear(0);
    }

    void turn(Index point, const Fork& fork, double* out) {
        for (const bool other : {true, false}) {
            piece_ = {point, 0, 1, other ? fork : Fork{}};
            for_each_edge(fork.node, fork.entry, on_x,
                          [&](const Entry& at, double slope) { seed(at, other ? slope : -slope); });
        }
        sweep(fork.node, on_x, [](Index, Index, double) {});
        take(0, out);
    }

    /// The Hessian is the sum, over the entries that bend, of their second derivatives times the outer products of
    /// their arguments' gradients.
    bool add_hessian(const Piece& piece, Matrix& lower, Index limit) {
        find_bends(piece, on_x);
        clear(0);
        for (const Bend& bend : bends_) {
            if (work > limit) return false;
            gradient_of(bend.a, first_);
            gradient_of(bend.b, second_);
            work += products_.add(first_, second_, bend.second, lower);
        }
        return true;
    }

    void flush(Matrix& lower) { products_.flush(lower); }

    /// Forward over reverse.
    Matrix along_scenario(const Piece& piece) {
        const Index size = graph_.variables();
        Matrix columns(size + graph_.coordinates(), graph_.coordinates() + 1);
        find_bends(piece, on_both);
        for (Index c = graph_.coordinates();;) {
            take(0, &columns(0, c));
            take(1, &columns(size, c));
            if (--c < 0) return columns;
            if (watch_ != nullptr && graph_.stage(true).work * graph_.coordinates() > long_work) watch_->poll();
            push_forward(c);
            for (const auto& [a, b, second] : bends_) {
                seed(a, scaled(tangent(a), second.aa) + scaled(tangent(b), second.ab));
                seed(b, scaled(tangent(a), second.ab) + scaled(tangent(b), second.bb));
            }
            sweep(graph_.result(), on_both, [](Index, Index, double) {});
        }
    }

    Index work = 0;

private:
    /// Node -1 stands for one that does not depend on the inputs in question.
    struct Entry {
        Index node, index;
    };
    struct Range {
        Index begin = std::numeric_limits<Index>::max(), end = 0;
    };
    struct Bend {
        Entry a, b;
        Rule::Bends second;
    };
    /// A visitor that has no use for smooth nodes.
    struct KinkLister {
        const Sweeps& sweeps;
        std::vector<Alternative>* found;

        void operator()(Index k, Index entry, double adjoint) const {
            if (found != nullptr) sweeps.list_alternatives(k, entry, adjoint, *found);
        }
    };
    static constexpr Index long_row = 12;               ///< enough for a kernel to pay
    static constexpr Index long_work = Index{1} << 20;  ///< enough for a look at the clock to cost nothing

    static double scaled(double factor, double other) { return factor == 0 ? 0.0 : factor * other; }

    [[nodiscard]] double* adjoints(Index node) const { return adjoints_[node]; }
    [[nodiscard]] double value(const Entry& at) const { return values_.value(at.node, at.index, piece_.point); }
    [[nodiscard]] bool depends(const Argument& argument, unsigned inputs) const {
        return (graph_[argument.node].inputs & inputs) != 0;
    }
    [[nodiscard]] double tangent(const Entry& at) const {
        return at.node >= 0 && graph_[at.node].batched() ? tangents_[graph_[at.node].first + at.index] : 0.0;
    }

    static Entry source(const Node& node, Index which, Index entry, Index step = 0) {
        const Argument& own = node.arguments[which];
        const Index i = node.rows == 1 ? 0 : (node.cols == 1 ? entry : entry / node.cols);
        return {own.node, own.at(i, entry - (i * node.cols)) + (step * own.along)};
    }

    /// Comes before adjoints are written. Those of a node in runs slide, so that each row of a long vector function
    /// uses the same few pages.
    void touch(Index node, Index first, Index last) {
        if (graph_[node].run > 0 && ranges_[node].end == 0) adjoints_[node] = homes_[node] - first;
        ranges_[node] = {std::min(ranges_[node].begin, first), std::max(ranges_[node].end, last + 1)};
    }
    void seed(const Entry& at, double adjoint) {
        if (at.node < 0 || adjoint == 0 || graph_[at.node].inputs == on_none) return;
        touch(at.node, at.index, at.index);
        adjoints(at.node)[at.index] += adjoint;
    }
    /// Where to add the adjoints of `length` entries that are `step` apart.
    double* receiver(const Entry& first, Index step, Index length) {
        const Index last = first.index + ((length - 1) * step);
        touch(first.node, std::min(first.index, last), std::max(first.index, last));
        return adjoints(first.node) + first.index;
    }
    void clear(Index input) {
        const auto [begin, end] = std::exchange(ranges_[input], {});
        if (begin < end) std::fill(adjoints(input) + begin, adjoints(input) + end, 0.0);
    }
    void take(Index input, double* out) {
        std::copy_n(adjoints(input), graph_[input].size(), out);
        clear(input);
    }

    /// The height of one side of a kink.
    [[nodiscard]] double side(const Node& node, Index entry, Index choice) const {
        if (node.operation == Operation::absolute) return (choice == 0 ? 1 : -1) * value(source(node, 0, entry));
        return node.operation == Operation::maximum ? value(source(node, choice, entry))
                                                    : value(source(node, 0, entry, choice));
    }
    static Index sides(const Node& node) {
        return node.operation == Operation::largest
                   ? node.length
                   : (node.operation == Operation::absolute || node.operation == Operation::maximum ? 2 : 0);
    }
    [[nodiscard]] Index chosen_side(Index k, Index entry) const {
        if (piece_.fork.node == k && piece_.fork.entry == entry) return piece_.fork.choice;
        const double top = value({k, entry});
        Index choice = 0;
        while (choice + 1 < sides(graph_[k]) && side(graph_[k], entry, choice) != top) ++choice;
        return choice;
    }

    /// The table of an entry that interpolates, its argument, and the segment that it takes.
    [[nodiscard]] std::tuple<PiecewiseLinear, double, Index> look_up(Index k, Index entry) const {
        const PiecewiseLinear table = values_.table(graph_[k], piece_.point);
        const double a = value(source(graph_[k], 0, entry));
        const bool forked = piece_.fork.node == k && piece_.fork.entry == entry;
        return {table, a, forked ? piece_.fork.choice : table.segment_of(a)};
    }

    void list_alternatives(Index k, Index entry, double adjoint, std::vector<Alternative>& found) const {
        const Node& node = graph_[k];
        if (node.operation == Operation::interpolate && depends(node.arguments[0], on_x)) {
            const auto [table, a, own] = look_up(k, entry);
            for (const Index next : {own - 1, own + 1}) {
                if (next < 0 || next > table.size()) continue;
                const double bend = static_cast<double>(next - own) * (table.slope(next) - table.slope(own));
                const double gap = bend * std::abs(a - table.knots[std::min(own, next)]);
                if (adjoint * bend > 0) found.push_back({{k, entry, next}, adjoint, gap});
            }
        }
        if (sides(node) == 0 || !(adjoint > 0)) return;
        const Index own = chosen_side(k, entry);
        for (Index choice = 0; choice < sides(node); ++choice)
            if (choice != own)
                found.push_back({{k, entry, choice}, adjoint, value({k, entry}) - side(node, entry, choice)});
    }

    /// Calls `edge(argument's entry, partial derivative)` for each argument that depends on `inputs`.
    template <class Edge>
    void for_each_edge(Index k, Index entry, unsigned inputs, const Edge& edge) const {
        const Node& node = graph_[k];
        const auto along = [&](Index which, double slope, Index step = 0) {
            if (depends(node.arguments[which], inputs)) edge(source(node, which, entry, step), slope);
        };
        if (node.rule != nullptr && node.rule->slopes != nullptr) {
            const Index last = node.rule->arguments - 1;
            const auto [a, b] =
                node.rule->slopes(value(source(node, 0, entry)), value(source(node, last, entry)), value({k, entry}));
            along(0, a);
            if (last > 0) along(1, b);
        } else if (sides(node) > 0) {
            const Index choice = chosen_side(k, entry);
            along(node.operation == Operation::maximum ? choice : 0,
                  node.operation == Operation::absolute && choice == 1 ? -1 : 1,
                  node.operation == Operation::largest ? choice : 0);
        } else if (node.operation == Operation::select) {
            along(value(source(node, 0, entry)) != 0 ? 1 : 2, 1);
        } else if (node.operation == Operation::interpolate) {
            const auto [table, a, segment] = look_up(k, entry);
            const double share = table.is_inner(segment) ? (a - table.knots[segment - 1]) / table.width(segment) : 0.0;
            along(0, table.slope(segment));
            along(1, 1 - share, std::max<Index>(segment - 1, 0));
            if (table.is_inner(segment)) along(1, share, segment);
        } else if (node.operation == Operation::contract) {
            for (Index which = 0; which < 2; ++which)
                for (Index l = 0; l < node.length && depends(node.arguments[which], inputs); ++l)
                    along(which, value(source(node, 1 - which, entry, l)), l);
        } else if (node.operation == Operation::sparse) {
            const Index i = entry / node.cols;
            for (Index at = node.starts[i]; at < node.starts[i + 1]; ++at)
                edge(Entry{node.arguments[0].node, node.arguments[0].at(node.columns[at], entry % node.cols)},
                     node.data != nullptr ? node.data[at] : 1.0);
        } else if (node.operation == Operation::join) {
            // Each part's `down` is where it starts.
            const Argument& part = *(std::ranges::upper_bound(node.arguments, entry, {}, &Argument::down) - 1);
            if (depends(part, inputs)) edge(Entry{part.node, part.at(0, entry - part.down)}, 1.0);
        }
    }

    /// The edges of a contraction, as two scaled copies.
    void pull_back_product(const Node& node, Index entry, double adjoint, unsigned inputs) {
        for (Index which = 0; which < 2; ++which) {
            if (!depends(node.arguments[which], inputs)) continue;
            const Entry own = source(node, which, entry);
            const Entry other = source(node, 1 - which, entry);
            const bool batched = graph_[other.node].batched();
            const Index unit = batched ? values_.points() : 1;
            const double* const from = values_.at(other.node, other.index, piece_.point);
            const Index from_step = node.arguments[1 - which].along * unit;
            const Index to_step = node.arguments[which].along;
            const Index length = node.length;
            double* const to = receiver(own, to_step, length);
            if (from_step == 1 && to_step == 1 && length >= long_row)
                kernels().apply({from, length, 1, length, &adjoint, 1, to});
            else
                for (Index l = 0; l < length; ++l) to[l * to_step] += adjoint * from[l * from_step];
            work += length;
        }
    }

    /// The edges of a smooth elementwise node, from `first` to the end of its row, its run or its adjoints that are not
    /// zero. Returns where that is.
    template <class Visit>
    Index pull_back_row(Index k, Index first, Index end, unsigned inputs, const Visit& visit) {
        const Node& node = graph_[k];
        if (node.rows > 1) end = std::min(end, first - (first % node.cols) + node.cols);
        if (node.run > 0) end = std::min(end, first - (first % node.run) + node.run);
        double* const own = adjoints(k) + first;
        const Index length = std::find(own, own + (end - first), 0.0) - own;
        if constexpr (!std::is_same_v<Visit, KinkLister>)
            for (Index i = 0; i < length; ++i) visit(k, first + i, own[i]);
        const auto operand = [&](Index which, bool wanted) {
            const Entry at = source(node, which, first);
            const Argument& argument = node.arguments[which];
            return RowOfAdjoints::Operand{
                values_.at(at.node, at.index, piece_.point),
                argument.across * (graph_[at.node].batched() ? values_.points() : 1),
                wanted && depends(argument, inputs) ? receiver(at, argument.across, length) : nullptr, argument.across};
        };
        pull_back(node.operation, {{values_.at(k, first, piece_.point), node.batched() ? values_.points() : 1, own, 1},
                                   operand(0, true),
                                   operand(node.rule->arguments - 1, node.rule->arguments > 1),
                                   length});
        work += 8 * length;
        return first + length;
    }

    /// Carries the seeds down to the inputs, and leaves all other adjoints at zero.
    template <class Visit>
    void sweep(Index from, unsigned inputs, const Visit& visit) {
        work += from;
        for (Index k = from; k > 1; --k) {
            if (ranges_[k].end == 0) continue;
            const auto [begin, end] = std::exchange(ranges_[k], {});
            const Node& node = graph_[k];
            double* const own = adjoints(k);
            for (Index entry = begin; entry < end; ++entry) {
                if (own[entry] == 0) continue;
                if (end - entry > 2 && node.cols > 2 && node.rule != nullptr && node.rule->slopes != nullptr) {
                    entry = pull_back_row(k, entry, end, inputs, visit) - 1;
                    continue;
                }
                const double adjoint = std::exchange(own[entry], 0);
                visit(k, entry, adjoint);
                if (node.operation == Operation::contract)
                    pull_back_product(node, entry, adjoint, inputs);
                else
                    for_each_edge(k, entry, inputs,
                                  [&](const Entry& at, double slope) { seed(at, scaled(slope, adjoint)); });
                work += 8;
            }
        }
    }

    void push_forward(Index coordinate) {
        tangents_ = Vector::unit(graph_.stage(true).entries, coordinate);
        for (const Index k : graph_.stage(true).nodes)
            for (Index entry = 0; entry < graph_[k].size(); ++entry)
                for_each_edge(k, entry, on_y, [&](const Entry& at, double slope) {
                    tangents_[graph_[k].first + entry] += scaled(tangent(at), slope);
                });
    }

    void find_bends(const Piece& piece, unsigned inputs) {
        piece_ = piece;
        bends_.clear();
        seed({graph_.result(), piece.output}, piece.weight);
        sweep(graph_.result(), inputs, [&](Index k, Index entry, double adjoint) {
            const Node& node = graph_[k];
            const bool first = depends(node.arguments[0], inputs);
            const bool second = count(node.arguments) > 1 && depends(node.arguments[1], inputs);
            for (Index l = 0; node.operation == Operation::contract && first && second && l < node.length; ++l)
                bends_.push_back({source(node, 0, entry, l), source(node, 1, entry, l), {0, adjoint, 0}});
            if (node.operation == Operation::interpolate && first && second) add_table_bends(k, entry, adjoint);
            if (node.rule == nullptr || node.rule->bends == nullptr) return;
            const Entry a = source(node, 0, entry);
            const Entry b = source(node, node.rule->arguments - 1, entry);
            const auto [aa, ab, bb] = node.rule->bends(value(a), value(b), value({k, entry}));
            const Rule::Bends own{first ? adjoint * aa : 0.0, first && second ? adjoint * ab : 0.0,
                                  second ? adjoint * bb : 0.0};
            if (own.aa != 0 || own.ab != 0 || own.bb != 0)
                bends_.push_back({first ? a : Entry{-1, 0}, second ? b : Entry{-1, 0}, own});
        });
    }

    /// The slope of a segment changes with the heights at its ends.
    void add_table_bends(Index k, Index entry, double adjoint) {
        const auto [table, a, segment] = look_up(k, entry);
        if (!table.is_inner(segment)) return;
        const double mixed = adjoint / table.width(segment);
        for (const Index knot : {segment - 1, segment})
            bends_.push_back({source(graph_[k], 0, entry),
                              source(graph_[k], 1, entry, knot),
                              {0, knot == segment ? mixed : -mixed, 0}});
    }

    void gradient_of(const Entry& at, Stretch& out) {
        seed(at, 1);
        sweep(at.node, on_x, [](Index, Index, double) {});
        const auto [begin, end] = ranges_[0];
        out.begin = begin < end ? begin : 0;
        out.entries.resize(std::max<Index>(end - out.begin, 0));
        std::copy_n(adjoints(0) + out.begin, out.entries.size(), out.entries.data());
        clear(0);
    }

    const Graph& graph_;
    const Evaluation& values_;
    Watch* watch_;
    std::unique_ptr<double, decltype(&std::free)> store_{nullptr, &std::free};
    std::vector<double*> homes_, adjoints_;  ///< of each node's entry 0: in the store, and for now
    std::vector<Range> ranges_;              ///< of each node's adjoints that may not be zero
    Piece piece_;
    std::vector<Bend> bends_;
    Vector tangents_;
    Stretch first_, second_;
    OuterProducts products_;
};

Derivatives::Derivatives(const Graph& graph, const Evaluation& values, Watch* watch)
    : sweeps_(std::make_unique<Sweeps>(graph, values, watch)) {}
Derivatives::~Derivatives() = default;

void Derivatives::gradient(const Piece& piece, double* out, std::vector<Alternative>* alternatives) {
    sweeps_->gradient(piece, out, alternatives);
}
void Derivatives::alternatives_within(Index point, Index node, Index entry, double sign,
                                      std::vector<Alternative>& alternatives) {
    sweeps_->alternatives_within(point, node, entry, sign, alternatives);
}
void Derivatives::turn(Index point, const Fork& fork, double* out) { sweeps_->turn(point, fork, out); }
bool Derivatives::add_hessian(const Piece& piece, Matrix& lower, Index limit) {
    return sweeps_->add_hessian(piece, lower, limit);
}
void Derivatives::flush(Matrix& lower) { sweeps_->flush(lower); }
Matrix Derivatives::along_scenario(const Piece& piece) { return sweeps_->along_scenario(piece); }
Index Derivatives::work() const { return sweeps_->work; }

}  // namespace infsup
