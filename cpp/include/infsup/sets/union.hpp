#pragma once

#include "infsup/sets/set.hpp"

namespace infsup {

/// The points that are in any of several sets of one dimension. It is not convex, so it serves only for scenarios.
class Union final : public Set {
public:
    /// `shares` are the members' probabilities.
    Union(const Members& members, const Vector& shares)
        : Set(enclosing(members, -1), enclosing(members, 1)), members_(members), shares_(shares) {}

    [[nodiscard]] const Members& members() const { return members_; }
    [[nodiscard]] const Vector& shares() const { return shares_; }

    /// The member that is nearest to a point; the first of those that hold it.
    [[nodiscard]] Index nearest_member(const Vector& point) const {
        Index nearest = 0;
        double least = infinity;
        for (Index i = 0; i < count(members_) && least > 0; ++i) {
            const Set& member = *members_[i];
            if ((point.at_least(member.lower()).at_most(member.upper()) - point).squared_norm() >= least) continue;
            Vector inside = point;
            member.project(span_of(inside));
            const double distance = (inside - point).squared_norm();
            if (distance < least) nearest = i;
            least = std::min(least, distance);
        }
        return nearest;
    }

    void project(std::span<double> point) const override { members_[nearest_member(view(point))]->project(point); }

    [[nodiscard]] double lowest(std::span<const double> direction) const override {
        double least = infinity;
        for (const auto& member : members_) least = std::min(least, member->lowest(direction));
        return least;
    }

    [[nodiscard]] Index uniforms() const override {
        Index most = 0;
        for (const auto& member : members_) most = std::max(most, member->uniforms());
        return 1 + most;
    }

    void place(const double* uniforms, double* point, Index stride) const override {
        Index chosen = 0;
        for (double below = shares_[0]; chosen + 1 < count(members_) && uniforms[0] >= below;)
            below += shares_[++chosen];
        members_[chosen]->place(uniforms + 1, point, stride);
    }

    /// Each member is searched in a chart of its own.
    void extend(Chart& /*chart*/, Index /*offset*/) const override {}

private:
    static Vector enclosing(const Members& members, double sign) {
        Vector most = Vector::constant(members.front()->dimension(), -infinity);
        for (const auto& member : members) most = most.at_least(sign * (sign > 0 ? member->upper() : member->lower()));
        return sign * most;
    }

    Members members_;
    Vector shares_;
};

}  // namespace infsup
