#pragma once

#include "infsup/sets/chart.hpp"

namespace infsup {

/// Local variables, in which a master starts afresh when the user's own hide digits: x = origin + axes * (z - anchor).
/// Nearly dependent variables are mixed; for the others x and z are the same number. Without axes none are mixed.
struct Frame {
    Matrix axes;
    Vector origin, anchor;
    Vector room;          ///< of each mixed variable, from the origin to its nearest bound; zero for the others
    Vector lower, upper;  ///< the box that x must stay in

    /// Whether lengths come from the size of the values alone, as suits variables that are mostly an offset.
    bool magnifies = false;

    /// Whether scales are so local that `tol` of them may be below the rounding errors.
    [[nodiscard]] bool local() const { return magnifies || !empty(); }
    [[nodiscard]] bool empty() const { return axes.size() == 0; }
    [[nodiscard]] bool mixes(Index i) const { return !empty() && room[i] > 0; }

    /// The decision for each column.
    [[nodiscard]] Matrix decode(const Matrix& zs) const {
        if (empty()) return zs;
        Matrix xs = (axes * (zs - anchor)) + origin;
        for (Index i = 0; i < xs.rows(); ++i)
            if (!mixes(i)) xs.row(i) = zs.row(i);
        xs.clamp(lower, upper);
        return xs;
    }

    /// The box of z. It leaves the mixed variables free, whose bounds are walls instead.
    [[nodiscard]] std::pair<Vector, Vector> box() const {
        std::pair<Vector, Vector> sides{lower, upper};
        for (Index i = 0; i < room.size(); ++i)
            if (mixes(i)) std::tie(sides.first[i], sides.second[i]) = std::pair{-infinity, infinity};
        return sides;
    }

    void add_walls(const Vector& z, Halfspaces& walls) const {
        if (empty()) return;
        const Vector x = decode(z);
        for (Index i = 0; i < x.size(); ++i) {
            if (mixes(i) && upper[i] < infinity)
                walls.add(0, axes.row(i).transpose(), Vector::constant(1, upper[i] - x[i]));
            if (mixes(i) && lower[i] > -infinity)
                walls.add(0, -axes.row(i).transpose(), Vector::constant(1, x[i] - lower[i]));
        }
    }

    /// Whether a mixed variable has come to a bound, where differences along the axes would cross it.
    [[nodiscard]] bool cramped(const Vector& z) const {
        if (empty()) return false;
        const Vector x = decode(z);
        for (Index i = 0; i < x.size(); ++i)
            if (std::min(upper[i] - x[i], x[i] - lower[i]) < 1e-4 * room[i]) return true;
        return false;
    }

    template <class Archive>
    void visit(Archive& archive) {
        archive("axes", axes);
        archive("origin", origin);
        archive("anchor", anchor);
        archive("room", room);
        archive("lower", lower);
        archive("upper", upper);
        archive("magnifies", magnifies);
    }
};

}  // namespace infsup
