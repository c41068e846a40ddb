#pragma once

#include <optional>

#include "infsup/algebra/qp.hpp"
#include "infsup/moments/functions.hpp"
#include "infsup/moments/support.hpp"
#include "infsup/search/search.hpp"

namespace infsup {

struct MomentProblem {
    std::shared_ptr<const MomentFunctions> functions;
    Support over;
    Law law;              ///< of the samples
    Vector lower, upper;  ///< of the moments
    double sign = 1;      ///< 1 for the upper bound, -1 for the lower, and 0 to test the moments alone
    double tol = 1e-8;
    Index samples = 256;
    Index final_samples = 4096;  ///< or none, for a bound that need not be checked
    std::uint64_t seed = 0;
    std::shared_ptr<Watch> watch;
};

/// One bound on an expectation, by Ermoliev and Gaivoronski's generalised linear programming (their section 3).
///
/// The largest E g0 is the least, over multipliers u, of the maximum over z of g0(z) - u . g(z), plus the most that
/// u . E g may be. Each round solves the linear program over the points seen so far, whose weights are a distribution,
/// and searches for better points. It ends when that distribution has the moments, and its value meets the dual's.
///
/// The decomposition's master finds the same dual value, but its weights have the moments only to about the square
/// root of its tolerance, and on a long range not at all.
class ColumnGeneration {
public:
    /// The dual's value at some multipliers, in the sign in which it is an upper bound.
    struct Dual {
        Vector multipliers;
        double bound = infinity;
        double doubt = 0;  ///< its rounding error
        double risk = 1;
    };

    /// `values` are those of the functions at the first `points`.
    ColumnGeneration(MomentProblem problem, Batch points, const Matrix& values);

    /// A round: the linear program, a search and, if that settles the matter, a fresh search.
    void advance();
    /// A fresh, thorough search at the best multipliers.
    void verify();

    [[nodiscard]] const Batch& points() const { return atoms_.points; }
    [[nodiscard]] const Dual& dual() const { return dual_; }
    /// Zero when done.
    [[nodiscard]] double loss() const { return loss_; }
    /// Of g0 over the points.
    [[nodiscard]] double spread() const { return spread_; }
    [[nodiscard]] double gap() const { return std::abs(dual_.bound - atoms_.weights.dot(gains_) - offset()); }
    [[nodiscard]] bool infeasible() const;

    /// The distribution and its E g0, if it has the moments. With `merge`, atoms that straddle one peak become one, if
    /// nothing is lost by it.
    [[nodiscard]] std::optional<std::pair<Atoms, double>> distribution(bool merge) const;
    /// The heavy atoms of this distribution and another, if the moments cannot tell the two apart.
    [[nodiscard]] std::optional<Batch> shared_atoms(const ColumnGeneration& other) const;

private:
    [[nodiscard]] Index moments() const { return problem_.lower.size(); }
    [[nodiscard]] double offset() const { return problem_.sign * centres_[0]; }
    [[nodiscard]] Matrix columns_at(const Batch& points) const {
        return (*problem_.functions)(points)-centres_.transpose();
    }
    [[nodiscard]] Vector heights(const Vector& u) const { return gains_ - columns_.right_cols(moments()) * u; }
    [[nodiscard]] double dual_value(const Vector& u, double height) const;
    [[nodiscard]] double mismatch(const Vector& weights, const Matrix& columns) const;
    [[nodiscard]] double allowed() const;
    [[nodiscard]] bool gap_within(double share) const;
    [[nodiscard]] double precision() const { return 1e-3 * std::min(allowed(), 1e-4 * spread_); }
    [[nodiscard]] Matrix whitening() const;
    [[nodiscard]] Qp proximal_program(const Matrix& whitening) const;

    Vector solve_program();
    Dual search(const Vector& u, double precision, Index final);
    void keep(const Batch& points);
    void measure_gains();
    void add_centres_of_mass();

    MomentProblem problem_;
    Search search_;
    Atoms atoms_;  ///< all points seen so far
    /// The functions at the points. Measured from the stated moments, they are small where the distribution is.
    Matrix columns_;
    Vector centres_, gains_;
    Vector typical_;  ///< the size of each moment's column at the first points
    Vector reach_;    ///< beyond which a point is far from what the moments describe
    Indices used_;    ///< the moments that have a finite end
    Matrix first_;    ///< rows with the same mean square as the used columns at the first points
    Batch peaks_;     ///< of the last search
    Dual dual_;
    double spread_ = 1, loss_ = infinity, mismatch_ = infinity;
    double damping_ = 1e-2;  ///< the weight of the proximal term
    double breadth_ = 1;     ///< the weight of the first points in its metric
    double stride_ = 1;      ///< the share of the way to the program's multipliers at which to search
    Index finals_ = 0;
};

}  // namespace infsup
