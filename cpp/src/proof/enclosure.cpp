#include "infsup/proof/enclosure.hpp"

namespace infsup::proof {
namespace {

using Op = Operation;

/// The costs of a plain step on intervals, and of one that calls the C library.
constexpr Index step_work = 16, function_work = 80;
constexpr int long_sum = 32;
/// A few milliseconds. A shorter pass is never cut off, so that a small proof has a first bound even when time is up.
constexpr Index work_between_polls = Index{1} << 22;

/// Of a log a, which falls from 0 to -1/e and then rises.
Interval entropy_range(Interval a) {
    const auto at = [](double point) {
        return point == 0 ? 0.0 : Interval::of(point) * enclose(Op::log, Interval::of(point));
    };
    const Interval turn = enclose(Op::exp, -1.0);
    const Interval ends = hull(at(a.lo), at(a.hi));
    return meet(a, turn).empty() ? ends : hull(ends, -turn);
}

}  // namespace

Enclosure::Enclosure(const Program& program, const Basis& basis, Watch& own_watch)
    : arithmetic(basis), watch(own_watch), program_(program), basis_(basis), known_(program.size()) {}

void Enclosure::start(const Intervals& cell) {
    next_poll_ = arithmetic.work + work_between_polls;
    undecided_.clear();
    jumps_ = false;
    bounded_ = std::ranges::all_of(cell, &Interval::bounded);
}

void Enclosure::ranges(const std::vector<int>& schedule, const Intervals& cell, Index lead) {
    start(cell);
    for (const int index : schedule) {
        const int taken = find_range(index, cell, -1);
        if (lead < 0) continue;
        Known& own = known_[index];
        const Step& step = program_[index];
        if (step.operation == Op::input && !own.range.bounded())
            own.growth = {1, hull(own.range.nearest(0), index == lead ? own.range.nearest(0) : 0.0)};
        else
            own.growth = own.range.empty() ? Growth{0, Interval::entire()} : growth_of(step, taken, own);
        own.range = meet(own.range, own.growth.range());
        arithmetic.work += 2 * step_work * (1 + step.terms);
    }
}

void Enclosure::models(const std::vector<int>& schedule, const Intervals& cell,
                       const std::vector<Assumption>& assumed) {
    start(cell);
    coefficients_.resize(schedule.size() * basis_.size());
    double* free = coefficients_.data();
    for (const int index : schedule) {
        const Step& step = program_[index];
        Known& own = known_[index];
        own.model.terms = std::exchange(free, free + basis_.size());
        own.blame = step.axes;
        int taken = -1;
        for (const Assumption& assumption : assumed)
            if (assumption.step == index) taken = assumption.first ? step.a : step.b;
        taken = find_range(index, cell, taken);
        own.model.set(own.range);
        if (own.range.empty() || own.range.is_point() || basis_.order() == 0) continue;
        if (step.operation == Op::input) {
            std::fill_n(own.model.terms + 1, basis_.variables(), 0.0);
            own.model.spread = own.model.terms[1 + index] = std::exchange(own.model.remainder, 0.0);
            own.model.degree = 1;
            continue;
        }
        find_model(step, taken, own);
        own.range = meet(own.range, own.model.range());
        if (own.model.remainder > own.range.hi - own.range.lo) {
            own.model.set(own.range);
            own.blame = step.axes;
        }
        arithmetic.work += step_work;
    }
}

int Enclosure::choice(const Step& step) const {
    const Interval test = known_[step.c].range;
    if (test.empty()) return -1;
    const auto pick = [&](bool first, bool second) { return first ? step.a : (second ? step.b : -1); };
    switch (step.operation) {
        case Op::select:
            return pick(!test.holds(0), test.is(0));
        case Op::less:
            return pick(test.lo > 0, test.hi <= 0);
        case Op::equal:
            return pick(test.is(0), !test.holds(0));
        default:
            return pick(test.lo >= 0, test.hi <= 0);
    }
}

/// Returns the step that this one equals on the cell, if any.
int Enclosure::find_range(int index, const Intervals& cell, int taken) {
    const Step& step = program_[index];
    Known& own = known_[index];
    own.doubt = false;
    arithmetic.work += step_work * std::max(step.terms, 1);
    if (arithmetic.work > next_poll_) {
        next_poll_ = arithmetic.work + work_between_polls;
        watch.poll();
    }
    if (step.operation == Op::input || step.operation == Op::constant) {
        own.range = step.operation == Op::input ? cell[index] : step.number;
    } else if (step.operation == Op::contract) {
        own.range = sum_range(step, own.doubt);
    } else if (step.is_switch() || step.operation == Op::select) {
        const Known& a = known_[step.a];
        const Known& b = known_[step.b];
        if (taken < 0) taken = choice(step);
        own.doubt = known_[step.c].doubt || (taken < 0 ? a.doubt || b.doubt : known_[taken].doubt);
        if (known_[step.c].range.empty()) {
            own.range = Interval::none();
        } else if (taken >= 0) {
            own.range = known_[taken].range;
        } else {
            const bool kink = step.operation == Op::maximum || step.operation == Op::absolute;
            own.range = kink ? enclose(step.operation, a.range, b.range) : hull(a.range, b.range);
            jumps_ = jumps_ || !kink;
            if (step.is_switch()) undecided_.push_back(index);
        }
    } else if (step.operation == Op::multiply) {
        own.range = product_range(step, own.doubt);
    } else if (step.operation == Op::interpolate) {
        own.range = step.table->range(known_[step.a].range);
        own.doubt = known_[step.a].doubt || !step.table->finite();
        arithmetic.work += function_work;
    } else {
        const Known& a = known_[step.a];
        own.doubt = a.doubt || (step.b >= 0 && known_[step.b].doubt);
        own.range = enclose(step.operation, a.range, step.b >= 0 ? known_[step.b].range : step.number, own.doubt);
        if (step.operation == Op::divide && program_[step.a].operation == Op::sin && program_[step.a].a == step.b &&
            !own.range.empty())
            own.range = meet(own.range, {(1.0 - (square(known_[step.b].range) / 6.0)).lo, 1});  // sin a / a
        const bool waves = step.operation == Op::sin || step.operation == Op::cos;
        own.doubt = own.doubt || (waves && bounded_ && !a.range.bounded());
        const bool cut = step.operation == Op::arctan2 && a.range.holds(0) && known_[step.b].range.lo <= 0;
        const bool stairs = step.operation == Op::floor || step.operation == Op::rint;
        jumps_ = jumps_ || cut || (stairs && !own.range.is_point());
        if (step.c >= 0 && !cut && !known_[step.c].doubt) {
            taken = step.c;
            own.range = meet(own.range, known_[taken].range);
        }
        if (step.operation != Op::square) arithmetic.work += function_work;
    }
    if (own.range.empty()) {
        own.range = Interval::none();
        own.doubt = true;
    }
    return taken;
}

/// A long sum is done to nearest, and its error is bounded once (Higham, Accuracy and Stability of Numerical
/// Algorithms, section 3.1). That would not keep an exact zero, so a sum with an end near zero goes the slow way.
Interval Enclosure::sum_range(const Step& step, bool& doubt) const {
    if (step.terms >= long_sum) {
        Interval sum = step.number;
        double sizes = sum.magnitude();
        bool plain = !sum.empty();
        for (const auto& [operand, weight] : program_.summands(step)) {
            const Interval range = known_[operand].range;
            const auto [a, b] = std::pair(weight.lo * range.lo, weight.lo * range.hi);
            const auto [c, d] = std::pair(weight.hi * range.lo, weight.hi * range.hi);
            sum.lo += std::min(std::min(a, b), std::min(c, d));
            sum.hi += std::max(std::max(a, b), std::max(c, d));
            sizes += weight.magnitude() * range.magnitude();
            plain = plain && !known_[operand].doubt && !range.empty() && !weight.empty();
        }
        const double error = inflated(sizes * roundoff * (step.terms + 2));
        if (plain && sizes < DBL_MAX / 4 && std::abs(sum.lo) > error && std::abs(sum.hi) > error)
            return sum + Interval(-error, error);
    }
    Interval sum = step.number;
    for (const Summand& term : program_.summands(step)) {
        const Known& operand = known_[term.step];
        doubt = doubt || operand.doubt;
        sum = operand.range.empty() || sum.empty() ? Interval::none() : sum + (term.weight * operand.range);
    }
    return sum;
}

Interval Enclosure::product_range(const Step& step, bool& doubt) const {
    const Known& a = known_[step.a];
    const Known& b = known_[step.b];
    doubt = a.doubt || b.doubt;
    if (a.range.empty() || b.range.empty()) return Interval::none();
    for (const auto& [plain, other] : {std::pair(step.a, step.b), std::pair(step.b, step.a)})
        if (!doubt && program_[other].operation == Op::log && program_[other].a == plain)
            return entropy_range(known_[plain].range);
    // Zero times the value at a pole.
    doubt =
        doubt || (bounded_ && ((a.range.holds(0) && !b.range.bounded()) || (b.range.holds(0) && !a.range.bounded())));
    return a.range * b.range;
}

void Enclosure::find_model(const Step& step, int taken, Known& own) {
    const auto blame = [&](int operand) {
        if (2 * own.model.inherited > own.model.remainder) own.blame = known_[operand].blame;
    };
    if (taken >= 0) {
        double* const terms = own.model.terms;
        own.model = known_[taken].model;
        own.model.terms = terms;
        std::copy_n(known_[taken].model.terms, basis_.size(own.model.degree), terms);
        own.blame = known_[taken].blame;
    } else if (step.operation == Op::contract) {
        terms_.clear();
        int worst = -1;
        double most = -1;
        for (const Summand& term : program_.summands(step)) {
            terms_.push_back({&known_[term.step].model, term.weight});
            const double share = term.weight.magnitude() * known_[term.step].model.remainder;
            if (share > most || worst < 0) std::tie(worst, most) = std::pair(term.step, share);
        }
        arithmetic.combine(terms_, step.number, own.model);
        blame(worst);
    } else if (step.operation == Op::multiply || step.operation == Op::square) {
        const int second = step.b >= 0 ? step.b : step.a;
        const Known& a = known_[step.a];
        const Known& b = known_[second];
        arithmetic.multiply(a.model, b.model, own.model);
        blame(a.model.remainder * b.range.magnitude() > b.model.remainder * a.range.magnitude() ? step.a : second);
    } else if (step.operation == Op::maximum || step.operation == Op::absolute) {
        relax_kink(step, own);
    } else if (step.operation == Op::interpolate) {
        relax_table(step, own);
        blame(step.a);
    } else if (step.a >= 0 && step.b < 0) {
        arithmetic.compose(step.operation, step.number, known_[step.a].model, known_[step.a].range, own.range,
                           own.model);
        blame(step.a);
    }
}

/// The mean value form, which is exact within one segment.
void Enclosure::relax_table(const Step& step, Known& own) {
    const Known& a = known_[step.a];
    const Interval slopes = step.table->slopes(a.range);
    if (!slopes.bounded() || !a.range.bounded()) return;
    const double centre = a.range.middle();
    const Interval slope = slopes.middle();
    const Interval rest = step.table->range(centre) + ((slopes - slope) * (a.range - centre));
    terms_ = {{&a.model, slope}};
    arithmetic.combine(terms_, rest - (slope * centre), own.model);
    arithmetic.work += function_work;
}

/// The larger of a and b exceeds a mean of the two by a part of their distance.
void Enclosure::relax_kink(const Step& step, Known& own) {
    const Interval distance = known_[step.c].range * (step.operation == Op::absolute ? 2.0 : 1.0);
    const double share = distance.hi / (distance.hi - distance.lo);
    if (!(share >= 0 && share <= 1)) return;
    const Interval rest = 1.0 - Interval(share);
    terms_ = {{&known_[step.a].model, share}, {&known_[step.b].model, rest}};
    const double excess = std::max((rest * distance).hi, (-share * distance).hi);
    arithmetic.combine(terms_, {0, excess}, own.model);
}

}  // namespace infsup::proof
