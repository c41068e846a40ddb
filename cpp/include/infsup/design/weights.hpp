#pragma once

#include <stdexcept>

#include "infsup/design/threshold.hpp"
#include "infsup/design/transfer.hpp"

namespace infsup {

/// Maximise a criterion of base + sum of w z z' over rows z, with 0 <= w <= capacities and sum(w) = mass.
struct WeightProblem {
    Matrix rows;  ///< padded
    Matrix base;
    Vector capacities;
    double mass = 1;
    Criterion criterion;

    [[nodiscard]] Index size() const { return capacities.size(); }
};

/// Solves the problem on a working set. While many rows have to change sides it takes spectral projected gradient
/// steps, and then Newton steps on the few that are left. A long solve steps on a shortlist; its last gap is over all.
class WeightSolver {
public:
    /// `start` is feasible, and the criterion is finite there.
    WeightSolver(WeightProblem problem, Vector start, Watch& watch)
        : problem_(std::move(problem)),
          weights(std::move(start)),
          appraisal(problem_.criterion, information_ = assemble()),
          watch_(watch) {
        problem_.capacities = problem_.capacities.at_most(problem_.mass);
        if (!appraisal.valid()) throw std::domain_error("the criterion is not finite at the first design");
        if (problem_.criterion.kind == Criterion::Kind::smallest) {
            unit_ = appraisal.attained;
            problem_.criterion.root *= std::sqrt(unit_);
            appraisal = Appraisal(problem_.criterion, information_);
        }
    }
    WeightSolver(const WeightSolver&) = delete;
    WeightSolver& operator=(const WeightSolver&) = delete;
    ~WeightSolver() = default;

    /// Until the loss of efficiency (for moments, the relative gap) is at most `tol`, or nothing more can be gained.
    void solve(double tol, Index most_steps) {
        for (Index idle = 0; steps < most_steps && idle < 10; ++steps) {
            watch_.poll();
            const Vector scores = appraisal.scores(problem_.rows, problem_.size());
            const Threshold vertex = fill_highest(scores, problem_.capacities, problem_.mass);
            const double gap = scores.dot(vertex.weights - weights);
            if (sharpen(gap, tol)) continue;
            if (gap <= allowed_gap(scores, tol)) break;
            const double before = appraisal.objective;
            if (const Indices rows = idle == 0 ? shortlist(scores) : Indices(); !rows.empty())
                solve_on(rows, std::max(tol / 2, 0.03 * gap / allowed_gap(scores, 1)), most_steps);
            else
                step(scores, vertex, gap);
            const bool gained = gap < 0.9 * least_gap_ || appraisal.objective - before > 1e-13 * (1 + std::abs(before));
            idle = gained ? 0 : idle + 1;
            least_gap_ = std::min(least_gap_, gap);
        }
    }

    /// T such that the gradient of the criterion's logarithm (for `smallest`, of the eigenvalue) at z is |T z|^2.
    [[nodiscard]] Matrix transform() const { return appraisal.transform() * std::sqrt(unit_); }

private:
    double unit_ = 1;
    WeightProblem problem_;
    Matrix information_;

public:
    Vector weights;
    Appraisal appraisal;
    Index steps = 0;

private:
    /// Goes on where `whole` is, on some `rows` that include all with weight.
    WeightSolver(const WeightSolver& whole, const Indices& rows)
        : problem_{take_padded(whole.problem_.rows, rows), whole.problem_.base, take(whole.problem_.capacities, rows),
                   whole.problem_.mass, whole.problem_.criterion},
          information_(whole.information_),
          weights(take(whole.weights, rows)),
          appraisal(problem_.criterion, information_),
          steps(whole.steps),
          watch_(whole.watch_),
          gradient_steps_(whole.gradient_steps_) {}

    [[nodiscard]] Matrix assemble() const {
        return problem_.base + problem_.criterion.information(problem_.rows, weights);
    }

    [[nodiscard]] double allowed_gap(const Vector& scores, double tol) const {
        if (problem_.criterion.of_moments())
            return tol * std::min(std::max(std::abs(appraisal.objective), 1e-3 * scores.abs().dot(weights)),
                                  problem_.mass * scores.max_abs());
        return tol * appraisal.attained * (problem_.criterion.kind == Criterion::Kind::smallest ? 0.5 : 1.0);
    }

    /// Lowers the smoothing once it costs more efficiency than the gap does.
    bool sharpen(double gap, double tol) {
        if (problem_.criterion.kind != Criterion::Kind::smallest) return false;
        const double cost = appraisal.gains.sum() - appraisal.attained;
        if (gap > cost || cost <= 0.5 * tol * appraisal.attained ||
            problem_.criterion.smoothing < 1e-13 * appraisal.attained)
            return false;
        problem_.criterion.smoothing *= 0.3;
        appraisal = Appraisal(problem_.criterion, information_);
        least_gap_ = infinity;
        return true;
    }

    /// The rows with weight and as many of the best others, or none if that would not halve the work of a step.
    [[nodiscard]] Indices shortlist(const Vector& scores) const {
        // In the first steps the support still moves far. The smallest eigenvalue's smoothing belongs to one solver.
        if (steps < 15 || problem_.criterion.kind == Criterion::Kind::smallest) return {};
        const Indices held = positive_entries(weights);
        const Index length = count(held) + std::max<Index>(count(held), 256);
        if (2 * length > problem_.size()) return {};
        Vector priority = scores;
        for (const Index row : held) priority[row] = infinity;
        return largest(priority, length);
    }

    /// What was gained is kept when time runs out.
    void solve_on(const Indices& rows, double tol, Index most_steps) {
        WeightSolver part(*this, rows);
        try {
            part.solve(tol, most_steps);
        } catch (const LimitReached&) {
            adopt(part, rows);
            throw;
        }
        adopt(part, rows);
    }

    void adopt(const WeightSolver& part, const Indices& rows) {
        for (Index i = 0; i < count(rows); ++i) weights[rows[i]] = part.weights[i];
        information_ = part.information_;
        appraisal = Appraisal(problem_.criterion, information_);
        steps = part.steps;
        gradient_steps_ = part.gradient_steps_;
        last_weights_ = Vector();
    }

    void step(const Vector& scores, const Threshold& vertex, double gap) {
        Index changing = 0;
        for (Index i = 0; i < weights.size(); ++i) changing += vertex.weights[i] != weights[i] ? 1 : 0;
        const bool newton = changing <= 300 || (changing <= 3000 && gradient_steps_ >= 40 + (changing / 4)) ||
                            (gradient_steps_ >= 300 && steps % 4 == 0);
        if (!(newton && newton_step(scores, vertex.level)) && !gradient_step(scores, vertex.level, gap))
            search(vertex.weights - weights, gap);
    }

    bool gradient_step(const Vector& scores, double level, double gap) {
        const Vector& scale = problem_.capacities;
        double length = 0.3 * problem_.mass / std::max(gap, 1e-300) * std::min(1.0, weights.max() / scale.max());
        if (last_weights_.size() > 0) {
            const Vector move = weights - last_weights_;
            const double bend = move.dot(last_scores_ - scores);
            if (bend > 0) length = move.over(scale.at_least(1e-300)).dot(move) / bend;
        }
        last_weights_ = weights;
        last_scores_ = scores;
        ++gradient_steps_;
        const Vector move = project_weights(weights + length * (scores - level).times(scale), scale,
                                            problem_.capacities, problem_.mass) -
                            weights;
        return search(move, (scores - level).dot(move));
    }

    bool newton_step(const Vector& scores, double level) {
        // All rows between their limits, and those at a limit that are nearest to leaving it or would gain most by it.
        Vector urgency(weights.size());
        Index free = 0;
        double lowest_held = level;
        for (Index i = 0; i < weights.size(); ++i)
            if (weights[i] > 0 && weights[i] < problem_.capacities[i]) lowest_held = std::min(lowest_held, scores[i]);
        for (Index i = 0; i < weights.size(); ++i) {
            const bool between = weights[i] > 0 && weights[i] < problem_.capacities[i];
            urgency[i] = between ? infinity
                                 : (problem_.capacities[i] == 0
                                        ? -infinity
                                        : (weights[i] > 0 ? level - scores[i] : scores[i] - lowest_held));
            free += between ? 1 : 0;
        }
        const Indices chosen = largest(urgency, std::min<Index>(3500, 320 + (2 * free)));
        const Vector own = take(weights, chosen);
        const Vector slopes = take(scores, chosen) - level;
        const Vector step = Transfer(appraisal.curvature(take_padded(problem_.rows, chosen)), slopes, -own,
                                     take(problem_.capacities, chosen) - own, watch_)
                                .solve(0.03);
        Vector move = Vector::zero(weights.size());
        for (Index i = 0; i < count(chosen); ++i) move[chosen[i]] = step[i];
        return search(move, slopes.dot(step));
    }

    /// Backtracks along a move whose first-order gain is `slope`.
    bool search(const Vector& move, double slope) {
        if (!(slope > 0)) return false;
        const Matrix change = problem_.criterion.information(problem_.rows, move);
        const double rounding =
            16 * epsilon *
            (std::abs(appraisal.objective) + (problem_.criterion.of_moments() ? 0.0 : appraisal.attained));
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
    Index gradient_steps_ = 0;
    double least_gap_ = infinity;
};

}  // namespace infsup
