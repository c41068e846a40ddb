#pragma once

#include "infsup/algebra/qp.hpp"
#include "infsup/sets/set.hpp"

namespace infsup {

/// A step, and what the linear models expect of it.
struct Proposal {
    bool found = false;
    Vector step;
    double value = 0;      ///< of the objective's model
    double violation = 0;  ///< of the constraints' models
    Vector multipliers;    ///< of the model's rows
    Vector wall_multipliers;
};

/// Linear models around one x: the objective's rows, then the constraints' rows in comparable units.
struct StepModel {
    struct Source {
        Index term, row;
        bool cut;
        double weight;
    };

    Matrix normals;  ///< one gradient a column
    Vector levels;
    std::vector<Source> sources;
    Index objective_rows = 0;
    Halfspaces walls{0};
    Vector lower, upper, lengths;
    Indices likely;
    Watch* watch = nullptr;

    struct Request {
        const Matrix* metric = nullptr;  ///< none: as good as a linear program
        double metric_factor = 1;
        double radius = 1;
        double allowance = 0;            ///< the violation that the step may leave
        bool restoring = false;          ///< minimise the violation instead
        const Vector* anchor = nullptr;  ///< a step to stay near
        double pull = 0;                 ///< the curvature about `anchor`, in scaled variables
    };

    void predict(Proposal& proposal) const {
        const Vector heights = levels + normals.transpose() * proposal.step;
        const Index constraint_rows = levels.size() - objective_rows;
        proposal.value = heights.head(objective_rows).max();
        proposal.violation = constraint_rows > 0 ? std::max(0.0, heights.tail(constraint_rows).max()) : 0.0;
    }

    /// Minimises the highest row plus the metric's square, in a box. The QP's variables are the step over the box's
    /// half-widths, and the height over `unit`.
    [[nodiscard]] Proposal solve(const Request& request) const {
        const Index size = lengths.size();
        const Vector box = request.radius * lengths;
        const Vector reach = normals.abs().transpose() * box;
        const Index first = request.restoring ? objective_rows : 0;
        const Index last = request.restoring ? levels.size() : objective_rows;
        const double top = levels.segment(first, last - first).max();
        const double floor = (levels - reach).segment(first, last - first).max();
        Indices rows;
        rows.reserve(levels.size());
        Indices positions(levels.size(), -1);
        double unit = 0;
        for (Index row = first; row < levels.size(); ++row) {
            if (!(levels[row] + reach[row] >= (row < last ? floor : request.allowance)) || !(levels[row] > -infinity))
                continue;
            // A steep row far below would set too coarse a unit.
            if (row < last && reach[row] > 0) unit = std::max(unit, std::min(reach[row], 1e3 * (top - floor)));
            positions[row] = count(rows);
            rows.push_back(row);
        }
        Qp qp = frame(request, box, unit, count(rows));
        for (Index i = 0; i < count(rows); ++i) {
            const bool height = rows[i] < last;
            const double factor = height ? 1 / unit : 1.0;
            for (Index k = 0; k < size; ++k) qp.normals(k, i) = normals(k, rows[i]) * box[k] * factor;
            qp.normals(size, i) = height ? -1 : 0;
            qp.limits[i] = height ? (top - levels[rows[i]]) / unit : request.allowance - levels[rows[i]];
        }
        Indices hints;
        hints.reserve(likely.size());
        for (const Index row : likely)
            if (positions[row] >= 0) hints.push_back(positions[row]);
        const QpSolution solution = solve_qp(qp, {hints, hints}, watch);
        Proposal proposal;
        if (solution.status != QpStatus::solved) return proposal;
        proposal.found = true;
        proposal.step = solution.x.head(size).times(box).at_least(lower).at_most(upper);
        proposal.multipliers = Vector::zero(levels.size());
        double total = 0;
        for (Index i = 0; i < count(rows); ++i) {
            proposal.multipliers[rows[i]] = solution.multipliers[i] * (rows[i] < last ? 1.0 : unit);
            if (rows[i] < last) total += solution.multipliers[i];
        }
        if (!(total > 0)) total = 1;
        proposal.multipliers /= total;
        proposal.wall_multipliers = solution.multipliers.tail(walls.limits.size()) * (unit / total);
        predict(proposal);
        return proposal;
    }

private:
    /// All of the QP but the model's rows. Settles `unit`.
    [[nodiscard]] Qp frame(const Request& request, const Vector& box, double& unit, Index rows) const {
        const Index size = lengths.size();
        const Index wall_count = walls.limits.size();
        Qp qp{Matrix::zero(size + 1, size + 1),
              Vector::unit(size + 1, size),
              Matrix(size + 1, rows + wall_count),
              Vector(rows + wall_count),
              Vector(size + 1),
              Vector(size + 1)};
        View curvature = qp.hessian.block(0, 0, size, size);
        if (request.metric != nullptr)
            curvature = request.metric_factor * request.metric->times(box).times(box.transpose());
        const double pull = request.pull * request.radius * request.radius;
        curvature.diagonal() += pull;
        unit = std::max(unit, 1e-9 * curvature.diagonal().max());
        if (!(unit > 1e-290)) unit = 1;
        if (request.anchor != nullptr) qp.gradient.head(size) = request.anchor->over(box) * (-pull / unit);
        curvature /= unit;
        curvature.diagonal() = (curvature.diagonal() * (1 + 1e-12)) + 1e-11;
        // Curvature in the height only rescales the multipliers; on the order of the rest, it keeps the QP well posed.
        qp.hessian(size, size) = std::min(1e-4, curvature.diagonal().sum() / static_cast<double>(size));
        qp.lower.head(size) = lower.over(box).at_least(-1.0);
        qp.upper.head(size) = upper.over(box).at_most(1.0);
        qp.lower[size] = -infinity;
        qp.upper[size] = infinity;
        qp.normals.right_cols(wall_count).top_rows(size) = walls.normals.times(box);
        qp.normals.right_cols(wall_count).bottom_rows(1).fill(0);
        qp.limits.tail(wall_count) = walls.limits.at_least(0.0);
        return qp;
    }
};

}  // namespace infsup
