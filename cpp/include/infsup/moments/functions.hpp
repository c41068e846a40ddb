#pragma once

#include <memory>
#include <stdexcept>

#include "infsup/oracles/oracle.hpp"

namespace infsup {

/// The functions of a moment problem. Column 0 is the one whose expectation is bounded, and the others are the
/// moments' functions. An oracle that serves several columns is called once for all of them.
class MomentFunctions {
public:
    /// An oracle of y alone, and one of its outputs.
    using Column = std::pair<std::shared_ptr<Oracle>, Index>;
    /// Raises an error that names the function that is not finite at one of these points.
    using Fault = std::function<void(const Batch& points)>;

    /// With a `blend`, column 0 becomes that combination of all columns.
    MomentFunctions(const std::vector<Column>& columns, Vector blend, Fault fault)
        : size_(count(columns)), blend_(std::move(blend)), fault_(std::move(fault)) {
        for (Index j = 0; j < size_; ++j) {
            auto source = std::ranges::find(sources_, columns[j].first, &Source::oracle);
            if (source == sources_.end()) source = sources_.insert(source, {columns[j].first, {}});
            source->uses.emplace_back(j, columns[j].second);
        }
    }

    [[nodiscard]] Index size() const { return size_; }

    /// One point a row. The values need not be finite.
    [[nodiscard]] Matrix unchecked(const Batch& points) const {
        Matrix values(points.rows(), size_);
        visit(points, [&](Index j, const double* own) { std::copy_n(own, points.rows(), &values(0, j)); });
        for (Index j = 0; j < blend_.size(); ++j) {
            if (j == 0) values.col(0) *= blend_[0];
            if (j > 0 && blend_[j] != 0) values.col(0).add_scaled(blend_[j], values.col(j));
        }
        return values;
    }

    [[nodiscard]] Matrix operator()(const Batch& points) const { return checked(points, unchecked(points)); }

    /// factors . (values - centres) at each point: the integrand of the dual.
    [[nodiscard]] Vector lagrangian(const Batch& points, const Vector& factors, const Vector& centres) const {
        if (blend_.size() > 0) return checked(points, ((*this)(points)-centres.transpose()) * factors);
        Vector heights = Vector::zero(points.rows());
        visit(points, [&](Index j, const double* own) {
            double* __restrict const sums = heights.data();
            const double factor = factors[j];
            const double centre = centres[j];
            for (Index i = 0, size = points.rows(); i < size; ++i) sums[i] += factor * (own[i] - centre);
        });
        return checked(points, std::move(heights));
    }

private:
    struct Source {
        std::shared_ptr<Oracle> oracle;
        std::vector<std::pair<Index, Index>> uses;  ///< a column, and the output that it shows
    };

    template <class Action>
    void visit(const Batch& points, const Action& action) const {
        if (points.rows() == 0) return;
        Matrix outputs;
        for (const auto& [oracle, uses] : sources_) {
            outputs.resize(points.rows(), oracle->shape.outputs);
            oracle->evaluate(nullptr, points.data(), points.rows(), outputs.data());
            for (const auto& [column, output] : uses) action(column, &outputs(0, output));
        }
    }

    [[nodiscard]] Matrix checked(const Batch& points, Matrix values) const {
        if (values.all_finite()) return values;
        Index row = 0;
        while (values.row(row).all_finite()) ++row;
        fault_(points.row(row));
        throw std::invalid_argument("over is too wide: a moment overflows on it");
    }

    Index size_;
    Vector blend_;
    Fault fault_;
    std::vector<Source> sources_;
};

/// y -> the weighted mean of f(origin + basis y) over some origins: a function along a subspace, or its conditional
/// expectation given one coordinate.
class SectionOracle final : public Oracle {
public:
    SectionOracle(std::shared_ptr<Oracle> whole, Matrix basis, Batch origins, Vector weights)
        : Oracle({0, basis.cols(), whole->shape.outputs}),
          whole_(std::move(whole)),
          basis_(std::move(basis)),
          origins_(std::move(origins)),
          weights_(std::move(weights)) {}

    void evaluate(const double* /*x*/, const double* y, Index points, double* out) override {
        const Batch moves = View(y, points, shape.coordinates) * basis_.transpose();
        const View sums(out, points, shape.outputs);
        sums.fill(0);
        const Index together = std::max<Index>(1, most_points / points);
        for (Index first = 0; first < origins_.rows(); first += together) {
            const Index size = std::min(together, origins_.rows() - first);
            placed_.resize(size * points, basis_.rows());
            for (Index c = 0; c < placed_.cols(); ++c)
                for (Index k = 0; k < size; ++k) {
                    double* __restrict const to = &placed_(k * points, c);
                    const double origin = origins_(first + k, c);
                    const double* const move = &moves(0, c);
                    for (Index i = 0; i < points; ++i) to[i] = origin + move[i];
                }
            values_.resize(placed_.rows(), shape.outputs);
            whole_->evaluate(nullptr, placed_.data(), placed_.rows(), values_.data());
            for (Index k = 0; k < size; ++k)
                sums.add_scaled(weights_[first + k], values_.middle_rows(k * points, points));
        }
    }

private:
    static constexpr Index most_points = 8192;  ///< in one call, so that they stay in cache

    std::shared_ptr<Oracle> whole_;
    Matrix basis_;
    Batch origins_;
    Vector weights_;
    Matrix placed_, values_;
};

}  // namespace infsup
