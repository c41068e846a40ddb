#pragma once

#include "infsup/moments/functions.hpp"
#include "infsup/moments/support.hpp"

namespace infsup {

/// Finds both sides of the functions' jumps. Quantiles and events cut a set into cells that samples may all miss.
class JumpLocator {
public:
    JumpLocator(const MomentFunctions& functions, const Support& over) : functions_(functions), over_(over) {}

    /// Between neighbouring `points`, in one dimension.
    Batch on_a_line(Batch points) {
        if (over_.dimension() > 1 || over_.discrete) return {0, over_.dimension()};
        append(points, over_.set->lower());
        append(points, over_.set->upper());
        std::ranges::sort(points);
        const Index length = std::ranges::unique(points).begin() - points.begin();
        return close_in(points.top_rows(length), length);
    }

    /// On the segment from each row of `starts` to that of `ends`.
    Batch on_segments(const Batch& starts, const Batch& ends) { return close_in(divided(starts, ends), sections + 1); }

private:
    static constexpr Index sections = 16;  ///< of a segment in each round, which is one call of each function
    static constexpr Index rounds = 16;    ///< enough for all the bits of a position
    static constexpr Index most_segments = 128;
    /// Times the change next door. Between samples at uneven gaps, a smooth function stays below this.
    static constexpr double abrupt = 8;

    static Batch divided(const Batch& starts, const Batch& ends) {
        Batch chains(starts.rows() * (sections + 1), starts.cols());
        double* out = chains.data();
        for (Index i = 0; i < starts.size(); ++i) {
            for (Index k = 0; k < sections; ++k)
                *out++ = starts[i] + (static_cast<double>(k) / sections * (ends[i] - starts[i]));
            *out++ = ends[i];
        }
        return chains;
    }

    /// `chains` has `length` points along each segment. The pieces with an abrupt change are divided again and again.
    Batch close_in(Batch chains, Index length) {
        Batch found(0, chains.cols());
        for (Index depth = 0; chains.rows() > 0; ++depth, length = sections + 1) {
            const Matrix values = values_at(chains, depth == 0);
            Indices kept;
            Indices open;
            for (Index first = 0, pieces = 0; first < chains.rows(); first += length) {
                const Indices own = abrupt_pieces(values, first, length);
                // What proves smooth only now is steep, and worth a point too.
                if (own.empty() && depth > 1) kept.push_back(first);
                for (const Index i : own) {
                    if (++pieces > most_segments) break;
                    if (depth == rounds || adjacent(chains, i))
                        kept.insert(kept.end(), {i, i + 1});
                    else
                        open.push_back(i);
                }
            }
            append(found, take(chains, kept));
            chains = divided(take(chains, open), take(chains.bottom_rows(chains.rows() - 1), open));
        }
        return found;
    }

    static bool adjacent(const Batch& chains, Index i) {
        for (Index c = 0; c < chains.cols(); ++c)
            if (std::nextafter(chains(i, c), chains(i + 1, c)) != chains(i + 1, c)) return false;
        return true;
    }

    /// NaN in the gaps of a union, where nothing changes. The `first` values set the least change that counts.
    Matrix values_at(const Batch& points, bool first) {
        const Indices inside = over_.convex ? first_indices(points.rows()) : over_.members(points);
        Matrix own = functions_(take(points, inside));
        if (first) least_ = 1e-6 * (own.transpose().row_maxima() + (-own).transpose().row_maxima());
        if (own.rows() == points.rows()) return own;
        Matrix values = Matrix::constant(points.rows(), functions_.size(), not_a_number);
        for (Index i = 0; i < count(inside); ++i) values.row(inside[i]) = own.row(i);
        return values;
    }

    /// The rows of one chain after which some function changes abruptly.
    [[nodiscard]] Indices abrupt_pieces(const Matrix& values, Index first, Index length) const {
        Indices found;
        const Index last = first + length - 2;
        for (Index i = first; i <= last; ++i)
            for (Index j = 0; j < values.cols(); ++j) {
                const auto change = [&](Index at) { return std::abs(values(at + 1, j) - values(at, j)); };
                if (!(change(i) > least_[j])) continue;
                const auto exceeds = [&](Index at) {
                    return at >= first && at <= last && change(i) > abrupt * change(at);
                };
                if (first < last && !exceeds(i - 1) && !exceeds(i + 1)) continue;
                found.push_back(i);
                break;
            }
        return found;
    }

    const MomentFunctions& functions_;
    const Support& over_;
    Vector least_;
};

}  // namespace infsup
