#include "infsup/proof/program.hpp"

#include <stdexcept>

namespace infsup::proof {

using Op = Operation;

/// Whole powers up to this are multiplied out, which stays smooth at zero.
constexpr double largest_product = 1024;
/// A few milliseconds of them.
constexpr Index operations_between_polls = Index{1} << 16;

Program::Program(const Graphs& graphs, const Vector& x, const std::vector<Side>& sides, const Piece& piece,
                 Watch* watch, Index most_bytes)
    : watch_(watch), most_bytes_(most_bytes) {
    const Values y = coordinates(piece);
    add_conditions(piece);
    Values joined = y;
    for (const Graph* inner : std::span(graphs).first(graphs.size() - 1))
        for (const Value& output : outputs(*inner, x, y)) joined.push_back(output);
    const Values found = outputs(*graphs.back(), x, joined);
    for (const Side& side : sides)
        add_goals(combine(1.0, found.at(side.output), -1.0, {Interval::of(side.offset)}), side.sign, 0.0);
}

Index Program::bytes() const {
    return reserved_ +
           static_cast<Index>((steps_.capacity() * sizeof(Step)) + (summands_.capacity() * sizeof(Summand)) +
                              (unscaled_.capacity() * sizeof(Multiple)));
}

void Program::reserve(Index bytes) {
    reserved_ += bytes;
    if (this->bytes() > most_bytes_) throw OutOfMemory();
}

void Program::pace(Index operations) {
    unpolled_ += operations;
    if (unpolled_ < operations_between_polls) return;
    unpolled_ = 0;
    reserve(0);
    if (watch_ != nullptr) watch_->poll();
}

Intervals Program::outputs_at(const Graph& graph, const Vector& y, Watch& watch) {
    Values point;
    for (const double coordinate : y) point.push_back({Interval::of(coordinate)});
    Intervals found;
    for (const Value& output : Program(watch).outputs(graph, {}, point))
        found.push_back(output.step < 0 && !output.number.empty() ? output.number : Interval::entire());
    return found;
}

Program::Values Program::outputs(const Graph& graph, const Vector& x, const Values& y) {
    if ((graph.variables() > 0 && graph.variables() != x.size()) || graph.coordinates() != count(y))
        throw std::invalid_argument("a graph does not fit the sizes of x and y");
    const Index passing = (graph.stage(false).entries + graph.stage(true).entries) * Index{sizeof(Value)};
    reserve(passing);
    std::vector<Values> known(graph.nodes().size());
    for (const double variable : x) known[0].push_back({Interval::of(variable)});
    known[1] = y;
    for (Index k = 2; k <= graph.result(); ++k)
        if (graph[k].operation != Op::constant) known[k] = lower(graph, graph[k], known);
    reserve(-passing);
    return std::move(known.back());
}

Program::Values Program::coordinates(const Piece& piece) {
    for (Index i = 0; i < piece.variables(); ++i) steps_.push_back({.operation = Op::input, .axes = axis_bit(i)});
    Values found;
    for (const Factor& factor : piece.factors()) {
        const auto variable = [&](Index i) { return Value{0.0, static_cast<int>(factor.first + i)}; };
        for (Index i = 0; i < (factor.is_round() ? factor.vector.size() : factor.size()); ++i) {
            if (!factor.is_round()) {
                found.push_back(variable(i));
                continue;
            }
            open_constant_ = factor.vector[i];
            pace(factor.kind == Factor::ball ? 1 : factor.size());
            if (factor.kind == Factor::ball)
                add_term({factor.matrix[0]}, variable(i));
            else
                for (Index j = 0; j < factor.size(); ++j) add_term({factor.matrix(i, j)}, variable(j));
            found.push_back(sum());
        }
    }
    return found;
}

void Program::add_conditions(const Piece& piece) {
    for (const Factor& factor : piece.factors()) {
        if (factor.kind == Factor::box || factor.kind == Factor::table) continue;
        const bool rows = factor.kind == Factor::polytope;
        for (Index j = 0; j < (rows ? factor.matrix.rows() : 1); ++j) {
            for (Index i = 0; i < factor.size(); ++i) {
                const Value variable{0.0, static_cast<int>(factor.first + i)};
                add_term(factor.is_round() ? variable : Value{rows ? factor.matrix(j, i) : 1.0}, variable);
            }
            pace(factor.size());
            open_constant_ = rows ? -factor.vector[j] : -1.0;
            conditions_.push_back({step_of(sum()), factor.kind == Factor::simplex});
        }
    }
}

Program::Value Program::entry(const Graph& graph, const Argument& argument, const std::vector<Values>& known,
                              Index place) {
    const Node& source = graph[argument.node];
    return source.operation == Op::constant ? Value{Interval::of(source.data[place])} : known[argument.node][place];
}

Program::Values Program::lower(const Graph& graph, const Node& node, const std::vector<Values>& known) {
    if (node.operation == Op::interpolate) return interpolate(graph, node, known);
    const auto entry = [&](Index which, Index i, Index j, Index l = 0) {
        const Argument& argument = node.arguments[which];
        pace(1);
        return Program::entry(graph, argument, known, argument.at(i, j) + (l * argument.along));
    };
    const auto compute = [&](Index i, Index j) {
        switch (node.operation) {
            case Op::contract:
                for (Index l = 0; l < node.length; ++l) add_term(entry(0, i, j, l), entry(1, i, j, l));
                return sum();
            case Op::sparse:
                for (Index k = node.starts[i]; k < node.starts[i + 1]; ++k)
                    add_term({node.data != nullptr ? Interval::of(node.data[k]) : 1.0}, entry(0, node.columns[k], j));
                return sum();
            case Op::largest: {
                Value top = entry(0, i, j);
                for (Index l = 1; l < node.length; ++l) top = apply(Op::maximum, top, entry(0, i, j, l));
                return top;
            }
            case Op::select:
                return select(entry(0, i, j), entry(1, i, j), entry(2, i, j));
            default:
                return apply(node.operation, entry(0, i, j), node.rule->arguments > 1 ? entry(1, i, j) : Value{0.0});
        }
    };
    Values found;
    found.reserve(node.size());
    if (node.operation == Op::join) {
        for (Index part = 0; part < count(node.arguments); ++part)
            for (Index j = 0; j < node.arguments[part].along; ++j) found.push_back(entry(part, 0, j));
        return found;
    }
    for (Index i = 0; i < node.rows; ++i)
        for (Index j = 0; j < node.cols; ++j) found.push_back(compute(i, j));
    return found;
}

/// Each step is unwrapped once, since all the goals of a linear recurrence lie on one long chain.
Program::Multiple Program::unscaled(int step) {
    for (auto next = static_cast<int>(unscaled_.size()); next <= step; ++next) {
        const Step& own = steps_[next];
        Multiple found{next, 1.0, 0.0};
        if (own.operation == Op::contract && own.terms == 1) {
            const Summand only = summands_[own.first];
            const Multiple inner = unscaled_[only.step];
            found = {inner.step, only.weight * inner.weight, own.number + (only.weight * inner.offset)};
        }
        unscaled_.push_back(found);
        pace(1);
    }
    return unscaled_[step];
}

void Program::add_goals(Value value, Interval weight, Interval offset) {
    std::vector<Multiple> open{{step_of(value), weight, offset}};
    // A maximum of a step and itself, taken again and again, would double the goals each time.
    const Index most = count(goals_) + (2 * size());
    while (!open.empty()) {
        const Multiple own = open.back();
        open.pop_back();
        pace(1);
        const Step step = steps_[own.step];
        const bool forks = step.operation == Op::maximum || step.operation == Op::absolute;
        if (step.operation == Op::contract && step.terms == 1) {
            const Multiple inner = unscaled(own.step);
            open.push_back({inner.step, own.weight * inner.weight, own.offset + (own.weight * inner.offset)});
        } else if (forks && own.weight.lo >= 0 && count(goals_) + count(open) < most) {
            open.push_back({step.b, own.weight, own.offset});
            open.push_back({step.a, own.weight, own.offset});
        } else {
            goals_.push_back(step_of(combine(own.weight, {0.0, own.step}, 1.0, {own.offset})));
        }
    }
}

std::vector<int> Program::schedule(int goal) const {
    std::vector<int> found;
    std::vector<bool> seen(steps_.size());
    const auto need = [&](int step) {
        if (step < 0 || seen[step]) return;
        seen[step] = true;
        found.push_back(step);
    };
    need(goal);
    for (const Condition& condition : conditions_) need(condition.step);
    for (std::size_t done = 0; done < found.size();) {
        const Step& step = steps_[found[done++]];
        for (const int operand : {step.a, step.b, step.c}) need(operand);
        for (const Summand& term : summands(step)) need(term.step);
    }
    std::sort(found.begin(), found.end());
    return found;
}

Program::Value Program::push(Step step) {
    for (const int operand : {step.a, step.b, step.c})
        if (operand >= 0) step.axes |= steps_[operand].axes;
    for (const Summand& term : summands(step)) step.axes |= steps_[term.step].axes;
    steps_.push_back(step);
    return {0.0, static_cast<int>(size() - 1)};
}

int Program::step_of(Value value) { return value.step >= 0 ? value.step : push({.number = value.number}).step; }

void Program::add_term(Value a, Value b) {
    if (a.step >= 0) std::swap(a, b);
    if (a.step >= 0) {
        const Value product = apply(Op::multiply, a, b);
        open_terms_.push_back({product.step, 1.0});
    } else if (b.step < 0 || a.number.empty()) {
        open_constant_ = enclose(Op::add, open_constant_, enclose(Op::multiply, a.number, b.number));
    } else if (!a.number.is(0) || steps_[b.step].operation != Op::input) {  // zero times NaN is NaN
        open_terms_.push_back({b.step, a.number});
    }
}

Program::Value Program::sum() {
    Value found{std::exchange(open_constant_, 0.0)};
    if (open_terms_.size() == 1 && open_terms_[0].weight.is(1) && found.number.is(0)) {
        found.step = open_terms_[0].step;
    } else if (!open_terms_.empty() && !found.number.empty()) {
        const auto first = static_cast<int>(summands_.size());
        summands_.insert(summands_.end(), open_terms_.begin(), open_terms_.end());
        found = push({.operation = Op::contract,
                      .number = found.number,
                      .first = first,
                      .terms = static_cast<int>(open_terms_.size())});
    }
    open_terms_.clear();
    return found;
}

Program::Value Program::combine(Interval first, Value a, Interval second, Value b) {
    add_term({first}, a);
    add_term({second}, b);
    return sum();
}

Program::Value Program::apply(Op operation, Value a, Value b) {
    if (a.step < 0 && b.step < 0) {
        // A constant that may have no value stays a step, whose doubt is seen if it matters.
        bool doubt = false;
        const Interval value = enclose(operation, a.number, b.number, doubt);
        if (!doubt || value.empty()) return {value};
    }
    switch (operation) {
        case Op::copy:
            return a;
        case Op::add:
        case Op::subtract:
            return combine(1.0, a, operation == Op::add ? 1.0 : -1.0, b);
        case Op::negative:
            return combine(-1.0, a, 0.0, b);
        case Op::multiply:
            if (a.step < 0 || b.step < 0) {
                add_term(a, b);
                return sum();
            }
            return a.step == b.step ? apply(Op::square, a) : push({.operation = operation, .a = a.step, .b = b.step});
        case Op::absolute:
            return push({.operation = operation, .a = a.step, .b = step_of(apply(Op::negative, a)), .c = a.step});
        case Op::maximum:
            return push(
                {.operation = operation, .a = step_of(a), .b = step_of(b), .c = step_of(combine(1.0, a, -1.0, b))});
        case Op::power:
            if (b.step < 0 && b.number.is_point() && b.number.lo >= 1 && b.number.lo <= largest_product &&
                b.number.lo == std::floor(b.number.lo))
                return whole_power(a, static_cast<int>(b.number.lo));
            break;
        case Op::less:
        case Op::equal:
            return compare(operation, a, b);
        case Op::less_equal:
            return combine(1.0, {1.0}, -1.0, compare(Op::less, b, a));
        default:
            break;
    }
    if (rule_of(operation).arguments == 1 || (operation == Op::power && b.step < 0))
        return push({.operation = operation, .a = step_of(a), .number = b.number});
    a.step = step_of(a);
    const int same = step_of(twin(operation, a, b));
    return push({.operation = operation, .a = a.step, .b = step_of(b), .c = same});
}

Program::Value Program::whole_power(Value base, int exponent) {
    if (exponent == 1) return base;
    return exponent % 2 == 1 ? apply(Op::multiply, whole_power(base, exponent - 1), base)
                             : apply(Op::square, whole_power(base, exponent / 2));
}

Program::Value Program::compare(Op operation, Value a, Value b) {
    if (a.number.empty() || b.number.empty()) return {Interval::none()};
    const auto make = [&] {
        return push({.operation = operation,
                     .a = step_of({1.0}),
                     .b = step_of({0.0}),
                     .c = step_of(combine(1.0, b, -1.0, a))})
            .step;
    };
    // Two constants with the same enclosure may differ.
    if (!a.number.is_point() || !b.number.is_point()) return {0.0, make()};
    const std::array key{operation == Op::less ? 0.0 : 1.0, static_cast<double>(a.step), a.number.lo,
                         static_cast<double>(b.step), b.number.lo};
    const auto [place, fresh] = comparisons_.try_emplace(key);
    if (fresh) place->second = make();
    return {0.0, place->second};
}

Program::Value Program::select(Value condition, Value a, Value b) {
    if (condition.step < 0 && !condition.number.empty() && (condition.number.is(0) || !condition.number.holds(0)))
        return condition.number.is(0) ? b : a;
    return push({.operation = Op::select, .a = step_of(a), .b = step_of(b), .c = step_of(condition)});
}

Program::Value Program::twin(Op operation, Value a, Value b) {
    switch (operation) {
        case Op::divide:
            return apply(Op::multiply, a, apply(Op::power, b, {-1.0}));
        case Op::power:
            return apply(Op::exp, apply(Op::multiply, b, apply(Op::log, a)));
        case Op::hypot: {
            const Value first = apply(Op::square, a);
            return apply(Op::sqrt, apply(Op::add, first, apply(Op::square, b)));
        }
        case Op::logaddexp:
            return apply(Op::add, a, apply(Op::log1p, apply(Op::exp, apply(Op::subtract, b, a))));
        default: {  // arctan2, by the tangent of half the angle
            const Value below = apply(Op::add, apply(Op::hypot, a, b), b);
            return apply(Op::multiply, {2.0}, apply(Op::arctan, apply(Op::divide, a, below)));
        }
    }
}

}  // namespace infsup::proof
