#include "infsup/design/interior_point.hpp"

#include <stdexcept>

#include "infsup/design/objectives.hpp"

namespace infsup {
namespace {

constexpr int most_steps = 100;
/// Steps without a smaller gap, after which rounding errors have the upper hand.
constexpr int patience = 8;
/// More rows come in once the gap among the listed ones is this share of the gap among all.
constexpr double exhausted = 0.2;
/// A start moves this many times its gap towards the even design. From nearer the limits, steps stay short for long.
constexpr double retreat = 20;

/// The rank of the Hessian in the weights.
Index rank_of_curvature(const WeightProblem& problem) {
    const Index size = problem.base.rows();
    const Index flat = problem.criterion.may_be_singular() ? size - problem.criterion.root.cols() : 0;
    return ((size * (size + 1)) - (flat * (flat + 1))) / 2;
}

/// Solves (diag(barrier) + F F') step = slopes for a step that sums to zero in each group.
class NewtonSystem {
public:
    NewtonSystem(Matrix factor, Vector barrier, const Quotas& quotas, Watch& watch)
        : factor_(std::move(factor)), barrier_(std::move(barrier)), quotas_(quotas) {
        watch.poll();
        // Woodbury's formula loses digits where the barrier vanishes, so it only preconditions, with a floor.
        ease_ = (barrier_ + (1e-11 * factor_.row_squared_norms())).reciprocal();
        totals_ = quotas_.totals(ease_);
        for (Index j = 0; j < factor_.cols(); ++j) centre(factor_.col(j));
        watch.poll();
        Matrix core = Matrix::identity(factor_.cols());
        add_gram(core, factor_.transpose(), ease_, &watch);
        core.diagonal() *= 1 + 1e-14;
        core_ = factor_of(core, &watch);
    }

    /// By conjugate gradients.
    [[nodiscard]] Vector solve(const Vector& slopes) const {
        Vector step = Vector::zero(slopes.size());
        Vector residual = centred(slopes);
        Vector direction = precondition(residual);
        double size = residual.dot(direction);
        const double target = 1e-10 * size;
        for (int round = 0; round < 10 && size > target; ++round) {
            Cutoff::poll();
            const Vector image = barrier_.times(direction) + (factor_ * (factor_.transpose() * direction));
            const double length = size / direction.dot(image);
            step.add_scaled(length, direction);
            residual = centred(residual - (length * image));
            const Vector next = precondition(residual);
            const double before = std::exchange(size, residual.dot(next));
            direction = next + (size / before * direction);
        }
        return step;
    }

private:
    void centre(View values) const {
        if (totals_.size() == 1)
            values += -values.dot(ease_) / totals_[0];
        else
            values -= quotas_.by_row(quotas_.totals(values.times(ease_)).over(totals_));
    }
    [[nodiscard]] Vector centred(Vector values) const {
        centre(values);
        return values;
    }
    [[nodiscard]] Vector precondition(const Vector& residual) const {
        return ease_.times(
            centred(residual - (factor_ * solve_cholesky(core_, factor_.transpose() * residual.times(ease_)))));
    }

    Matrix factor_, core_;
    Vector barrier_, ease_, totals_;
    const Quotas& quotas_;
};

/// Follows the central path of a problem in which every group has room to spare.
class CentralPath {
public:
    /// Starts as far from `start` as a duality gap of `gap` calls for.
    CentralPath(const WeightProblem& problem, const Vector& start, double gap, Watch& watch)
        : problem_(problem), unpadded_(problem.rows.top_rows(problem.size())), capped_(problem.size()), watch_(watch) {
        const Quotas& quotas = problem.quotas;
        const Vector masses = quotas.by_row(quotas.masses);
        for (Index i = 0; i < problem.size(); ++i) capped_[i] = problem.capacities[i] < masses[i] ? 1 : 0;
        const Vector room = problem.capacities.at_most(masses);
        const Vector even = room.times(masses).over(quotas.by_row(quotas.totals(room)));
        const double share = std::clamp(retreat * gap, 1e-6, 0.9);
        weights = ((1 - share) * start) + (share * even);
        // Where no capacity binds, a slack that cannot vanish stands in.
        headroom_ = (problem.capacities - weights).times(capped_) + (Vector::ones(problem.size()) - capped_);
        const double limits = static_cast<double>(problem.size()) + capped_.sum();
        const auto own = static_cast<double>(inequalities_of(problem.criterion));
        emphasis_ = std::max(0.5 * limits / std::max(own, 1.0), 1.0);
        count_ = limits + (emphasis_ * own);
        mu_ = share / count_;
        below_ = mu_ * weights.reciprocal();
        above_ = mu_ * capped_.over(headroom_);
        information = problem.information(weights);
        objective = Objective::at(problem.criterion, information, emphasis_ * mu_);
    }

    /// Returns whether it moved. `gap` is the true one, which may lag behind the complementarity.
    bool step(double gap) {
        const double complementarity = weights.dot(below_) + headroom_.dot(above_) + objective->complementarity();
        const double centring = std::clamp((1 - length_) * (1 - length_), 0.2, 0.8);
        mu_ = std::min(mu_, std::max(centring * complementarity, 0.03 * gap) / count_);

        Objective::Model model = objective->model(unpadded_, emphasis_ * mu_, watch_);
        const Vector pull_up = mu_ * weights.reciprocal();
        const Vector pull_down = mu_ * capped_.over(headroom_);
        const Vector barrier = below_.over(weights) + above_.over(headroom_);
        const Vector move = NewtonSystem(std::move(model.factor), barrier, problem_.quotas, watch_)
                                .solve(model.slopes + pull_up - pull_down);
        const Vector squeeze = -move.times(capped_);
        const Matrix change = problem_.criterion.information(problem_.rows, move);
        if (!move.all_finite() || !search(move, squeeze, change)) return false;

        const Vector more_below = pull_up - below_ - below_.times(move).over(weights);
        const Vector more_above = pull_down - above_ - above_.times(squeeze).over(headroom_);
        const double dual_length =
            std::min(step_to_boundary(below_, more_below), step_to_boundary(above_.at_least(1e-300), more_above));
        below_.add_scaled(dual_length, more_below);
        above_.add_scaled(dual_length, more_above);
        weights.add_scaled(length_, move);
        headroom_.add_scaled(length_, squeeze);
        information.add_scaled(length_, change);
        objective->move(information, change, emphasis_ * mu_);
        length_ = std::min(length_, dual_length);
        return true;
    }

    Vector weights;
    Matrix information;
    std::unique_ptr<Objective> objective;

private:
    /// Backtracks until the barrier function does not fall.
    bool search(const Vector& move, const Vector& squeeze, const Matrix& change) {
        const double before = objective->merit(emphasis_ * mu_);
        const Vector rates = move.over(weights);
        const Vector squeeze_rates = squeeze.over(headroom_);
        length_ = std::min(step_to_boundary(weights, move), step_to_boundary(headroom_, squeeze));
        for (int round = 0; round < 20; ++round, length_ /= 2) {
            double walls = 0;
            for (Index i = 0; i < rates.size(); ++i)
                walls += std::log((1 + (length_ * rates[i])) * (1 + (length_ * squeeze_rates[i])));
            const double after = objective->merit(information + (length_ * change), emphasis_ * mu_) + (mu_ * walls);
            if (after >= before - (1e-13 * (1 + std::abs(before))) - (0.1 * mu_)) return true;
        }
        return false;
    }

    const WeightProblem& problem_;
    Matrix unpadded_;
    Vector capped_, headroom_;
    Vector below_, above_;  ///< the multipliers of the limits
    double emphasis_ = 1;   ///< of the objective's few inequalities, lest the many limits drown them
    double count_ = 0, mu_ = 0, length_ = 0.5;
    Watch& watch_;
};

/// Column generation: follows the path on a list of rows, and lengthens the list when the others hold the gap open.
class Generation {
public:
    Generation(const WeightProblem& problem, Vector start, Watch& watch)
        : problem_(problem), weights_(std::move(start)), listed_(Vector::zero(problem.size())), watch_(watch) {
        // How much smoothing gives the best prices depends on how good the start is.
        for (const double loss : {2.0, 1e-2, 1e-4, 1e-6})
            if (loss > 1 || problem.criterion.has_kinks()) price_smoothed(loss);
        price(best_.transform, problem.information(weights_));
    }

    void run(double tol) {
        for (Index more = rows_from_inside(problem_); gap_ > tol; more = std::max(more, listed_size() / 2)) {
            const bool lengthened = lengthen(more);
            if (!lengthened || !follow_path(tol)) return;
        }
    }

    /// The best so far. Weights that only the barrier keeps from a limit go there, if that loses at most `allowed`.
    [[nodiscard]] WeightSolution solution(double allowed) const {
        const Vector& weights = best_.weights;
        const Vector scores = Scorer(best_.transform).scores(problem_.rows, problem_.size());
        const Vector levels = problem_.quotas.fill_highest(scores, problem_.capacities).levels;
        const double before = log_information(problem_.criterion, problem_.information(weights));
        const Vector leeway = weights.at_most(problem_.capacities - weights).at_least(0.0);
        const double listed = std::max(listed_.sum(), 1.0);
        for (const double boldness : {1.0, 1e-2, 1e-4}) {
            Vector target = weights;
            Vector scale = leeway;
            for (Index i = 0; i < weights.size(); ++i) {
                if (leeway[i] * levels[i] * levels[i] > boldness * std::abs(scores[i] - levels[i]) / listed) continue;
                target[i] = 2 * weights[i] < problem_.capacities[i] ? 0 : problem_.capacities[i];
                scale[i] = 0;
            }
            Vector purged = problem_.quotas.project(target, scale, problem_.capacities);
            const Vector& masses = problem_.quotas.masses;
            if (!((problem_.quotas.totals(purged) - masses).max_abs() <= 1e-13 * masses.max())) continue;
            const Matrix information = problem_.information(purged);
            const double loss = before - log_information(problem_.criterion, information);
            if (!(loss <= allowed)) continue;
            if (problem_.criterion.has_kinks() || problem_.criterion.may_be_singular())
                return {std::move(purged), best_.transform * std::exp(loss / 2)};
            // A smooth design is certified by its own gradient, which anyone can check.
            Matrix transform = Appraisal(problem_.criterion, information).transform();
            const Vector own = Scorer(transform).scores(problem_.rows, problem_.size());
            if (own.dot(problem_.quotas.fill_highest(own, problem_.capacities).weights - purged) <= 2 * allowed)
                return {std::move(purged), std::move(transform)};
        }
        return best_;
    }

    [[nodiscard]] WeightSolution solution_in_time() const {
        try {
            return solution(0);
        } catch (const LimitReached&) {
            return best_;
        }
    }

private:
    [[nodiscard]] Index listed_size() const { return std::lround(listed_.sum()); }

    /// With kinks smoothed at a cost of `loss`.
    void price_smoothed(double loss) {
        const Matrix information = problem_.information(weights_);
        const auto count = static_cast<double>(1 + inequalities_of(problem_.criterion));
        price(Objective::at(problem_.criterion, information, loss / count)->transform(), information);
    }

    /// Scores all rows for the gap, and keeps the design with the least.
    void price(const Matrix& transform, const Matrix& information) {
        scores_ = Scorer(transform).scores(problem_.rows, problem_.size());
        const Threshold vertex = problem_.quotas.fill_highest(scores_, problem_.capacities);
        levels_ = vertex.levels;
        gap_ = (transform * information).dot(transform) - 1 + scores_.dot(vertex.weights - weights_);
        if (best_.weights.size() > 0 && !(gap_ < best_gap_)) return;
        best_gap_ = gap_;
        best_ = {weights_, transform};
    }

    /// Lists the rows between their limits, and `more` of those nearest to leaving one.
    bool lengthen(Index more) {
        const Index before = listed_size();
        Vector urgency(problem_.size());
        for (Index i = 0; i < problem_.size(); ++i) {
            if (weights_[i] > 0 && weights_[i] < problem_.capacities[i]) listed_[i] = 1;
            urgency[i] = (weights_[i] > 0 ? -1 : 1) * (scores_[i] - levels_[i]);
            if (listed_[i] > 0 || problem_.capacities[i] == 0) urgency[i] = -infinity;
        }
        for (const Index row : largest(urgency, more))
            if (urgency[row] > -infinity) listed_[row] = 1;
        return listed_size() > before;
    }

    /// The listed rows of groups in which weight can move.
    [[nodiscard]] Indices movable() const {
        const Vector held = problem_.quotas.totals(weights_.times(listed_));
        const Vector room = problem_.quotas.totals(problem_.capacities.times(listed_));
        Indices rows = positive_entries(listed_);
        std::erase_if(rows, [&](Index row) {
            const Index group = problem_.quotas.group[row];
            return held[group] <= 0 || held[group] >= room[group] * (1 - 1e-12);
        });
        return rows;
    }

    /// Returns whether it ended for want of rows.
    bool follow_path(double tol) {
        const Indices rows = movable();
        if (rows.empty()) {
            price_smoothed(std::max(tol / 2, 1e-12));
            return true;
        }
        const WeightProblem part = problem_.among(rows, weights_);
        CentralPath path(part, take(weights_, rows), gap_, watch_);
        double least = infinity;
        for (int steps = 0, idle = 0; steps < most_steps && idle < patience; ++steps) {
            watch_.poll();
            for (Index i = 0; i < count(rows); ++i) weights_[rows[i]] = path.weights[i];
            const Matrix transform = path.objective->transform();
            price(transform, path.information);
            const Vector scores = take(scores_, rows);
            const double own_gap = (transform * path.information).dot(transform) - 1 +
                                   scores.dot(part.quotas.fill_highest(scores, part.capacities).weights - path.weights);
            if (gap_ <= tol) return false;
            if (own_gap < exhausted * gap_) return true;
            idle = own_gap < 0.9 * least || own_gap > 1e-4 ? 0 : idle + 1;
            least = std::min(least, own_gap);
            if (!path.step(own_gap)) break;
        }
        return least < 0.5 * best_gap_;
    }

    const WeightProblem& problem_;
    Vector weights_, listed_, scores_, levels_;
    WeightSolution best_;
    double gap_ = infinity, best_gap_ = infinity;
    Watch& watch_;
};

}  // namespace

WeightSolution solve_from_inside(const WeightProblem& problem, Vector start, double tol, Watch& watch) {
    Generation generation(problem, std::move(start), watch);
    try {
        if (work_from_inside(problem) < most_work_from_inside) generation.run(tol / 4);
    } catch (const LimitReached&) {
        return generation.solution_in_time();
    } catch (const std::domain_error&) {  // rounding errors have spoilt a factorisation
        return generation.solution(0);
    }
    return generation.solution(tol / 2);
}

Index rows_from_inside(const WeightProblem& problem) {
    // With few columns, a step on thousands of rows costs no more than its overhead.
    const Index rank = rank_of_curvature(problem);
    return std::max(rank + 64, 2'000'000 / ((rank * rank) + 400));
}

double work_from_inside(const WeightProblem& problem) {
    constexpr double steps = 40;
    const auto rank = static_cast<double>(rank_of_curvature(problem));
    const auto rows = static_cast<double>(std::min(problem.size(), 3 * rows_from_inside(problem)));
    return steps * ((rank * rank) + 2000) * (rows + (rank / 3));
}

}  // namespace infsup
