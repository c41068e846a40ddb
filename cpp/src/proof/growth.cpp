// Plain intervals make nothing of infinity over infinity, or of infinity less infinity. Leading powers do.
#include "infsup/proof/enclosure.hpp"

namespace infsup::proof {
namespace {

using Op = Operation;

/// The factor that goes with a power that is no lower.
Interval raised(const Growth& growth, double power) {
    return growth.power == power ? growth.factor : growth.factor * Interval(0, 1);
}

}  // namespace

Interval Growth::range() const {
    return power == 0 ? factor : factor * (power > 0 ? Interval(1, endless) : Interval(0, 1));
}

Growth Enclosure::growth_of(const Step& step, int taken, const Known& own) const {
    const Growth plain{0, own.range};
    if (step.operation == Op::contract) {
        Growth sum{step.number.is(0) ? -endless : 0.0, 0.0};
        for (const Summand& term : program_.summands(step))
            if (!term.weight.is(0)) sum.power = std::max(sum.power, known_[term.step].growth.power);
        if (sum.power == -endless) return plain;
        sum.factor = raised({0, step.number}, sum.power);
        for (const Summand& term : program_.summands(step))
            sum.factor = sum.factor + (term.weight * raised(known_[term.step].growth, sum.power));
        return sum;
    }
    if (taken >= 0) return known_[taken].growth;
    if (step.a < 0 || own.doubt) return plain;
    const Growth& a = known_[step.a].growth;
    const Growth& b = step.b >= 0 ? known_[step.b].growth : a;
    const auto exactly = [&](Interval power, Interval factor) {
        return power.is_point() && !factor.empty() ? Growth{power.lo, factor} : plain;
    };
    const double higher = std::max(a.power, b.power);
    switch (step.operation) {
        case Op::multiply:
            return exactly(Interval(a.power) + b.power, a.factor * b.factor);
        case Op::square:
            return exactly(Interval(a.power) * 2.0, square(a.factor));
        case Op::sqrt:
            return exactly(Interval(a.power) * 0.5, enclose(Op::sqrt, a.factor));
        case Op::power:
            return step.b >= 0 ? plain : exactly(a.power * step.number, enclose(Op::power, a.factor, step.number));
        case Op::absolute:
        case Op::maximum:
            return exactly(higher, enclose(step.operation, raised(a, higher), raised(b, higher)));
        case Op::exp: {  // exp(-k s) <= exp(-k) s^-k
            constexpr double fastest = 64;
            if (a.power < 1 || a.factor.hi > -1) return plain;
            return {std::ceil(std::max(a.factor.hi, -fastest)), {0, enclose(Op::exp, a.factor).hi}};
        }
        case Op::log:  // 0 <= log s <= sqrt s
            if (a.power <= 0 || a.factor.lo <= 0) return plain;
            return {0.5, Interval(0, a.power) + (Interval(0, 1) * enclose(Op::log, a.factor))};
        default:
            return plain;
    }
}

}  // namespace infsup::proof
