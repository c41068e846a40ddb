#pragma once

#include <cmath>
#include <memory>
#include <mutex>
#include <span>

#include "infsup/sets/vertices.hpp"

namespace infsup {

/// A set of scenarios or of decisions. Sets never change, so threads may share them.
class Set {
public:
    using Members = std::vector<std::shared_ptr<const Set>>;

    Set(Vector lower, Vector upper) : lower_(std::move(lower)), upper_(std::move(upper)) {}
    Set(const Set&) = delete;
    Set& operator=(const Set&) = delete;
    virtual ~Set() = default;

    [[nodiscard]] Index dimension() const { return lower_.size(); }
    /// The enclosing box.
    [[nodiscard]] const Vector& lower() const { return lower_; }
    [[nodiscard]] const Vector& upper() const { return upper_; }
    [[nodiscard]] bool bounded() const { return lower_.all_finite() && upper_.all_finite(); }
    [[nodiscard]] virtual bool finite() const { return false; }

    /// Moves `point` to the nearest point of the set.
    virtual void project(std::span<double> point) const = 0;
    /// Moves a point that is a little outside into the set, in a way that does not depend on units.
    virtual void retract(std::span<double> point) const { project(point); }
    /// The least value of direction . v over the set.
    [[nodiscard]] virtual double lowest(std::span<const double> direction) const = 0;
    /// Where direction . v is highest, one point a row: the best point and, up to `most`, vertices that come next.
    /// None, if the set cannot tell.
    [[nodiscard]] virtual Batch extreme_points(const Vector& /*direction*/, Index /*most*/) const { return {}; }
    /// Adds what bounds a step from `point`, to first order, beside the enclosing box.
    virtual void linearize(std::span<const double> /*point*/, Index /*offset*/, Halfspaces& /*walls*/) const {}

    /// How many uniform numbers make one random point.
    [[nodiscard]] virtual Index uniforms() const = 0;
    /// Turns uniform numbers into a uniformly distributed point, whose coordinates are `stride` apart.
    virtual void place(const double* uniforms, double* point, Index stride) const = 0;

    virtual void extend(Chart& chart, Index offset) const = 0;

    /// Made when it is first needed, which for a set of decisions is never.
    [[nodiscard]] const Chart& chart() const {
        std::call_once(charted_, [this] {
            chart_.lower = lower_;
            chart_.upper = upper_;
            chart_.inverse_widths = (upper_ - lower_).map([](double width) { return width > 0 ? 1 / width : 0.0; });
            extend(chart_, 0);
        });
        return chart_;
    }

    /// See `list_vertices`.
    [[nodiscard]] const Batch& vertices() const {
        std::call_once(listed_, [this] { vertices_ = list_vertices(chart()); });
        return vertices_;
    }

protected:
    static View view(std::span<const double> point) { return {point.data(), count(point)}; }
    [[nodiscard]] View strided(const double* point, Index stride) const { return {point, dimension(), 1, stride, 0}; }

private:
    Vector lower_, upper_;
    mutable std::once_flag charted_, listed_;
    mutable Chart chart_;
    mutable Batch vertices_;
};

inline std::span<double> span_of(Vector& vector) { return {vector.data(), static_cast<std::size_t>(vector.size())}; }
inline std::span<const double> span_of(const Vector& vector) {
    return {vector.data(), static_cast<std::size_t>(vector.size())};
}

}  // namespace infsup
