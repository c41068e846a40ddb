#pragma once

#include "infsup/base/watch.hpp"
#include "infsup/proof/interval.hpp"

namespace infsup::proof {

/// Encloses the values and the slopes of a piecewise linear function, in a time that grows as the logarithm of the
/// number of knots. Segments are numbered as in graph/piecewise_linear.hpp.
class TableEnclosure {
public:
    TableEnclosure(const View& knots, const std::vector<Interval>& heights, Watch* watch);

    /// Whether all heights are finite. If not, nothing is known of the function.
    [[nodiscard]] bool finite() const { return finite_; }
    [[nodiscard]] Interval range(Interval a) const;
    /// Holds the slope between any two points of `a`.
    [[nodiscard]] Interval slopes(Interval a) const;

    static constexpr Index bytes_per_knot = sizeof(double) + (4 * sizeof(Interval));

private:
    /// A segment tree.
    class Hulls {
    public:
        explicit Hulls(const std::vector<Interval>& leaves = {});
        Interval operator[](Index leaf) const { return nodes_[size_ + leaf]; }
        /// Of the leaves from `first` up to `end`.
        [[nodiscard]] Interval over(Index first, Index end) const;

    private:
        Index size_;
        std::vector<Interval> nodes_;
    };

    [[nodiscard]] Index knots_up_to(double a) const;
    [[nodiscard]] Index knots_below(double a) const;
    [[nodiscard]] Interval at(double a) const;

    std::vector<double> knots_;
    Hulls heights_, slopes_;
    bool finite_ = true;
};

}  // namespace infsup::proof
