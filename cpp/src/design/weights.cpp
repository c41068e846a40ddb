#include "infsup/design/weights.hpp"

#include <stdexcept>

#include "infsup/design/interior_point.hpp"
#include "infsup/design/transfer.hpp"

namespace infsup {
namespace {

constexpr Index most_steps = 5000;
constexpr int highest_power = 64;
/// Work of the interior-point method, about half a second and a minute.
constexpr double cheap = 1e10, affordable = 2e12;
/// That method gets no closer than this.
constexpr double finest_from_inside = 1e-9;

/// Steps that the faster method always gets.
constexpr double fair_steps = 500;

/// Numbers in the curvature of a Newton step, 2 GB. Beyond that, gradient steps do the work.
constexpr Index most_in_curvature = Index{1} << 28;

Index numbers_in_curvature(const WeightProblem& problem, Index rows) {
    const Index size = problem.base.rows();
    const bool by_pairs = problem.criterion.kind == Criterion::Kind::power || problem.criterion.responses > 1;
    return rows * (by_pairs ? size * (size + 1) / 2 : size);
}

double work_of_a_step(const WeightProblem& problem) {
    return static_cast<double>((problem.rows.size() * 2 * problem.base.cols()) + (500 * problem.size()) + 100'000);
}

/// For a criterion without kinks. While many rows have to change sides it takes spectral projected gradient steps, and
/// then Newton steps on the few that are left. A long solve steps on a shortlist; its last gap is over all.
class WeightSolver {
public:
    WeightSolver(const WeightProblem& problem, Vector start, Watch& watch)
        : problem_(problem),
          mass_(problem.quotas.masses.sum()),
          information_(problem.information(start)),
          weights(std::move(start)),
          appraisal(problem.criterion, information_),
          watch_(watch) {
        if (!appraisal.valid()) throw std::domain_error("the criterion is not finite at the first design");
    }

    /// Returns the last gap. It gives up after `most_work` operations.
    double solve(double tol, double most_work) {
        for (Index idle = 0;; ++steps_) {
            watch_.poll();
            const Vector scores = appraisal.scores(problem_.rows, problem_.size());
            const Threshold vertex = problem_.quotas.fill_highest(scores, problem_.capacities);
            const double gap = scores.dot(vertex.weights - weights);
            if (gap <= allowed_gap(scores, tol) || steps_ >= most_steps || idle >= 10 || work_ > most_work) return gap;
            const double before = appraisal.objective;
            if (const Indices rows = idle == 0 ? shortlist(scores - vertex.levels) : Indices(); !rows.empty())
                solve_on(rows, std::max(tol / 2, 0.03 * gap / allowed_gap(scores, 1)), most_work);
            else
                step(scores, vertex, gap);
            const bool gained = gap < 0.9 * least_gap_ || appraisal.objective - before > 1e-13 * (1 + std::abs(before));
            idle = gained ? 0 : idle + 1;
            least_gap_ = std::min(least_gap_, gap);
        }
    }

    [[nodiscard]] WeightSolution solution() const {
        return {weights, problem_.criterion.of_moments() ? Matrix() : appraisal.transform()};
    }

private:
    const WeightProblem& problem_;
    double mass_;
    Matrix information_;

public:
    Vector weights;
    Appraisal appraisal;

private:
    [[nodiscard]] double allowed_gap(const Vector& scores, double tol) const {
        if (problem_.criterion.of_moments())
            return tol * std::min(std::max(std::abs(appraisal.objective), 1e-3 * scores.abs().dot(weights)),
                                  mass_ * scores.max_abs());
        return tol;
    }

    /// The rows with weight and as many of the best others, or none if that would not halve the work of a step.
    [[nodiscard]] Indices shortlist(const Vector& scores) const {
        // In the first steps the support still moves far.
        if (steps_ < 15) return {};
        const Indices held = positive_entries(weights);
        const Index length = count(held) + std::max<Index>(count(held), 256);
        if (2 * length > problem_.size()) return {};
        Vector priority = scores;
        for (const Index row : held) priority[row] = infinity;
        return largest(priority, length);
    }

    /// What was gained is kept when time runs out.
    void solve_on(const Indices& rows, double tol, double most_work) {
        const WeightProblem listed = problem_.among(rows, weights);
        WeightSolver part(listed, take(weights, rows), watch_);
        part.take_counts_of(*this);
        try {
            part.solve(tol, most_work);
        } catch (const LimitReached&) {
            adopt(part, rows);
            throw;
        }
        adopt(part, rows);
    }

    void adopt(const WeightSolver& part, const Indices& rows) {
        appraisal = Appraisal(problem_.criterion, part.information_);  // first, since a cutoff may end it
        for (Index i = 0; i < count(rows); ++i) weights[rows[i]] = part.weights[i];
        information_ = part.information_;
        take_counts_of(part);
        last_weights_ = Vector();
    }

    void take_counts_of(const WeightSolver& other) {
        steps_ = other.steps_;
        gradient_steps_ = other.gradient_steps_;
        work_ = other.work_;
    }

    void step(const Vector& scores, const Threshold& vertex, double gap) {
        work_ += work_of_a_step(problem_);
        Index changing = 0;
        for (Index i = 0; i < weights.size(); ++i) changing += vertex.weights[i] != weights[i] ? 1 : 0;
        const bool newton = changing <= 300 || (changing <= 3000 && gradient_steps_ >= 40 + (changing / 4)) ||
                            (gradient_steps_ >= 300 && steps_ % 4 == 0);
        if (!(newton && newton_step(scores, vertex.levels)) && !gradient_step(scores, vertex.levels, gap))
            search(vertex.weights - weights, gap);
    }

    bool gradient_step(const Vector& scores, const Vector& level, double gap) {
        const Vector& scale = problem_.capacities;
        double length = 0.3 * mass_ / std::max(gap, 1e-300) * std::min(1.0, weights.max() / scale.max());
        if (last_weights_.size() > 0) {
            const Vector move = weights - last_weights_;
            const double bend = move.dot(last_scores_ - scores);
            if (bend > 0) length = move.over(scale.at_least(1e-300)).dot(move) / bend;
        }
        last_weights_ = weights;
        last_scores_ = scores;
        ++gradient_steps_;
        const Vector move =
            problem_.quotas.project(weights + length * (scores - level).times(scale), scale, problem_.capacities) -
            weights;
        return search(move, (scores - level).dot(move));
    }

    bool newton_step(const Vector& scores, const Vector& levels) {
        // All rows between their limits, and those at a limit that are nearest to leaving it or would gain most by it.
        Vector urgency(weights.size());
        Index free = 0;
        const Indices& group = problem_.quotas.group;
        Vector lowest_held = Vector::constant(problem_.quotas.masses.size(), infinity);
        for (Index i = 0; i < weights.size(); ++i) {
            const bool between = weights[i] > 0 && weights[i] < problem_.capacities[i];
            lowest_held[group[i]] = std::min({lowest_held[group[i]], levels[i], between ? scores[i] : infinity});
        }
        for (Index i = 0; i < weights.size(); ++i) {
            const bool between = weights[i] > 0 && weights[i] < problem_.capacities[i];
            urgency[i] = between ? infinity
                                 : (problem_.capacities[i] == 0
                                        ? -infinity
                                        : (weights[i] > 0 ? levels[i] - scores[i] : scores[i] - lowest_held[group[i]]));
            free += between ? 1 : 0;
        }
        const Indices chosen = largest(urgency, std::min<Index>(3500, 320 + (2 * free)));
        if (numbers_in_curvature(problem_, count(chosen)) > most_in_curvature) return false;
        const Vector own = take(weights, chosen);
        const Vector slopes = take(scores - levels, chosen);
        const Quotas quotas = problem_.quotas.among(chosen, weights);
        Transfer transfer(appraisal.curvature(take_padded(problem_.rows, chosen)), slopes, -own,
                          take(problem_.capacities, chosen) - own, quotas, watch_);
        const Vector step = transfer.solve(0.03);
        work_ += transfer.work;
        Vector move = Vector::zero(weights.size());
        for (Index i = 0; i < count(chosen); ++i) move[chosen[i]] = step[i];
        return search(move, slopes.dot(step));
    }

    /// Backtracks along a move whose first-order gain is `slope`.
    bool search(const Vector& move, double slope) {
        if (!(slope > 0)) return false;
        const Matrix change = problem_.criterion.information(problem_.rows, move);
        const double rounding =
            16 * epsilon * (std::abs(appraisal.objective) + (problem_.criterion.of_moments() ? 0.0 : 1.0));
        double length = 1;
        for (int round = 0; round < 40; ++round, length /= 2) {
            Matrix information = information_ + length * change;
            Appraisal there(problem_.criterion, information);
            if (!(there.objective >= appraisal.objective + (0.1 * length * slope) - rounding)) continue;
            for (Index i = 0; i < weights.size(); ++i) {
                const double capacity = problem_.capacities[i];
                const double weight = weights[i] + (length * move[i]);
                weights[i] = weight >= capacity * (1 - (4 * epsilon)) ? capacity : std::max(weight, 0.0);
            }
            information_ = std::move(information);
            appraisal = std::move(there);
            return true;
        }
        return false;
    }

    Watch& watch_;
    Vector last_weights_, last_scores_;
    Index steps_ = 0, gradient_steps_ = 0;
    double least_gap_ = infinity, work_ = 0;
};

/// Returns the last gap, or zero if time ran out.
double solve_in_time(WeightSolver& solver, double tol, double most_work) {
    try {
        return solver.solve(tol, most_work);
    } catch (const LimitReached&) {
        return 0;
    }
}

/// A start for the interior-point method, whose steps are short while thousands of rows have to change sides: the
/// design for a smooth relative. Power means of rising order come ever closer to the smallest eigenvalue.
Vector sparse_start(const WeightProblem& problem, Vector start, double tol, Watch& watch) {
    const bool alone = work_from_inside(problem) >= most_work_from_inside;
    const auto crowded = [&] { return alone || count(positive_entries(start)) > 3 * rows_from_inside(problem); };
    const bool smallest = problem.criterion.kind == Criterion::Kind::smallest;
    WeightProblem smooth = problem;
    smooth.criterion.kind = smallest ? Criterion::Kind::trace : Criterion::Kind::determinant;
    for (int power = 1; power <= (smallest ? highest_power : 1) && crowded(); power *= 4) {
        if (power > 1) smooth.criterion.kind = Criterion::Kind::power;
        smooth.criterion.power = power;
        const double work = work_from_inside(problem) + (fair_steps / 10 * work_of_a_step(problem));
        try {
            WeightSolver solver(smooth, start, watch);
            solve_in_time(solver, std::max(1e-2 / (power * power), tol / 8), work);
            start = std::move(solver.weights);
        } catch (const LimitReached&) {  // the cutoff, before the first step
            break;
        }
    }
    return start;
}

/// A cutoff may come before that method has priced its start, which must not be lost.
WeightSolution from_inside_in_time(const WeightProblem& problem, const Vector& start, double tol, Watch& watch) {
    try {
        return solve_from_inside(problem, start, tol, watch);
    } catch (const LimitReached&) {
        return {start, Matrix()};
    }
}

}  // namespace

WeightProblem WeightProblem::among(const Indices& some, const Vector& weights) const {
    Vector others = weights;
    for (const Index row : some) others[row] = 0;
    return {take_padded(rows, some), information(others), take(capacities, some), quotas.among(some, weights),
            criterion};
}

WeightSolution solve_weights(WeightProblem problem, Vector start, double tol, Watch& watch) {
    problem.capacities = problem.capacities.at_most(problem.quotas.by_row(problem.quotas.masses));
    const Criterion& criterion = problem.criterion;
    const double work = criterion.of_moments() ? infinity : work_from_inside(problem);
    if (criterion.has_kinks() || (criterion.may_be_singular() && work < cheap))
        return from_inside_in_time(problem, sparse_start(problem, std::move(start), tol, watch), tol, watch);
    // Newton's method is mostly far faster, but crawls where many designs tie. It gets a share of the other's work.
    WeightSolver solver(problem, std::move(start), watch);
    const bool alone = work > affordable;
    const double gap =
        solve_in_time(solver, tol, alone ? infinity : std::max(work / 4, fair_steps * work_of_a_step(problem)));
    if (alone || gap <= tol) return solver.solution();
    if (gap <= finest_from_inside) {
        solve_in_time(solver, tol, infinity);
        return solver.solution();
    }
    WeightSolution inside = from_inside_in_time(problem, solver.weights, std::max(tol, finest_from_inside), watch);
    if (tol >= finest_from_inside) return inside;
    WeightSolver finish(problem, std::move(inside.weights), watch);
    solve_in_time(finish, tol, infinity);
    return finish.solution();
}

}  // namespace infsup
