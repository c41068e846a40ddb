#include "infsup/master/subproblem.hpp"

#include "infsup/master/bending.hpp"

namespace infsup {
namespace {

/// A box of this many likely lengths usually holds the step. If not, the next is wider by the square of that.
constexpr double inner_room = 4;
/// Of the radius. In a smaller box, the rounding of the levels would weigh in the QP.
constexpr double least_inner_share = 1e-5;

Index working_rows(Index variables) { return (2 * variables) + 96; }

/// Constraint generation. Rows that cannot bind within the box are dropped, a few times n of the rest
/// make the working set, and those that its solution violates join it. The QP's variables are the step over the box's
/// half-widths, the height over `unit_`, and, if the model has a price, the cost of the excess violation over `unit_`.
class Subproblem {
public:
    Subproblem(const LinearModel& model, const SubproblemRequest& request, Watch* watch)
        : model_(model),
          request_(request),
          watch_(watch),
          levels_(request.levels != nullptr ? *request.levels : model.levels),
          size_(model.lengths.size()),
          first_(request.restoring ? model.objective_rows : 0),
          last_(request.restoring ? levels_.size() : model.objective_rows),
          box_(request.radius * model.lengths),
          bending_(model, box_) {}

    Proposal solve() {
        if (first_ == last_) return {};
        screen();
        Qp qp = frame();
        Indices active = request_.near != nullptr ? positive_entries(request_.near->multipliers) : model_.active;
        Indices working = first_working_set(active);
        for (;;) {
            Proposal proposal = solve_on(qp, working, active);
            if (!proposal.found) return proposal;
            const Vector heights = heights_after(proposal.step);
            const Indices more = most_violated(working, heights);
            if (more.empty()) {
                model_.summarize(heights, proposal);
                return proposal;
            }
            active =
                largest(proposal.multipliers, std::min(variables(), count(positive_entries(proposal.multipliers))));
            working.insert(working.end(), more.begin(), more.end());
        }
    }

private:
    [[nodiscard]] Index working_size() const { return working_rows(size_); }
    [[nodiscard]] bool elastic() const { return model_.price > 0 && !request_.restoring; }
    [[nodiscard]] Index variables() const { return size_ + (elastic() ? 2 : 1); }
    /// What takes a row into the QP's units.
    [[nodiscard]] double factor(Index row) const {
        return row < last_ ? 1 / unit_ : (elastic() ? model_.price / unit_ : 1.0);
    }
    [[nodiscard]] double limit(Index row) const { return row < last_ ? top_ : request_.allowance; }

    [[nodiscard]] Vector step_of(const Vector& x) const {
        return x.head(size_).times(box_).at_least(model_.lower).at_most(model_.upper);
    }
    [[nodiscard]] Vector heights_after(const Vector& step) const { return levels_ + model_.rises(step); }

    /// Finds the rows that can bind, and a unit for the height.
    void screen() {
        reach_.resize(levels_.size());
        for (Index row = 0; row < levels_.size(); ++row) reach_[row] = model_.normals.col(row).abs_dot(box_);
        top_ = levels_.segment(first_, last_ - first_).max();
        const double floor = (levels_ - reach_).segment(first_, last_ - first_).max();
        bending_.add_reach(reach_);  // hinges only raise a row, so they leave the floor alone
        candidates_.reserve(levels_.size());
        for (Index row = first_; row < levels_.size(); ++row) {
            if (!(levels_[row] + reach_[row] >= (row < last_ ? floor : request_.allowance)) ||
                !(levels_[row] > -infinity))
                continue;
            // A steep row far below would set too coarse a unit.
            if (row < last_ && reach_[row] > 0) unit_ = std::max(unit_, std::min(reach_[row], 1e3 * (top_ - floor)));
            if (row >= last_ && elastic()) unit_ = std::max(unit_, model_.price * (levels_[row] - request_.allowance));
            candidates_.push_back(row);
        }
    }

    /// The guesses, and the rows that the shortest step would make bind.
    [[nodiscard]] Indices first_working_set(const Indices& active) const {
        if (count(candidates_) <= 2 * working_size()) return candidates_;
        Vector nearness(count(candidates_));
        for (Index i = 0; i < nearness.size(); ++i)
            nearness[i] = (levels_[candidates_[i]] - limit(candidates_[i])) / std::max(reach_[candidates_[i]], 1e-300);
        for (const Index row : active)
            if (const Index i = position_in(candidates_, row); i >= 0) nearness[i] = infinity;
        nearness[position_in(candidates_, first_ + argmax(levels_.segment(first_, last_ - first_)))] = infinity;
        return take(candidates_, largest(nearness, working_size()));
    }

    [[nodiscard]] Indices most_violated(const Indices& working, const Vector& heights) const {
        if (count(working) == count(candidates_)) return {};
        double highest = -infinity;
        double allowed = request_.allowance;
        std::vector<bool> held(levels_.size());
        for (const Index row : working) {
            held[row] = true;
            if (row < last_) highest = std::max(highest, heights[row]);
            if (row >= last_ && elastic()) allowed = std::max(allowed, heights[row]);
        }
        Vector excess = Vector::constant(levels_.size(), -infinity);
        for (const Index row : candidates_)
            if (!held[row])
                excess[row] = (heights[row] - (row < last_ ? highest : allowed)) / std::max(reach_[row], 1e-300);
        if (!(excess.max() > 0)) return {};
        // Rows that are nearly violated come along, since they would be the reason for another round.
        Indices rows = largest(excess, std::max(working_size(), count(working)) / 2);
        std::erase_if(rows, [&](Index row) { return !(excess[row] > -infinity); });
        return rows;
    }

    /// All of the QP but its rows. Settles `unit_`.
    Qp frame() {
        Qp qp{Matrix::zero(variables(), variables()), Vector::ones(variables()), {}, {}, Vector::zero(variables()),
              Vector::constant(variables(), infinity)};
        qp.gradient.head(size_).fill(0);
        const View curvature = qp.hessian.block(0, 0, size_, size_);
        if (request_.hessian != nullptr) {
            const bool known = model_.curvature.size() > 0;
            for (Index j = 0; j < size_; ++j)
                for (Index i = 0; i < size_; ++i)
                    qp.hessian(i, j) = request_.hessian_factor * box_[i] * box_[j] *
                                       ((*request_.hessian)(i, j) + (known ? model_.curvature(i, j) : 0.0));
        }
        const double pull = request_.pull * request_.radius * request_.radius;
        curvature.diagonal() += pull;
        unit_ = std::max(unit_, 1e-9 * curvature.diagonal().max());
        if (!(unit_ > 1e-290)) unit_ = 1;
        if (request_.anchor != nullptr) qp.gradient.head(size_) = request_.anchor->over(box_) * (-pull / unit_);
        qp.hessian *= 1 / unit_;
        curvature.diagonal() = (curvature.diagonal() * (1 + 1e-12)) + 1e-11;
        // Curvature in the height only rescales the multipliers; on the order of the rest, it keeps the QP well posed.
        qp.hessian.diagonal()
            .tail(variables() - size_)
            .fill(std::min(1e-4, curvature.diagonal().sum() / static_cast<double>(size_)));
        qp.lower.head(size_) = model_.lower.over(box_).at_least(-1.0);
        qp.upper.head(size_) = model_.upper.over(box_).at_most(1.0);
        qp.lower[size_] = -infinity;
        return qp;
    }

    void fill_rows(Qp& qp, const Indices& rows) const {
        const Index walls = model_.walls.limits.size();
        qp.normals.resize(variables(), count(rows) + walls);
        qp.limits.resize(count(rows) + walls);
        for (Index i = 0; i < count(rows); ++i) {
            const bool height = rows[i] < last_;
            const double scale = factor(rows[i]);
            for (Index k = 0; k < size_; ++k) qp.normals(k, i) = model_.normals(k, rows[i]) * box_[k] * scale;
            qp.normals(size_, i) = height ? -1 : 0;
            if (elastic()) qp.normals(size_ + 1, i) = height ? 0 : -1;
            qp.limits[i] = (limit(rows[i]) - levels_[rows[i]]) * scale;
        }
        if (walls == 0) return;
        qp.normals.right_cols(walls).top_rows(size_) = model_.walls.normals.times(box_);
        qp.normals.right_cols(walls).bottom_rows(variables() - size_).fill(0);
        qp.limits.tail(walls) = model_.walls.limits.at_least(0.0);
    }

    [[nodiscard]] ActiveSetGuess warm_start(const Qp& qp, const Indices& rows, const Indices& active) const {
        Indices positions(levels_.size(), -1);
        for (Index i = 0; i < count(rows); ++i) positions[rows[i]] = i;
        ActiveSetGuess start{take(positions, active), take(positions, model_.likely)};
        std::erase(start.active, -1);
        std::erase(start.likely, -1);
        // The height needs a row to rest on.
        if (std::ranges::none_of(start.active, [&](Index i) { return rows[i] < last_; }))
            start.active.push_back(positions[first_ + argmax(levels_.segment(first_, last_ - first_))]);
        for (Index i = count(rows); i < qp.limits.size(); ++i)
            if (qp.limits[i] <= 1e-12 * qp.normals.col(i).max_abs()) start.active.push_back(i);
        return start;
    }

    Proposal solve_on(Qp& qp, const Indices& rows, const Indices& active) {
        if (!(top_ > -infinity)) return {};
        fill_rows(qp, rows);
        ActiveSetGuess start = warm_start(qp, rows, active);
        start.rough = last_solution_.rough;
        if (!start.rough) start.x = last_solution_.x;
        if (count(rows) < count(candidates_))
            start.outdated = [&](const Vector& x) { return !most_violated(rows, heights_after(step_of(x))).empty(); };
        bending_.select(rows, [&](Index row) { return factor(row); }, variables());
        const HingedSolution& solution = last_solution_ =
            bending_.loads.empty() ? HingedSolution{solve_qp(qp, start, watch_)}
                                   : solve_hinged_qp(qp, bending_.hinges, bending_.loads, start.outdated, watch_);
        Proposal proposal;
        if (solution.status != QpStatus::solved) return proposal;
        proposal.found = true;
        proposal.step = step_of(solution.x);
        proposal.multipliers = Vector::zero(levels_.size());
        double total = 0;
        for (Index i = 0; i < count(rows); ++i) {
            proposal.multipliers[rows[i]] = solution.multipliers[i] * (rows[i] < last_ ? 1.0 : unit_ * factor(rows[i]));
            if (rows[i] < last_) total += solution.multipliers[i];
        }
        // The height rests on these rows, so without them the solution is lost in rounding.
        if (!(total > 0)) return {};
        proposal.multipliers /= total;
        proposal.wall_multipliers = solution.multipliers.tail(model_.walls.limits.size()) * (unit_ / total);
        if (!bending_.loads.empty()) bending_.explain(solution, unit_ / total, proposal);
        return proposal;
    }

    const LinearModel& model_;
    const SubproblemRequest& request_;
    Watch* watch_;
    const Vector& levels_;
    Index size_;
    Index first_, last_;  ///< the rows whose height is minimised; those after them are constraints
    Vector box_, reach_;
    Bending bending_;
    Indices candidates_;
    HingedSolution last_solution_;  ///< on a smaller working set
    double top_ = 0, unit_ = 0;
};

}  // namespace

Proposal solve_subproblem(const LinearModel& model, const SubproblemRequest& request, Watch* watch) {
    // In a box far wider than the step, no row is screened out, and a working set's solution strays to the box's
    // corners. A solution inside a smaller box is also that of the whole, since the problem is convex.
    if (request.likely_length > 0 &&
        (model.levels.size() > 2 * working_rows(model.lengths.size()) || !model.loads.empty())) {
        SubproblemRequest inner = request;
        inner.radius = std::max(inner_room * request.likely_length, least_inner_share * request.radius);
        while (inner_room * inner.radius < request.radius) {
            Proposal proposal = Subproblem(model, inner, watch).solve();
            if (!proposal.found) break;
            if (proposal.step.over(model.lengths).max_abs() < 0.99 * inner.radius) return proposal;
            inner.radius *= inner_room * inner_room;
        }
    }
    return Subproblem(model, request, watch).solve();
}

}  // namespace infsup
