#include "infsup/proof/region.hpp"

#include "infsup/algebra/qp.hpp"
#include "infsup/proof/elementary.hpp"

namespace infsup::proof {
namespace {

/// For one row, the dual is piecewise linear: follow it until it stops falling.
double one_multiplier(const Vector& slopes, const View& normal, double limit) {
    std::vector<std::pair<double, double>> bends;
    double descent = -limit;
    for (Index i = 0; i < slopes.size(); ++i) {
        const bool bends_ahead = slopes[i] * normal[i] > 0;
        descent += bends_ahead ? std::abs(normal[i]) : -std::abs(normal[i]);
        if (bends_ahead) bends.emplace_back(slopes[i] / normal[i], 2 * std::abs(normal[i]));
    }
    std::sort(bends.begin(), bends.end());
    double found = 0;
    for (const auto& [place, change] : bends) {
        if (descent <= 0) break;
        found = place;
        descent -= change;
    }
    return found;
}

/// Narrows `sides` to where the sum of weight(i) times each is at most `limit`.
template <class Weight>
bool contract_row(Interval* sides, Index size, const Weight& weight, double limit) {
    const auto fall = [&](Index i) { return multiply_up(-weight(i), weight(i) > 0 ? sides[i].lo : sides[i].hi); };
    double room = limit;
    Index open = 0;
    for (Index i = 0; i < size; ++i) {
        const double own = fall(i);
        open += own == endless ? 1 : 0;
        if (own < endless) room = add_up(room, own);
    }
    if (open == 0 && room < 0) return false;
    for (Index i = 0; i < size && open <= 1; ++i) {
        const double own = fall(i);
        if (weight(i) == 0 || (open == 1 && own < endless)) continue;
        const double most = divide_up(own < endless ? add_up(room, -own) : room, std::abs(weight(i)));
        sides[i] = meet(sides[i], weight(i) > 0 ? Interval(-endless, most) : Interval(-most, endless));
        if (sides[i].empty()) return false;
    }
    return true;
}

bool contract_polytope(const Factor& factor, Interval* sides) {
    for (Index j = 0; j < factor.matrix.rows(); ++j)
        if (!contract_row(sides, factor.size(), [&](Index i) { return factor.matrix(j, i); }, factor.vector[j]))
            return false;
    return true;
}

bool contract_ball(Interval* sides, Index size) {
    double room = 1;
    for (Index i = 0; i < size; ++i) room = add_up(room, -square(sides[i]).lo);
    for (Index i = 0; i < size && room >= 0; ++i) {
        const double most = enclose(Operation::sqrt, add_up(room, square(sides[i]).lo)).hi;
        sides[i] = meet(sides[i], {-most, most});
    }
    return room >= 0;
}

/// By weak duality, over the part of the polytope that lies in `sides`.
double polytope_support(const Factor& factor, const Interval* sides, const Interval* slopes, Watch* watch) {
    const Index size = factor.size();
    Vector scaled(size);
    Matrix normals = factor.matrix.transpose();
    Vector limits = factor.vector;
    for (Index i = 0; i < size; ++i) {
        const double reach = sides[i].reach(sides[i].middle());
        if (!(reach * slopes[i].magnitude() < endless)) return endless;
        scaled[i] = slopes[i].middle() * reach;
        limits.add_scaled(-sides[i].middle(), factor.matrix.col(i));
        normals.row(i) *= reach;
    }
    const Vector weights = multipliers(scaled, std::move(normals), limits, watch);
    const Indices used = positive_entries(weights);
    Interval sum = 0.0;
    for (const Index j : used) sum = sum + (Interval(weights[j]) * factor.vector[j]);
    for (Index i = 0; i < size; ++i) {
        Interval rest = slopes[i];
        for (const Index j : used) rest = rest - (Interval(weights[j]) * factor.matrix(j, i));
        sum = sum + (rest * sides[i]);
    }
    return sum.hi;
}

/// The guess comes from linear programs in floats. A convex set that meets a box but not its faces lies inside it.
Intervals enclosing_box(const Factor& factor, Watch* watch) {
    const Index size = factor.size();
    Intervals known(size, Interval::entire());
    for (int pass = 0; pass < 2; ++pass)
        if (!contract_polytope(factor, known.data())) return Intervals(size, Interval::entire());
    if (std::ranges::all_of(known, &Interval::bounded)) return known;
    Intervals padded(size);
    for (Index i = 0; i < size; ++i) {
        const Interval guess = hull(Interval::of(factor.lower[i]), Interval::of(factor.upper[i]));
        const double pad =
            ((guess.hi - guess.lo) / 8) + (1e-6 * (guess.magnitude() + (factor.upper - factor.lower).max()));
        padded[i] = guess + Interval(-pad, pad);
    }
    Intervals found = known;
    Intervals slopes(size, 0.0);
    for (Index i = 0; i < size; ++i) {
        if (watch != nullptr) watch->poll();
        const auto farthest = [&](double sign) {
            slopes[i] = sign;
            return polytope_support(factor, padded.data(), slopes.data(), watch);
        };
        const Interval side{-farthest(-1), farthest(1)};
        slopes[i] = 0.0;
        if (side.empty() || !(side.lo > padded[i].lo && side.hi < padded[i].hi)) return known;
        found[i] = meet(found[i], side);
    }
    return found;
}

void project_on_simplex(const View& point) {
    Vector sorted = point;
    std::sort(sorted.begin(), sorted.end(), std::greater<>());
    const double top = sorted[0];
    double sum = 0;
    double level = 0;
    for (Index i = 0; i < sorted.size() && (i == 0 || sorted[i] - top > level); ++i) {
        sum += sorted[i] - top;
        level = (sum - 1) / static_cast<double>(i + 1);
    }
    for (Index i = 0; i < point.size(); ++i) point[i] = std::max(point[i] - top - level, 0.0);
}

void project_on_polytope(const Factor& factor, const View& point, Watch& watch) {
    const Vector room = factor.vector - (factor.matrix * point);
    if (room.min() >= 0) return;
    // In units of the distance to go, so that the solver's tolerances are relative to it.
    const Vector lengths = square_roots(factor.matrix.row_squared_norms()).at_least(tiny);
    const double unit = -room.over(lengths).min();
    const Qp nearest{Matrix::identity(point.size()),
                     Vector::zero(point.size()),
                     factor.matrix.over(lengths).transpose(),
                     (room.over(lengths) + (4 * epsilon * point.max_abs())) / unit,
                     {},
                     {}};
    const QpSolution found = solve_qp(nearest, {}, &watch);
    if (found.status == QpStatus::solved)
        point.add_scaled(unit, found.x);
    else
        point.fill(not_a_number);
}

}  // namespace

Vector multipliers(const Vector& slopes, Matrix normals, const Vector& limits, Watch* watch) {
    const Index rows = limits.size();
    const double steepest = slopes.max_abs();
    if (!(steepest > 0) || !slopes.all_finite() || !normals.all_finite() || !limits.all_finite())
        return Vector::zero(rows);
    if (rows == 1) return finite_part(Vector::constant(1, one_multiplier(slopes, normals.col(0), limits[0])));
    Vector lengths(rows);
    for (Index j = 0; j < rows; ++j) {
        lengths[j] = std::max({normals.col(j).max_abs(), 1e-9 * std::abs(limits[j]), tiny});
        normals.col(j) /= lengths[j];
    }
    const Index size = slopes.size();
    const QpSolution found =
        solve_semidefinite_qp({Matrix::zero(size, size), slopes / -steepest, std::move(normals), limits.over(lengths),
                               Vector::constant(size, -1), Vector::ones(size)},
                              watch);
    if (found.multipliers.size() != rows) return Vector::zero(rows);
    return finite_part((steepest * found.multipliers).over(lengths)).at_least(0.0);
}

Piece::Piece(std::vector<Factor> factors, Watch* watch) : factors_(std::move(factors)) {
    for (Factor& factor : factors_) {
        factor.first = variables_;
        variables_ += factor.size();
        const Intervals sides = factor.kind == Factor::polytope ? enclosing_box(factor, watch) : Intervals();
        for (Index i = 0; i < factor.size(); ++i)
            whole_.push_back(sides.empty() ? Interval(factor.lower[i], factor.upper[i]) : sides[i]);
    }
    for (const Factor& factor : factors_)
        if (factor.kind == Factor::table) whole_.emplace_back(0, static_cast<double>(factor.matrix.rows() - 1));
}

bool Piece::has(Factor::Kind kind) const {
    return std::ranges::any_of(factors_, [&](const Factor& factor) { return factor.kind == kind; });
}

bool Piece::contract(Intervals& cell) const {
    Index table = variables_;
    for (const Factor& factor : factors_) {
        Interval* const sides = cell.data() + factor.first;
        if (factor.is_round() && !contract_ball(sides, factor.size())) return false;
        if (factor.kind == Factor::polytope && !contract_polytope(factor, sides)) return false;
        if (factor.kind == Factor::simplex)
            for (const double sign : {1.0, -1.0})
                if (!contract_row(sides, factor.size(), [&](Index) { return sign; }, sign)) return false;
        if (factor.kind != Factor::table) continue;
        const Interval rows = cell[table++];
        const View part =
            factor.matrix.middle_rows(static_cast<Index>(rows.lo), static_cast<Index>(rows.hi - rows.lo) + 1);
        for (Index i = 0; i < factor.size(); ++i) sides[i] = {part.col(i).min(), part.col(i).max()};
    }
    return true;
}

void Piece::project(Vector& point, Watch& watch) const {
    for (const Factor& factor : factors_) {
        const View own(point.data() + factor.first, factor.size());
        if (!own.all_finite()) return;
        if (factor.kind == Factor::box) own.clamp(factor.lower, factor.upper);
        if (factor.is_round()) own /= std::max(own.norm(), 1.0);
        if (factor.kind == Factor::simplex) project_on_simplex(own);
        if (factor.kind == Factor::polytope) project_on_polytope(factor, own, watch);
    }
}

Index Piece::work() const {
    constexpr Index to_set_up = 2500;
    Index sum = 8 * variables_;
    for (const Factor& factor : factors_)
        if (factor.kind == Factor::polytope) sum += to_set_up + (factor.matrix.size() * factor.size());
    return sum;
}

Vector Piece::scenario(const Vector& point) const {
    Vector joined;
    for (const Factor& factor : factors_) {
        Vector own = View(point.data() + factor.first, factor.size());
        if (factor.is_round())
            own = factor.vector + (factor.kind == Factor::ball ? factor.matrix[0] * own : factor.matrix * own);
        append(joined, own);
    }
    return joined;
}

double Piece::support(const Intervals& slopes, const Vector& point, Watch& watch) const {
    Interval sum = 0.0;
    for (const Factor& factor : factors_) {
        const Interval* const own = slopes.data() + factor.first;
        const bool plain = factor.kind == Factor::box || factor.kind == Factor::table;
        Interval squares = 0.0;
        double steepest = -largest_float;
        for (Index i = factor.first; i < factor.first + factor.size(); ++i) {
            sum = sum + (slopes[i] * ((plain ? whole_[i] : 0.0) - point[i]));
            squares = squares + square(slopes[i]);
            steepest = std::max(steepest, slopes[i].hi);
        }
        if (factor.is_round()) sum = sum + enclose(Operation::sqrt, squares);
        if (factor.kind == Factor::simplex) sum = sum + Interval::of(steepest);
        if (factor.kind == Factor::polytope)
            sum = sum + Interval::of(polytope_support(factor, &whole_[factor.first], own, &watch));
    }
    return sum.hi;
}

Piece Piece::with_vertices() const {
    std::vector<Factor> factors = factors_;
    for (Factor& factor : factors) {
        if (factor.kind != Factor::simplex) continue;
        factor.kind = Factor::table;
        factor.matrix = Matrix::identity(factor.size());
    }
    return Piece(std::move(factors));
}

}  // namespace infsup::proof
