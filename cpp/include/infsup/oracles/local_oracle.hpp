#pragma once

#include <functional>
#include <optional>

#include "infsup/oracles/moving_peak.hpp"
#include "infsup/oracles/valley.hpp"

namespace infsup {

/// A row of the Lagrangian.
struct Multiplier {
    Index term;
    Index row;      ///< of the term's site; -1 for a cut from elsewhere
    Index peak;     ///< the row that stands for it there, or -1
    double weight;  ///< in the term's own units
    double share;   ///< of the objective's multipliers, or of the constraints'
    bool pinned;    ///< whether that row stays where it is, and follows no peak
};

/// How the Lagrangian changed from one position to another, with each peak followed to where it moved.
struct Secant {
    Vector gradient_change;
    /// Columns whose outer products add up to the least convex Hessian that explains each row's own change: one for its
    /// curvature at a fixed y, and one for the motion of its y. Only with many variables.
    Matrix factors{};
    double kinked = 0;  ///< the share of the multipliers on rows that crossed a kink
    double defect = 0;  ///< the rise in value that the slopes at neither end explain
};

/// What the oracle has learnt about one term.
struct TermMemory {
    Dependence in_x = Dependence::unknown;
    bool followed = false;  ///< whether differences follow its peaks
    bool verified = false;  ///< whether the user's gradient agreed with the values over the last step
    std::shared_ptr<const LinearModels> table;  ///< more rows of a long affine vector than a site holds
    MovingPeak peak;
    Index work = -1;  ///< operations in its last models, if those came from its formula

    [[nodiscard]] bool affine() const { return in_x == Dependence::affine || in_x == Dependence::folded; }

    template <class Archive>
    void visit(Archive& archive) {
        archive("in_x", in_x);
        archive("followed", followed);
        archive("verified", verified);
        archive("table", table);
        archive("peak", peak);
        archive("work", work);
    }
};

struct OracleMemory {
    Frame frame;
    Scales scales;
    std::vector<TermMemory> terms;
    bool central = false;      ///< central differences
    bool users_units = false;  ///< violations are no longer weighted
    Vector calibrated_at;
    Vector first_magnitudes;  ///< of each term
    Index calibrations = 0;
    Index reframings = 0;
    Index refused_work = 0;  ///< operations that did not suffice for an exact Hessian

    template <class Archive>
    void visit(Archive& archive) {
        archive("frame", frame);
        archive("scales", scales);
        archive("terms", terms);
        archive("central", central);
        archive("users_units", users_units);
        archive("calibrated_at", calibrated_at);
        archive("first_magnitudes", first_magnitudes);
        archive("calibrations", calibrations);
        archive("reframings", reframings);
        archive("refused_work", refused_work);
    }
};

/// All that the master knows of the functions: values, Jacobian rows, Hessians where there are any, structure, and
/// the scales and errors of these. Differences, noise and the probing for kinks stay behind it.
class LocalOracle {
public:
    /// Searches one term at x, from the scenarios of a site nearby, to an absolute precision and, for peaks below the
    /// top, to a share of their depth.
    using Maximizer =
        std::function<Site(Index term, const Vector& x, const Site& from, double precision, double share)>;

    LocalOracle(const Problem& problem, OracleMemory& memory, Maximizer maximize, Random& random)
        : problem_(problem), memory_(memory), maximize_(std::move(maximize)), random_(random) {}

    // Values

    /// The worst case of every term at x.
    Position evaluate(const Vector& x, const Position& near, const Margins& precision);
    /// The values of the scenarios of `near` alone, for one call a term, from the term `first` on.
    [[nodiscard]] Position evaluate_kept(const Vector& x, const Position& near, Index first) const;

    // Derivatives

    /// Fills in the linear models of the rows that pass the screening. `near` may be `at` itself.
    void linearize(Position& at, const Position& near);
    /// The part of the Lagrangian's Hessian that is known, given each term's total multiplier. May be empty.
    [[nodiscard]] Matrix hessian(const Position& at, const Vector& prices) const;
    /// Brings that part up to date, which may cost evaluations.
    void update_hessian(const Position& at, const Vector& prices);
    /// All the rest of it from the formulas, after a `step`, plus `damping` over the squared lengths. Empty if a piece
    /// has no formula, if it is not convex, or if it costs more than the rounds that it would save.
    Matrix exact_hessian(const Position& at, const std::vector<BindingPiece>& pieces, const Vector& step,
                         double damping, Index rounds);
    /// The change of the Lagrangian's gradient that `hessian` does not account for.
    [[nodiscard]] Secant secant(const Position& from, const Position& to,
                                const std::vector<Multiplier>& multipliers) const;
    /// The rest of the Hessian by differences. Nothing among kinks, or if it is not convex.
    std::optional<Matrix> measure_hessian(const Position& at, const std::vector<Multiplier>& multipliers,
                                          const std::function<Vector(const Vector&)>& wall_change,
                                          const Margins& precision);
    /// Newton's step for the Lagrangian within the span of `axes`, fine enough to show a gain of `threshold` along a
    /// valley that the slopes miss. `guess` is its Hessian in those axes. Costs half their number squared in values.
    [[nodiscard]] NewtonStep valley_step(const Position& at, const std::vector<Multiplier>& multipliers,
                                         const Matrix& axes, const Matrix& guess, double threshold) const;
    /// Whether a scenario crossed a kink between two positions.
    [[nodiscard]] bool crossed_kink(const Position& from, const Position& to, Index term, Index row) const;

    // Structure

    /// Whether the linear models of a term's scenarios hold everywhere.
    [[nodiscard]] bool affine(Index term) const { return memory_.terms[term].affine(); }
    [[nodiscard]] bool affine() const { return std::ranges::all_of(memory_.terms, &TermMemory::affine); }
    /// Whether no constraint has curvature, of its own or from a worst case that moves.
    [[nodiscard]] bool linear_constraints() const;
    [[nodiscard]] bool has_formulas() const {
        return std::ranges::any_of(problem_.terms, [](const Term& term) { return term.formula != nullptr; });
    }
    /// Whether the formulas show every term to be convex in x.
    [[nodiscard]] bool convex() const;
    [[nodiscard]] bool exact_slopes() const;
    /// Whether all slopes are the user's own, and the values have borne them out.
    [[nodiscard]] bool verified_slopes() const;
    [[nodiscard]] bool can_refine_slopes() const { return !memory_.central && differenced(); }
    /// Whether linear models cost many times what values do.
    [[nodiscard]] bool costly_slopes() const { return problem_.bounds->dimension() > few_variables && differenced(); }

    // Scales and errors

    [[nodiscard]] bool calibrated() const { return memory_.calibrations > 0; }
    [[nodiscard]] const Scales& scales() const { return memory_.scales; }
    /// Of the objective's value, and of weighted violations.
    [[nodiscard]] Margins errors(const Position& at) const;
    /// The relative error of a term's gradients.
    [[nodiscard]] double slope_error(Index term) const;
    /// How far rounding may take the objective's value, if its terms are as large as their slopes and x suggest.
    [[nodiscard]] double rounding_level(const Position& at) const;
    /// How much the objective changes with the last digits of x. It costs one call.
    [[nodiscard]] double measured_rounding(const Position& at) const;
    /// An objective below this has no digit that is sure, since a few steps of its own round before that sum does.
    [[nodiscard]] double zero_to_rounding(const Position& at) const { return 4 * rounding_level(at); }
    /// True if the objective's value is zero to rounding although its gradient is large.
    [[nodiscard]] bool resolved(const Position& at) const;
    /// Whether the variables have grown far beyond their lengths.
    [[nodiscard]] bool outgrown() const;
    /// Whether the scales were measured where the functions looked quite different.
    [[nodiscard]] bool scales_outdated(const Position& at, double tol, bool too_coarse) const;
    /// A frame that magnifies, if scales from the size of the values alone would show more digits.
    [[nodiscard]] std::optional<Frame> magnifying_frame(const Position& at, double tol, double gap,
                                                        bool in_doubt) const;
    /// Other variables, if some direction is flatter than `flatness` times the steepest. `box` is the user's.
    [[nodiscard]] std::optional<Frame> better_frame(const Position& at, const Set& box, double flatness,
                                                    bool only_if_linear) const;

    /// Before the first calibration: takes the sizes of the variables from the larger of x and `other`.
    void guess_lengths(const Position& at, const Vector& other);
    /// Measures the scales. The first time, it also linearises.
    void calibrate(Position& at);
    /// Keeps the lengths and the rounding errors up to date.
    void follow(const Position& at);
    /// From now on, violations count in the user's own units, as shares of `unit`.
    void weigh_equally(double unit);
    void measure_noise(const Position& at, bool also_with_gradients);
    /// Turns to central differences.
    void refine_slopes(Position& at);
    /// Turns to other, and ever costlier, ways of taking differences.
    void vary_slopes(Index attempt, bool among_kinks);

private:
    [[nodiscard]] bool differenced() const;
    [[nodiscard]] Indices screen(Index j, const Site& site) const;
    void linearize_term(Index j, Position& at, const Position& near);
    void measure_corners(Index j, const Vector& x, Site& site);
    bool linearize_affine(Index j, const Vector& x, Site& site, const LinearModels& known);
    void follow_peaks(Index j, const Vector& x, Site& site);
    void check_structure(const Position& from, const Position& to);

    const Problem& problem_;
    OracleMemory& memory_;
    Maximizer maximize_;
    Random& random_;
};

/// The faces of the set of decisions, and of a frame, as seen from x.
inline Halfspaces walls(const Problem& problem, const Vector& x) {
    Halfspaces found(x.size());
    problem.bounds->linearize(span_of(x), 0, found);
    if (problem.terms[0].framed()) problem.terms[0].frame->add_walls(x, found);
    return found;
}

}  // namespace infsup
