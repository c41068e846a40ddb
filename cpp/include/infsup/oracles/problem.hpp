#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <string>

#include "infsup/base/watch.hpp"
#include "infsup/oracles/frame.hpp"
#include "infsup/oracles/oracle.hpp"
#include "infsup/sets/set.hpp"

namespace infsup {

inline std::string describe(const Vector& point) {
    constexpr Index shown = 12;
    std::ostringstream text;
    text.precision(12);
    for (Index i = 0; i < std::min(point.size(), shown); ++i) text << (i > 0 ? ", " : "") << point[i];
    return "[" + text.str() + (point.size() > shown ? ", ...]" : "]");
}

/// A function gave NaN or an infinity on the bad side. An error at the start; at a trial point, a reason to back off.
struct NotFinite : std::domain_error {
    using std::domain_error::domain_error;

    /// The set and the scenario at which it happened, if there are any.
    std::shared_ptr<const Set> over;
    std::shared_ptr<const Batch> scenario;
};

/// sign * (output - offset): one side of a constraint, or the objective in the sign that is minimised.
struct Side {
    Index output = 0;
    double sign = 1;
    double offset = 0;
};

/// How a function depends on x or on y. Folded is the absolute value of something affine.
enum class Dependence : std::uint8_t { unknown, general, affine, folded };

/// The graph behind a traced term, for oracles/formula.hpp.
struct Formula {
    std::shared_ptr<class TracedOracle> traced;
    Index entry;
    Dependence in_x;
    bool kinked;
    bool convex;  ///< in x, on every side
};

/// A function whose worst case over scenarios is to be small (the objective) or at most zero (a constraint).
/// Without a set, its scenarios are the positions in `sides`, so a vector function is a finite minimax problem.
struct Term {
    std::string name;
    std::shared_ptr<Oracle> function, gradient, partial;
    std::shared_ptr<const Set> over;
    std::vector<Side> sides{Side{}};
    std::shared_ptr<const Formula> formula{};
    bool affine_in_y = false;  ///< by its formula
    bool objective = false;
    bool plain_sides = false;      ///< whether side i is known to be output i as it stands
    const Frame* frame = nullptr;  ///< if set, every x below is in this frame

    /// Tables of values are made in parts of about this size.
    static constexpr Index most_numbers = Index{1} << 20;

    [[nodiscard]] bool framed() const { return frame != nullptr && !frame->empty(); }
    [[nodiscard]] Vector decision(const Vector& x) const { return framed() ? Vector(frame->decode(x)) : x; }
    /// Whether it needs no differences.
    [[nodiscard]] bool exact() const { return gradient || formula; }
    /// Declared to be affine in x.
    [[nodiscard]] bool linear() const { return gradient && gradient->constant(); }
    [[nodiscard]] bool indexed() const { return !over; }
    [[nodiscard]] bool continuous() const { return over && !over->finite(); }
    [[nodiscard]] Index coordinates() const { return over ? over->dimension() : 1; }
    [[nodiscard]] Batch all_sides() const { return Vector::ramp(count(sides)); }
    [[nodiscard]] const Side& side(const Batch& points, Index row) const {
        return sides[indexed() ? static_cast<Index>(points(row, 0)) : 0];
    }

    [[nodiscard]] bool lists_all_sides(const Batch& points) const {
        if (points.rows() != function->shape.outputs) return false;
        int misplaced = 0;
        for (int i = 0; i < static_cast<int>(points.rows()); ++i) misplaced |= static_cast<int>(points[i]) ^ i;
        return misplaced == 0;
    }

    /// Values at each scenario (rows) and each column of `xs`, unchecked.
    [[nodiscard]] Matrix values_at_each(const Matrix& xs, const Batch& points) const {
        Matrix result(points.rows(), xs.cols());
        if (result.size() == 0) return result;
        if (!indexed()) {
            evaluate_each(xs, points, points.rows(), result);
            if (sides[0].offset != 0) result += -sides[0].offset;
            if (sides[0].sign != 1) result *= sides[0].sign;
            return result;
        }
        if (plain_sides && lists_all_sides(points)) {
            evaluate_each(xs, points, 1, result);
            return result;
        }
        const Index chunk = std::max<Index>(2, most_numbers / function->shape.outputs);
        Matrix raw(function->shape.outputs, std::min(chunk, xs.cols()));
        for (Index first = 0; first < xs.cols(); first += chunk) {
            const Index columns = std::min(chunk, xs.cols() - first);
            evaluate_each(xs.middle_cols(first, columns), points, 1, raw);
            for (Index c = 0; c < columns; ++c)
                for (Index i = 0; i < points.rows(); ++i) {
                    const Side& own = sides[static_cast<Index>(points[i])];
                    result(i, first + c) = own.sign * (raw(own.output, c) - own.offset);
                }
        }
        return result;
    }

    [[nodiscard]] Vector values(const Vector& x, const Batch& points) const {
        Vector result = values_at_each(x, points);
        if (!result.all_finite())
            for (Index i = 0; i < result.size(); ++i)
                if (!(result[i] < infinity)) refuse(name, result[i], x, points, i);
        return result;
    }

    /// The user's gradients, one scenario a column.
    [[nodiscard]] Matrix gradients(const Vector& x, const Batch& points) const {
        Matrix result(x.size(), points.rows());
        if (indexed()) {
            Matrix raw(x.size(), function->shape.outputs);
            gradient->evaluate(decision(x).data(), nullptr, 1, raw.data());
            for (Index i = 0; i < points.rows(); ++i)
                result.col(i) = side(points, i).sign * raw.col(side(points, i).output);
        } else {
            Matrix raw(points.rows(), x.size());
            gradient->evaluate(decision(x).data(), points.data(), points.rows(), raw.data());
            result = sides[0].sign * raw.transpose();
        }
        return framed() ? frame->axes.transpose() * result : result;
    }

    void evaluate_each(const Matrix& xs, const Batch& points, Index size, Matrix& out) const {
        if (framed())
            function->evaluate_each(frame->decode(xs), points.data(), size, out.data());
        else
            function->evaluate_each(xs, points.data(), size, out.data());
    }

    /// Nearer than where 1 - cos(t) has lost all its digits, but not on it.
    [[nodiscard]] bool beside_an_end(const Vector& point) const {
        const Vector gaps = (point - over->lower()).at_most(over->upper() - point);
        const Vector near = 10 * std::sqrt(epsilon) * (over->upper() - over->lower()).at_most(1.0);
        for (Index i = 0; i < gaps.size(); ++i)
            if (gaps[i] > 0 && gaps[i] < near[i]) return true;
        return false;
    }

    [[noreturn]] void refuse(const std::string& what, double value, const Vector& x, const Batch& points,
                             Index row) const {
        std::string text =
            what + " is " + (std::isnan(value) ? "NaN" : "infinite") + " at x = " + describe(decision(x));
        if (!indexed())
            text += ", y = " + describe(points.row(row));
        else if (function->shape.outputs > 1)
            text += ", in entry " + std::to_string(side(points, row).output);
        if (continuous() && beside_an_end(points.row(row)))
            text +=
                ". That is within rounding of the end of a range. If terms cancel there, write them with expm1 or "
                "log1p, or end the range a little earlier";
        NotFinite fault(text);
        fault.over = over;
        if (over) fault.scenario = std::make_shared<Batch>(points.row(row));
        throw NotFinite(fault);
    }
};

/// Minimise the worst case of `terms[0]` over `bounds`, keeping the worst case of every other term at most zero.
struct Problem {
    std::vector<Term> terms;
    std::shared_ptr<const Set> bounds;
    std::shared_ptr<Watch> watch = std::make_shared<Watch>();

    [[nodiscard]] Index size() const { return count(terms); }
};

/// What a search at one x says of one term.
struct TermReport {
    double value = -infinity;
    Vector worst;
    Batch scenarios;
    Vector weights;
    double risk = 1;
    Matrix profile;  ///< a few of the samples, with their values in the last column

    template <class Archive>
    void visit(Archive& archive) {
        archive("value", value);
        archive("worst", worst);
        archive("scenarios", scenarios);
        archive("weights", weights);
        archive("risk", risk);
        archive("profile", profile);
    }
};

/// What a message should say of a run's end, beyond its status. The numbers are stored in checkpoints.
enum class Cause : std::uint8_t {
    none,
    rounding,           ///< the objective is as near to zero as its rounding errors allow
    not_certified,      ///< the master saw an optimum, which the optimality conditions did not confirm
    staircase,          ///< a function is constant around the decision, and jumps farther off
    not_finite,         ///< the run kept coming to decisions at which a function has no value
    no_tolerance,       ///< `tol` is zero
    noise,              ///< the functions' measured noise is above the tolerance
    steps_fail,         ///< the models promise a gain that no step achieves
    slopes_mislead,     ///< polls keep finding better decisions, to which the slopes do not lead
    large_multipliers,  ///< the constraints' rounding errors, times their multipliers, are above the tolerance
    not_feasible,       ///< a violation is above the tolerance, but too small to show that nothing is feasible
    master_infeasible,  ///< the user's master has returned a decision that violates scenarios which it knew
};

struct Report {
    Vector x;
    std::vector<TermReport> terms;
    Status status = Status::running;
    double bound = -infinity;
    /// How far `terms[0].value` may be above the optimum, as far as the engine can tell.
    double accuracy = infinity;
    Cause cause = Cause::none;

    [[nodiscard]] double violation() const {
        double most = 0;
        for (Index j = 1; j < count(terms); ++j) most = std::max(most, terms[j].value);
        return most;
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("x", x);
        archive("terms", terms);
        archive("status", status);
        archive("bound", bound);
        archive("accuracy", accuracy);
        if (archive.holds("cause.layout", 1))
            archive("cause", cause);
        else
            cause = Cause::none;
    }
};

}  // namespace infsup
