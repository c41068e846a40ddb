#include "infsup/proof/structure.hpp"

namespace infsup::proof {
namespace {

using Op = Operation;

/// By the rules of disciplined convex programming, with signs from the ranges.
struct Shape {
    static constexpr int no_polynomial = 3;

    bool convex = false, concave = false;
    int degree = no_polynomial;
    bool squares = false;       ///< a sum of squares of affine functions
    bool exponentials = false;  ///< a sum of exponentials of convex functions

    [[nodiscard]] bool affine() const { return convex && concave; }
    /// After a function with such slopes.
    [[nodiscard]] bool stays_convex(Interval slope) const {
        return affine() || slope.is(0) || (convex && slope.lo >= 0) || (concave && slope.hi <= 0);
    }
};

class Analysis {
public:
    Analysis(const Program& program, const Piece& piece, const std::vector<int>& schedule, Enclosure& enclosure)
        : program_(program), piece_(piece), schedule_(schedule), known_(enclosure), shapes_(schedule.size()) {}

    Shortcut run(int goal, const std::function<bool()>& go_on) {
        known_.arithmetic.work += program_.size();
        known_.ranges(schedule_, piece_.whole());
        if (known_[goal].doubt) return {};
        for (Index i = 0; i < count(schedule_); ++i) {
            shapes_[i] = known_[schedule_[i]].doubt ? Shape{} : shape_of(program_[schedule_[i]]);
            pace(i);
        }
        peel(goal);
        const Shape own = shape(inner_);
        const bool concave = sign_ > 0 ? own.concave : own.convex;
        const bool boxed = std::ranges::all_of(piece_.whole(), &Interval::bounded);
        const bool cornered =
            boxed && !piece_.has(Factor::ball) && !piece_.has(Factor::ellipsoid) && !piece_.has(Factor::polytope);
        Shortcut found;
        found.at_vertices = cornered && (sign_ > 0 ? own.convex : own.concave);
        constexpr Index largest_form = 2000;
        const bool quadratic = own.degree == 2 && boxed && piece_.variables() <= largest_form;
        if (piece_.has(Factor::table) || (!concave && (!quadratic || found.at_vertices))) return found;
        if (!concave) {
            if (!read_form(go_on)) return found;
            found.at_vertices = cornered && !piece_.has(Factor::simplex) && bends_up_;
            if (found.at_vertices) return found;
            // The factorisation at the end is paid for first, so that it is left out where it is too dear.
            known_.arithmetic.work += form_.size() * form_.rows() / 2;
            if (!go_on()) return found;
        }
        found.point = climb(own.degree <= 1, go_on);
        if (found.point.all_finite()) found.bound = through_outer_steps(tangent_bound(found.point, !concave));
        return found;
    }

private:
    void pace(Index steps_done) {
        constexpr Index steps_between_polls = Index{1} << 14;
        if ((steps_done + 1) % steps_between_polls == 0) known_.watch.poll();
    }

    Shape& shape(int index) { return shapes_[place(index)]; }
    [[nodiscard]] Index place(int index) const {
        return std::ranges::lower_bound(schedule_, index) - schedule_.begin();
    }
    [[nodiscard]] Series series_of(const Step& step, int order) const {
        const Interval operand = known_[step.a].range;
        return series(step.operation, operand, step.number, enclose(step.operation, operand, step.number), order);
    }

    Shape shape_of(const Step& step) {
        if (step.operation == Op::input) return {true, true, 1};
        if (step.operation == Op::frozen) return {true, true};
        if (step.operation == Op::constant) return {true, true, 0, step.number.lo >= 0, step.number.lo >= 0};
        if (step.operation == Op::contract) {
            Shape sum{true, true, 0, step.number.lo >= 0, step.number.lo >= 0};
            for (const auto& [operand, weight] : program_.summands(step)) {
                const Shape& own = shape(operand);
                sum = {sum.convex && own.stays_convex(weight), sum.concave && own.stays_convex(-weight),
                       std::max(sum.degree, own.degree), sum.squares && own.squares && weight.lo >= 0,
                       sum.exponentials && own.exponentials && weight.lo >= 0};
            }
            return sum;
        }
        const Shape a = shape(step.a);
        const Shape b = step.b >= 0 ? shape(step.b) : a;
        if (step.is_switch() || step.operation == Op::select) {
            if (known_.choice(step) >= 0) return shape(known_.choice(step));
            return {(step.operation == Op::maximum || step.operation == Op::absolute) && a.convex && b.convex};
        }
        if (step.operation == Op::multiply) {
            if (a.degree > 0 && b.degree > 0)
                return {false, false, std::min(a.degree + b.degree, Shape::no_polynomial)};
            const Shape& other = a.degree == 0 ? b : a;
            const Interval weight = known_[a.degree == 0 ? step.a : step.b].range;
            return {other.stays_convex(weight), other.stays_convex(-weight), other.degree};
        }
        if (step.operation == Op::logaddexp) return {a.convex && b.convex};
        if (step.c >= 0) return has_twin(step) ? shape(step.c) : Shape{};
        if ((step.operation == Op::sqrt && a.squares) || (step.operation == Op::log && a.exponentials)) return {true};
        if (!a.convex && !a.concave) return {};
        const Series terms = series_of(step, 2);
        const bool squared = step.operation == Op::square;
        return {terms[2].lo >= 0 && a.stays_convex(terms[1]), terms[2].hi <= 0 && a.stays_convex(-terms[1]),
                squared ? std::min(2 * a.degree, Shape::no_polynomial) : Shape::no_polynomial, squared && a.affine(),
                step.operation == Op::exp && a.convex};
    }

    [[nodiscard]] bool has_twin(const Step& step) const {
        if (step.operation == Op::arctan2 || (step.operation == Op::power && known_[step.a].range.lo <= 0))
            return false;
        return !known_[step.c].doubt;
    }

    /// Strips the monotone functions from the outside of the goal.
    void peel(int goal) {
        for (inner_ = goal;;) {
            const Step& step = program_[inner_];
            const bool scales = step.operation == Op::contract && step.terms == 1;
            if (!scales && (step.a < 0 || step.b >= 0)) break;
            const int operand = scales ? program_.summands(step)[0].step : step.a;
            const Interval slope = scales ? program_.summands(step)[0].weight : series_of(step, 1)[1];
            const Shape inside = shape(operand);
            const bool loses = !scales && !inside.convex && !inside.concave && inside.degree > 2;
            if ((slope.lo < 0 && slope.hi > 0) || (loses && (shape(inner_).convex || shape(inner_).concave))) break;
            // Across a pole, slopes of one sign do not make a function monotone.
            if (!scales && !known_[inner_].range.bounded() && known_[operand].range.bounded()) break;
            if (step.operation == Op::tan && !known_[inner_].range.bounded()) break;
            outer_.push_back(inner_);
            sign_ = slope.lo >= 0 ? sign_ : -sign_;
            inner_ = operand;
        }
        inner_range_ = known_[inner_].range;
    }

    [[nodiscard]] double through_outer_steps(double bound) const {
        Interval range = meet(inner_range_, sign_ * Interval(-endless, bound));
        for (auto index = outer_.rbegin(); index != outer_.rend() && !range.empty(); ++index) {
            const Step& step = program_[*index];
            range = step.operation == Op::contract ? step.number + (program_.summands(step)[0].weight * range)
                                                   : enclose(step.operation, range, step.number);
        }
        return range.empty() ? endless : range.hi;
    }

    /// The value and a (sub)gradient of the inner function, by the reverse mode.
    Interval differentiate(const Vector& point, Intervals& slopes) {
        known_.ranges(schedule_, Intervals(point.begin(), point.end()));
        slopes.assign(point.size(), known_[inner_].doubt ? Interval::entire() : 0.0);
        if (known_[inner_].doubt) return Interval::entire();
        adjoints_.resize(program_.size());
        for (const int index : schedule_) adjoints_[index] = 0.0;
        adjoints_[inner_] = sign_;
        for (auto index = schedule_.rbegin(); index != schedule_.rend(); ++index) {
            const Step& step = program_[*index];
            const Interval own = adjoints_[*index];
            const auto pass = [&](int operand, Interval slope) {
                adjoints_[operand] = adjoints_[operand] + (own * slope);
            };
            pace(index - schedule_.rbegin());
            if (own.is(0) || step.operation == Op::constant || step.operation == Op::frozen) continue;
            known_.arithmetic.work += 24 * Index{1 + step.terms};
            if (step.operation == Op::input) {
                slopes[*index] = own;
            } else if (step.operation == Op::contract) {
                for (const Summand& term : program_.summands(step)) pass(term.step, term.weight);
            } else if (step.is_switch() || step.operation == Op::select) {
                // At a tie that rounding hides, or in a corner of the piece, either side may be the one that counts.
                const int taken = known_[step.c].range.holds(0) && step.is_switch() ? -1 : known_.choice(step);
                if (taken >= 0)
                    pass(taken, 1.0);
                else
                    for (const int operand : {step.a, step.b}) pass(operand, {0, 1});
            } else if (step.operation == Op::multiply) {
                pass(step.a, known_[step.b].range);
                pass(step.b, known_[step.a].range);
            } else if (step.c >= 0) {
                pass(step.c, has_twin(step) ? 1.0 : Interval::entire());
            } else {
                pass(step.a, series_of(step, 1)[1]);
            }
        }
        return sign_ * known_[inner_].range;
    }

    /// Half the Hessian of a quadratic, in units of the piece's widths, from differences of gradients.
    bool read_form(const std::function<bool()>& go_on) {
        const Index size = piece_.variables();
        form_.resize(size, size);
        Vector point(size);
        for (Index i = 0; i < size; ++i) point[i] = piece_.whole()[i].lo;
        Intervals base;
        Intervals moved;
        differentiate(point, base);
        for (Index j = 0; j < size; ++j) {
            if (!go_on()) return false;
            point[j] = piece_.whole()[j].hi;
            differentiate(point, moved);
            point[j] = piece_.whole()[j].lo;
            bends_up_ = bends_up_ && (moved[j] - base[j]).lo >= 0;
            for (Index i = j; i < size; ++i) {
                const Interval entry = (moved[i] - base[i]) * width(i) * 0.5;
                form_(i, j) = form_(j, i) = entry.middle();
                form_error_ = add_up(form_error_, 2 * entry.reach(entry.middle()));
            }
        }
        return form_error_ < endless;
    }

    [[nodiscard]] Interval width(Index i) const { return Interval(piece_.whole()[i].hi) - piece_.whole()[i].lo; }

    /// The projected gradient method with the steps of Barzilai and Borwein. A tangent plane needs its point to full
    /// precision, which a search by values does not give.
    Vector climb(bool affine, const std::function<bool()>& go_on) {
        const Index size = piece_.variables();
        Vector point(size);
        double extent = 0;
        for (Index i = 0; i < size; ++i) {
            const Interval side = piece_.whole()[i];
            const double reach = side.bounded() ? side.reach(side.middle()) : 1.0;
            point[i] = side.middle() + (reach * std::sin(static_cast<double>(i + 1)) / 16);  // off any symmetry
            extent = std::max(extent, reach);
        }
        piece_.project(point, known_.watch);
        if (!point.all_finite()) return point;
        Intervals slopes;
        const auto gradient = [&] { return Vector(View(&slopes[0].hi, size, 1, 2, 0)); };
        double level = differentiate(point, slopes).lo;
        Vector slope = gradient();
        const double longest = 1e6;
        double length = (affine ? longest : 1.0) * extent / slope.max_abs();
        constexpr int most_steps = 2000, patience = 30;
        Vector best = point;
        double least = endless;
        for (int step = 0, idle = 0; step < most_steps && idle < patience && (affine || go_on()); ++step, ++idle) {
            Vector next = point + (length * slope);
            piece_.project(next, known_.watch);
            known_.arithmetic.work += piece_.work();
            if (!next.all_finite()) break;
            if (affine) return next;
            const Vector move = next - point;
            if (!move.any()) return point;
            const Interval value = differentiate(next, slopes);
            const Vector next_slope = gradient();
            if (value.hi < level || !next_slope.all_finite()) {
                length /= 4;
                continue;
            }
            // The level rises slowly, since these steps need room to fall.
            if (value.lo > level + (value.hi - value.lo)) level += (value.lo - level) / 4;
            const double bend = -move.dot(next_slope - slope);
            const double residual = move.max_abs() / length;
            length =
                std::min(bend > 0 ? move.squared_norm() / bend : 4 * length, longest * extent / next_slope.max_abs());
            point = next;
            slope = next_slope;
            if (move.max_abs() <= 4 * epsilon * point.max_abs() || !slope.any()) return point;
            if (residual < least || value.lo > highest_) idle = 0;
            least = std::min(least, residual);
            if (value.hi >= highest_) best = point;
            highest_ = std::max(highest_, value.lo);
        }
        return best;
    }

    double tangent_bound(Vector& point, bool with_form) {
        for (Index i = 0; i < point.size(); ++i) point[i] = piece_.whole()[i].nearest(point[i]);
        Intervals slopes;
        Interval value = differentiate(point, slopes);
        if (!with_form) return add_up(value.hi, piece_.support(slopes, point, known_.watch));
        for (const Factor& factor : piece_.factors()) {
            if (!factor.is_round()) continue;
            double multiplier = 0;
            for (Index i = factor.first; i < factor.first + factor.size(); ++i)
                multiplier += slopes[i].middle() * point[i] / 2;
            if (!(multiplier > 0 && multiplier < endless)) continue;
            value = value + multiplier;
            for (Index i = factor.first; i < factor.first + factor.size(); ++i) {
                value = value - (multiplier * square(point[i]));
                slopes[i] = slopes[i] - (Interval(multiplier) * (2 * point[i]));
                const Interval entry = form_(i, i) - (multiplier * square(width(i)));
                form_(i, i) = entry.hi;
            }
        }
        Matrix root;
        return add_up(add_up(value.hi, piece_.support(slopes, point, known_.watch)),
                      add_up(form_error_, concave_part(form_, root, &known_.watch)));
    }

    const Program& program_;
    const Piece& piece_;
    const std::vector<int>& schedule_;
    Enclosure& known_;
    std::vector<Shape> shapes_;
    std::vector<int> outer_;
    int inner_ = 0;
    double sign_ = 1;  ///< the goal rises with this times the inner function
    Interval inner_range_;
    Intervals adjoints_;
    Matrix form_;
    double form_error_ = 0, highest_ = -endless;
    bool bends_up_ = true;  ///< along each axis
};

}  // namespace

Shortcut use_structure(const Program& program, const Piece& piece, int goal, const std::vector<int>& schedule,
                       Enclosure& enclosure, const std::function<bool()>& go_on) {
    return Analysis(program, piece, schedule, enclosure).run(goal, go_on);
}

}  // namespace infsup::proof
