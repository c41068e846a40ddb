#pragma once

#include <functional>

#include "infsup/base/watch.hpp"

namespace infsup {

/// Minimise x'Hx / 2 + g'x subject to normals' x <= limits and lower <= x <= upper. An equality is two rows.
struct Qp {
    Matrix hessian;
    Vector gradient;
    Matrix normals;  ///< one constraint a column
    Vector limits;
    Vector lower, upper;  ///< may be empty
};

enum class QpStatus : std::uint8_t { solved, infeasible, unbounded, failed };

struct QpSolution {
    QpStatus status = QpStatus::failed;
    Vector x;
    Vector multipliers;  ///< of the rows
    bool rough = false;  ///< see `ActiveSetGuess::outdated`
};

/// What the solution of a similar problem says of this one's rows.
struct ActiveSetGuess {
    Indices active;      ///< the best guess of the active set
    Indices likely;      ///< other rows that may well be active
    Vector x{};          ///< if given, the solution of this problem with fewer rows, of which `active` bound it
    bool rough = false;  ///< whether `active` comes from a rough solution instead
    /// Whether a rough solution already shows the caller that this problem lacks rows, and so will do.
    std::function<bool(const Vector& x)> outdated{};
};

/// For a positive definite H. The variables should be of order one.
///
/// A small problem goes to the dual active-set method. For a larger one, Newton's method on the guessed active set
/// comes first, and then pivots from that guess. If many rows must change, an interior-point method finds a better one.
QpSolution solve_qp(const Qp& qp, const ActiveSetGuess& start = {}, Watch* watch = nullptr);

/// The same for a singular H, linear programs included, by proximal steps.
QpSolution solve_semidefinite_qp(Qp qp, Watch* watch = nullptr);

}  // namespace infsup
