#pragma once

#include <deque>
#include <map>
#include <span>

#include "infsup/graph/graph.hpp"
#include "infsup/proof/elementary.hpp"
#include "infsup/proof/region.hpp"
#include "infsup/proof/table.hpp"

namespace infsup::proof {

/// sign * (output - offset).
struct Side {
    Index output = 0;
    double sign = 1, offset = 0;
};

/// The variables that something depends on, each as the bit of its number modulo 64.
using Axes = std::uint64_t;
inline Axes axis_bit(Index axis) { return Axes{1} << (axis % 64); }

/// One real number, computed from earlier steps. `contract` is `number` plus a weighted sum.
///
/// A *switch* (`maximum`, `absolute`, `less`, `equal`) takes step `a` or step `b`, as the sign of step `c` says.
/// `select` takes `a` where `c` is not zero. In other steps `c`, if any, is a *twin*: the same function in simpler
/// steps.
struct Step {
    Operation operation = Operation::constant;
    int a = -1, b = -1, c = -1;
    Interval number;  ///< a constant, or a constant exponent
    int first = 0, terms = 0;
    Axes axes = 0;
    const TableEnclosure* table = nullptr;  ///< in which `interpolate` looks `a` up

    [[nodiscard]] bool is_switch() const {
        return operation == Operation::maximum || operation == Operation::absolute || operation == Operation::less ||
               operation == Operation::equal;
    }
};

struct Summand {
    int step;
    Interval weight;
};

/// A step that is at most zero on the set, or zero.
struct Condition {
    int step;
    bool equality = false;
};

/// Graphs of x and y. The last is the function, and its y goes on with the outputs of the others.
using Graphs = std::vector<const Graph*>;

/// A program would take more memory than it was given.
struct OutOfMemory : std::exception {};

/// A function at one x, as steps on single numbers. The first steps are a piece's variables.
class Program {
public:
    Program(const Graphs& graphs, const Vector& x, const std::vector<Side>& sides, const Piece& piece,
            Watch* watch = nullptr, Index most_bytes = std::numeric_limits<Index>::max());
    Program(const Program&) = delete;
    Program& operator=(const Program&) = delete;
    ~Program() = default;
    /// Holds each output of a function of y alone at one point.
    static Intervals outputs_at(const Graph& graph, const Vector& y, Watch& watch);

    [[nodiscard]] Index size() const { return count(steps_); }
    [[nodiscard]] Index operations() const { return size() + count(summands_); }
    [[nodiscard]] Index bytes() const;
    [[nodiscard]] const Step& operator[](Index step) const { return steps_[step]; }
    [[nodiscard]] std::span<const Summand> summands(const Step& step) const {
        return {summands_.data() + step.first, static_cast<std::size_t>(step.terms)};
    }
    /// The largest of these is the largest of the sides. No goal is an absolute value or a maximum.
    [[nodiscard]] const std::vector<int>& goals() const { return goals_; }
    [[nodiscard]] const std::vector<Condition>& conditions() const { return conditions_; }
    /// The steps that a goal and the conditions need, in order.
    [[nodiscard]] std::vector<int> schedule(int goal) const;

private:
    /// A step, or else a constant.
    struct Value {
        Interval number;
        int step = -1;
    };
    using Values = std::vector<Value>;

    /// weight * step + offset.
    struct Multiple {
        int step;
        Interval weight, offset;
    };

    explicit Program(Watch& watch) : watch_(&watch) {}
    /// Counts operations, and now and then checks the clock and the memory.
    void pace(Index operations);
    void reserve(Index bytes);
    Values outputs(const Graph& graph, const Vector& x, const Values& y);
    Values coordinates(const Piece& piece);
    void add_conditions(const Piece& piece);
    Values lower(const Graph& graph, const Node& node, const std::vector<Values>& known);
    Values interpolate(const Graph& graph, const Node& node, const std::vector<Values>& known);
    static Value entry(const Graph& graph, const Argument& argument, const std::vector<Values>& known, Index place);
    const TableEnclosure* table_of(const View& knots, const Values& heights);
    Value sum_of_ramps(Value a, const View& knots, const Values& heights);
    void add_goals(Value value, Interval weight, Interval offset);
    Multiple unscaled(int step);

    Value push(Step step);
    int step_of(Value value);
    /// A sum is built by `add_term`, and ended by `sum`.
    void add_term(Value a, Value b);
    Value sum();
    Value combine(Interval first, Value a, Interval second, Value b);
    Value apply(Operation operation, Value a, Value b = {0.0, -1});
    Value whole_power(Value base, int exponent);
    Value compare(Operation operation, Value a, Value b);
    Value select(Value condition, Value a, Value b);
    Value twin(Operation operation, Value a, Value b);

    std::vector<Step> steps_;
    std::vector<Summand> summands_, open_terms_;
    Interval open_constant_;
    std::vector<int> goals_;
    std::vector<Condition> conditions_;
    std::map<std::array<double, 5>, int> comparisons_;  ///< so that t < a and t >= a are known to be opposites
    std::vector<Multiple> unscaled_;
    std::deque<TableEnclosure> tables_;
    /// By the addresses and strides of constant knots and heights, since a loop may look up one table many times.
    std::map<std::tuple<const double*, Index, const double*, Index, Index>, const TableEnclosure*> constant_tables_;
    Watch* watch_ = nullptr;
    Index most_bytes_ = std::numeric_limits<Index>::max(), reserved_ = 0, unpolled_ = 0;
};

}  // namespace infsup::proof
