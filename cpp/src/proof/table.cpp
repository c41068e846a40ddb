#include "infsup/proof/table.hpp"

namespace infsup::proof {

TableEnclosure::Hulls::Hulls(const std::vector<Interval>& leaves) : size_(count(leaves)), nodes_(2 * leaves.size()) {
    std::ranges::copy(leaves, nodes_.begin() + size_);
    for (Index node = size_ - 1; node > 0; --node) nodes_[node] = hull(nodes_[2 * node], nodes_[(2 * node) + 1]);
}

Interval TableEnclosure::Hulls::over(Index first, Index end) const {
    Interval found = Interval::none();
    for (first += size_, end += size_; first < end; first /= 2, end /= 2) {
        if (first % 2 == 1) found = hull(found, nodes_[first++]);
        if (end % 2 == 1) found = hull(found, nodes_[--end]);
    }
    return found;
}

TableEnclosure::TableEnclosure(const View& knots, const std::vector<Interval>& heights, Watch* watch)
    : knots_(knots.size()), heights_(heights) {
    constexpr Index knots_between_polls = Index{1} << 16;
    std::vector<Interval> slopes(heights.size() + 1, 0.0);
    for (Index k = 0; k < knots.size() && finite_; ++k) {
        knots_[k] = knots[k];
        finite_ = !heights[k].empty() && heights[k].bounded() && std::isfinite(knots[k]) &&
                  (k == 0 || knots[k] > knots[k - 1]);
        if (finite_ && k > 0) slopes[k] = (heights[k] - heights[k - 1]) / (Interval(knots[k]) - knots[k - 1]);
        if (watch != nullptr && (k + 1) % knots_between_polls == 0) watch->poll();
    }
    slopes_ = Hulls(slopes);
}

Index TableEnclosure::knots_up_to(double a) const { return std::ranges::upper_bound(knots_, a) - knots_.begin(); }
Index TableEnclosure::knots_below(double a) const { return std::ranges::lower_bound(knots_, a) - knots_.begin(); }

Interval TableEnclosure::at(double a) const {
    const Index segment = knots_up_to(a);
    if (segment == 0) return heights_[0];
    const Interval left = heights_[segment - 1];
    if (segment == count(knots_) || a == knots_[segment - 1]) return left;
    return meet(hull(left, heights_[segment]), left + (slopes_[segment] * (Interval(a) - knots_[segment - 1])));
}

Interval TableEnclosure::range(Interval a) const {
    if (a.empty()) return a;
    if (!finite_) return Interval::entire();
    return a.is_point() ? at(a.lo)
                        : hull(hull(at(a.lo), at(a.hi)), heights_.over(knots_up_to(a.lo), knots_below(a.hi)));
}

Interval TableEnclosure::slopes(Interval a) const {
    if (a.empty() || !finite_) return Interval::entire();
    const Index first = knots_up_to(a.lo);
    return slopes_.over(first, std::max(first, knots_below(a.hi)) + 1);
}

}  // namespace infsup::proof
