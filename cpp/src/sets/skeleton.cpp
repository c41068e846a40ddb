#include "infsup/sets/skeleton.hpp"

#include <set>

#include "infsup/algebra/factorizations.hpp"

namespace infsup {
namespace {

/// Slacks are one at the centre. Faces are moved by up to twice this.
constexpr double perturbation = 1e-9;
/// An entry of a tableau below this is rounding. Setting it to zero keeps the tableau sparse.
constexpr double drop_tolerance = 1e-12;
/// A slack, or a share of a coordinate's width, that is zero but for the rounding of some hundred pivots.
constexpr double zero_tolerance = 1e-11;
/// As a share of its column. A smaller pivot would magnify rounding beyond the perturbation.
constexpr double pivot_tolerance = 1e-5;

/// The ratio test, for slacks that fall at `sign` times the rates. A face that the move all but runs along is not met.
Index first_met(const View& slack, const View& rates, double sign = 1) {
    const double least_rate = 1e-10 * rates.max_abs();
    const double* const room = slack.data();
    const double* const given = rates.data();
    Index first = -1;
    for (Index i = 0; i < slack.size(); ++i)
        if (sign * given[i] > least_rate &&
            (first < 0 || sign * room[i] * given[first] < sign * room[first] * given[i]))
            first = i;
    return first;
}

double dropped(double entry) { return std::abs(entry) < drop_tolerance ? 0.0 : entry; }

}  // namespace

Skeleton::Skeleton(const Chart& chart, const Patch& patch, Watch* watch)
    : chart_(chart),
      patch_(patch),
      watch_(watch),
      limits_((perturbation * generic_direction(patch.faces.rows())) + (1 + perturbation)) {}

/// Goes from the centre to a face, and on along each face that it meets.
Indices Skeleton::first_basis() const {
    Random random;
    Indices basis;
    Vector direction = generic_direction(patch_.freedom());
    Vector slack = limits_;
    Matrix normals = Matrix::zero(patch_.freedom(), patch_.freedom());
    const auto along_faces = [&](Vector v) {
        const View met = normals.left_cols(count(basis));
        for (int pass = 0; pass < 2 && !basis.empty(); ++pass) v -= met * (met.transpose() * v);
        return v;
    };
    for (Index k = 0; k < patch_.freedom(); ++k) {
        if (watch_ != nullptr) watch_->poll();
        const double length = direction.norm();
        direction = along_faces(direction);
        if (!(direction.norm() > 1e-6 * length)) {
            random.fill_normal(direction.data(), direction.size());
            direction = along_faces(direction);
        }
        direction /= direction.norm();
        const Vector rates = patch_.faces * direction;
        const Index face = first_met(slack, rates);
        if (face < 0) return {};
        slack.add_scaled(-slack[face] / rates[face], rates);
        const Vector normal = along_faces(patch_.faces.row(face));
        normals.col(k) = normal / normal.norm();
        basis.push_back(face);
    }
    std::ranges::sort(basis);
    return basis;
}

Skeleton::Corner Skeleton::corner(const Indices& basis) const {
    const Index size = patch_.freedom();
    const Lu factors(take(patch_.faces, basis), watch_);
    Matrix edges(size, size);
    for (Index k = 0; k < size; ++k) {
        if (watch_ != nullptr) watch_->poll();
        edges.col(k) = factors.solve(-Vector::unit(size, k));
    }
    return {-edges.row_sums(), limits_ + (patch_.faces * (edges * take(limits_, basis))), edges, patch_.faces * edges};
}

/// Coordinates within rounding of the enclosing box come out exactly on it.
Vector Skeleton::place(const Vector& unit) const {
    const double gauge = std::max((patch_.faces * unit).max(), 1.0);
    Vector point = (patch_.basis * (unit / gauge)) + patch_.origin;
    for (Index c = 0; c < point.size(); ++c) {
        const double low = chart_.lower[patch_.offset + c];
        const double high = chart_.upper[patch_.offset + c];
        const double blur = 64 * epsilon * (high - low);
        if (point[c] <= low + blur) point[c] = low;
        if (point[c] >= high - blur) point[c] = high;
    }
    return point;
}

Batch Skeleton::list(Index most) const {
    // There is a basis at the end of each edge.
    if (most <= patch_.freedom()) return {};
    std::vector<Indices> queue{first_basis()};
    if (queue[0].empty()) return {};
    std::set<Indices> seen{queue[0]};
    std::set<std::vector<double>> places;
    std::vector<double> rows;
    for (Index i = 0; i < count(queue); ++i) {
        if (count(queue) > most) return {};
        const Corner here = corner(queue[i]);
        const Vector vertex = place(here.unit);
        const Vector key =
            (1e9 * vertex.times(chart_.inverse_widths.segment(patch_.offset, patch_.size()))).map([](double entry) {
                return std::round(entry);
            });
        if (places.emplace(key.begin(), key.end()).second) rows.insert(rows.end(), vertex.begin(), vertex.end());
        for (Index k = 0; k < patch_.freedom(); ++k) {
            Indices next = queue[i];
            next[k] = first_met(here.slack, here.rates.col(k));
            if (next[k] < 0) continue;
            std::ranges::sort(next);
            if (seen.insert(next).second) queue.push_back(std::move(next));
        }
    }
    return View(rows.data(), patch_.size(), count(places)).transpose();
}

Tableau::Tableau(const Skeleton& skeleton, const Indices& basis)
    : faces_(skeleton.patch_.faces.rows()),
      lower_(skeleton.chart_.lower.segment(skeleton.patch_.offset, skeleton.patch_.size())),
      upper_(skeleton.chart_.upper.segment(skeleton.patch_.offset, skeleton.patch_.size())),
      table_(Matrix::zero(faces_ + lower_.size() + 1, count(basis) + 2)) {
    const Patch& patch = skeleton.patch_;
    const Skeleton::Corner here = skeleton.corner(basis);
    const View inverse_widths = skeleton.chart_.inverse_widths.segment(patch.offset, patch.size());
    table_.block(0, 0, faces_, edges()) = -here.rates;
    table_.block(faces_, 0, patch.size(), edges()) = (patch.basis * here.edges).times(inverse_widths);
    slacks() = here.slack;
    values().head(faces_) = -(patch.faces * here.unit) + 1;
    values().segment(faces_, patch.size()) = (skeleton.place(here.unit) - lower_).times(inverse_widths);
    for (double& entry : table_) entry = dropped(entry);
}

Tableau::Move Tableau::follow(Index edge) const {
    const View rates = table_.col(edge).head(faces_);
    const Index face = first_met(slacks(), rates, -1);
    return {edge, face >= 0 && -rates[face] > pivot_tolerance * rates.max_abs() ? face : -1};
}

bool Tableau::is_degenerate(const Move& move) const { return values()[move.face] <= zero_tolerance; }

void Tableau::place(const View& point) const { place(0, 0, point); }

void Tableau::place(const Move& move, const View& point) const {
    place(move.edge, values()[move.face] / -table_(move.face, move.edge), point);
}

void Tableau::place(Index edge, double step, const View& point) const {
    const double* const here = &table_(faces_, edges() + 1);
    const double* const along = &table_(faces_, edge);
    for (Index c = 0; c < lower_.size(); ++c) {
        const double share = here[c] + (step * along[c]);
        const double inside = lower_[c] + (share * (upper_[c] - lower_[c]));
        point[c] = share <= zero_tolerance ? lower_[c] : (share >= 1 - zero_tolerance ? upper_[c] : inside);
    }
}

void Tableau::pivot(const Move& move) {
    const View own = table_.col(move.edge);
    own /= table_(move.face, move.edge);
    nonzeros_.clear();
    for (Index i = 0; i < own.size(); ++i)
        if (table_(i, move.edge) != 0) nonzeros_.push_back(i);
    // Whole columns go through the vector units, at some four times the speed.
    const bool dense = 4 * count(nonzeros_) > 3 * (own.size() - edges());
    const double* const from = own.data();
    for (Index j = 0; j < table_.cols(); ++j) {
        const double factor = table_(move.face, j);
        if (j == move.edge || factor == 0) continue;
        double* const to = &table_(0, j);
        if (dense)
            table_.col(j).add_scaled(-factor, own);
        else
            for (const Index i : nonzeros_) to[i] = dropped(to[i] - (factor * from[i]));
        to[move.face] = 0;
    }
}

void Tableau::maximize(const View& direction, Watch* watch) {
    const Vector weights = Vector(direction).times(upper_ - lower_);
    if (!weights.any() || !weights.all_finite()) return;
    View gains = table_.row(table_.rows() - 1).head(edges());
    gains = table_.block(faces_, 0, lower_.size(), edges()).transpose() * (weights / weights.max_abs());
    // Dantzig's rule takes a few pivots for each face. The limit is for a cycle that rounding may cause.
    for (Index pivots = 0; pivots < 16 * faces_; ++pivots) {
        if (watch != nullptr && pivots % 64 == 63) watch->poll();
        const Index edge = argmax(gains);
        if (!(gains[edge] > zero_tolerance)) return;
        const Move move = follow(edge);
        if (move.face >= 0)
            pivot(move);
        else
            gains[edge] = 0;
    }
}

}  // namespace infsup
