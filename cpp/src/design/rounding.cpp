#include "infsup/design/rounding.hpp"

#include "infsup/design/exchange.hpp"

namespace infsup {
namespace {

/// The work for a design that loses `large_loss` or more against the relaxed one. Less loss gets less, but a problem
/// that fits into one window always gets the least.
constexpr double full_work = 8e8, least_work = 1e7, large_loss = 0.02;
/// Among very many rows, the work may grow this much.
constexpr double most_growth = 8;
/// Steps without a better design that end one start, for each run; and greedy designs of which the best is a start.
constexpr Index patience_per_run = 15;
constexpr int greedy_draws = 8;
/// The search ends once this many independent starts, and one more for each run, have reached the best design.
constexpr int confirmations = 8;
/// An exchange looks at no more pairs of a run and a row than fit the last cache.
constexpr Index most_pairs = Index{1} << 19;
/// Of a large design it looks only at the runs and rows near the level.
constexpr Index window_runs = 96, window_rows = 256;
/// Shares of a regular information that let exchanges climb out of a singular design, and that let it be compared.
constexpr double search_ridge = 1e-7, final_ridge = 1e-12;

/// Rounds systematically, improves by exchanges, and starts again while that is worth the work.
class Rounding {
public:
    Rounding(WeightProblem problem, const WeightSolution& relaxed, std::uint64_t seed, Watch& watch)
        : problem_(std::move(problem)),
          weights_(relaxed.weights),
          relaxed_(problem_.information(weights_)),
          ideal_(log_information(problem_.criterion, relaxed_)),
          scores_(Scorer(relaxed.transform).scores(problem_.rows, problem_.size())),
          runs_(std::lround(problem_.quotas.masses.sum())),
          random_(seed),
          watch_(watch) {
        const Threshold vertex = problem_.quotas.fill_highest(scores_, problem_.capacities);
        bound_ = (relaxed.transform * problem_.base).dot(relaxed.transform) + scores_.dot(vertex.weights);
        shortfalls_ = vertex.levels - scores_;
        ridge_ = relaxed_;
        if (problem_.criterion.may_be_singular())
            ridge_ += problem_.information(
                Vector::constant(problem_.size(), static_cast<double>(runs_) / static_cast<double>(problem_.size())));
        problem_.base.add_scaled(search_ridge, ridge_);
        best = round_off(false);
        best_merit_ = merit(best);
    }

    void run(double effort) {
        const double pairs = is_small() ? static_cast<double>(runs_ * problem_.size()) : 0;
        const double work = full_work * std::clamp(pairs / (2 * most_pairs), 1.0, most_growth);
        budget_.limit = 3 * work * std::max(effort, 1.0);
        improve(best, 0);
        best_merit_ = merit(best);
        const Index patience = patience_per_run * std::min(runs_, window_runs);
        for (int start = 0, found = 0; found < static_cast<double>(confirmations + runs_) * effort && loss() > 1e-9;
             ++start) {
            const double share = std::min(std::pow(loss() / large_loss, 1.5), 1.0);
            budget_.allowed = effort * std::max(share * work, is_small() ? least_work : 0.0);
            if (budget_.spent >= budget_.allowed) break;
            const bool independent = is_small() && start % 3 != 1;
            const bool first_from_best = start == (is_small() ? 1 : 0);
            Vector counts = independent ? fresh_start(start) : (first_from_best ? best : shaken(best));
            improve(counts, patience);
            const double reached = merit(counts);
            if (reached > best_merit_ + 1e-9) {
                best = counts;
                best_merit_ = reached;
                found = 0;
            }
            if (independent && reached > best_merit_ - 1e-9) ++found;
        }
    }

    Vector best;

private:
    [[nodiscard]] bool is_small() const { return runs_ <= std::max(window_runs, 3 * relaxed_.rows()); }
    [[nodiscard]] double loss() const { return ideal_ - best_merit_; }
    [[nodiscard]] double merit(const Vector& counts) const {
        return log_information(problem_.criterion,
                               problem_.information(counts) + ((final_ridge - search_ridge) * ridge_));
    }
    Index draw(Index size) { return static_cast<Index>(random_.uniform() * static_cast<double>(size)); }

    /// By duality, a row that falls short of its level by more than this is in no better design.
    [[nodiscard]] double tolerated_shortfall() const { return bound_ - std::exp(-loss()) + 1e-9; }

    /// In the order of the scores similar rows are neighbours, so a weight that they share becomes the right count.
    Vector round_off(bool at_random) {
        Vector counts = weights_.map([](double weight) { return std::floor(weight + 1e-9); });
        const Vector missing = problem_.quotas.masses - problem_.quotas.totals(counts);
        for (Index group = 0; group < missing.size(); ++group) {
            const Indices& rows = problem_.quotas.members[group];
            Vector priority = take(weights_, rows) - take(counts, rows);
            Indices order = positive_entries(priority);
            std::ranges::stable_sort(order, [&](Index a, Index b) { return scores_[rows[a]] > scores_[rows[b]]; });
            // Groups that are alike must not all round alike.
            double carried = at_random || missing.size() > 1 ? random_.uniform() : 0.5;
            for (const Index at : order) {
                carried += priority[at];
                if (carried < 1) continue;
                carried -= 1;
                priority[at] += 2;
            }
            for (Index at = 0; at < count(rows); ++at)
                if (counts[rows[at]] >= problem_.capacities[rows[at]]) priority[at] = -1;
            for (const Index at : largest(priority, std::lround(missing[group]))) counts[rows[at]] += 1;
        }
        return counts;
    }

    /// Moves some runs to random rows of their groups.
    Vector shaken(Vector counts, double share = 0.2) {
        const Indices held = positive_entries(counts);
        const auto moves = 2 + draw(std::lround(2 * share * static_cast<double>(std::min(runs_, window_runs))));
        for (Index move = 0; move < moves; ++move) {
            const Index from = held[draw(count(held))];
            const Indices& group = problem_.quotas.members[problem_.quotas.group[from]];
            const Index to = group[draw(count(group))];
            if (counts[from] == 0 || counts[to] >= problem_.capacities[to]) continue;
            counts[from] -= 1;
            counts[to] += 1;
        }
        return counts;
    }

    Vector fresh_start(int start) {
        if (start % 3 != 0 || problem_.criterion.responses > 1) return shaken(round_off(true), 1);
        Vector counts = greedy();
        double reached = merit(counts);
        for (int draws = 1; draws < greedy_draws && reached < ideal_ - 1e-9 && budget_.spent < budget_.allowed;
             ++draws) {
            const Vector other = greedy();
            if (const double own = merit(other); own > reached) {
                counts = other;
                reached = own;
            }
        }
        return counts;
    }

    /// After Galil and Kiefer: a few random rows, and then always the row of the largest variance.
    Vector greedy() {
        // The information of a thousandth of a run stands in for the rows still to come.
        const Matrix whitening =
            whitening_from(factor_of(problem_.base + (1e-3 / static_cast<double>(runs_) * ridge_)));
        Matrix inverse = whitening.transpose() * whitening;
        Vector variances = Scorer(whitening).scores(problem_.rows, problem_.size());
        Vector counts = Vector::zero(problem_.size());
        Vector missing = problem_.quotas.masses;
        const Vector noise = counts.map([&](double /*count*/) { return random_.uniform(); });
        const Index random_rows = 1 + draw(1 + draw(relaxed_.rows() / 2));
        for (Index run = 0; run < runs_; ++run) {
            watch_.poll();
            Index next = 0;
            double top = -infinity;
            for (Index row = 0; row < problem_.size(); ++row) {
                const double appeal =
                    run < random_rows ? noise[row] / (1 + counts[row]) : variances[row] * (1 + (1e-9 * noise[row]));
                if (appeal <= top || counts[row] >= problem_.capacities[row] ||
                    missing[problem_.quotas.group[row]] <= 0)
                    continue;
                top = appeal;
                next = row;
            }
            counts[next] += 1;
            missing[problem_.quotas.group[next]] -= 1;
            const Vector direction = inverse * problem_.rows.row(next).transpose() / std::sqrt(1 + variances[next]);
            const Vector images = problem_.rows * direction;
            inverse.add_product(direction, direction.transpose(), -1);
            for (Index row = 0; row < problem_.size(); ++row) variances[row] -= images[row] * images[row];
        }
        budget_.spent +=
            static_cast<double>(runs_ * problem_.size()) * (3 + (0.3 * static_cast<double>(relaxed_.rows())));
        return counts;
    }

    /// The runs that may leave, as a count for each row: all, or those that lie least above their level.
    [[nodiscard]] Vector loose_runs(const Vector& counts, const Vector& excess) const {
        if (is_small()) return counts;
        const Indices held = positive_entries(counts);
        Vector loose = Vector::zero(counts.size());
        const auto copies = static_cast<double>(std::max<Index>(1, window_runs / count(held)));
        for (const Index at : largest(-take(excess, held), window_runs))
            loose[held[at]] = std::min(counts[held[at]], copies);
        return loose;
    }

    /// The rows of the loose runs and the best rows that could replace them, group by group.
    [[nodiscard]] Indices window(const Vector& counts, const Vector& loose, const Vector& excess, bool& whole) const {
        const Vector open = problem_.quotas.totals(loose);
        const double tolerated = tolerated_shortfall();
        Indices rows = positive_entries(loose);
        Indices others;
        for (Index row = 0; row < problem_.size(); ++row)
            if (loose[row] == 0 && counts[row] < problem_.capacities[row] && open[problem_.quotas.group[row]] > 0 &&
                shortfalls_[row] <= tolerated)
                others.push_back(row);
        const Index most = is_small() ? std::max(window_rows, most_pairs / runs_) : window_rows;
        whole = is_small() && count(others) <= most;
        for (const Index at : largest(take(excess, others), most)) rows.push_back(others[at]);
        std::ranges::stable_sort(rows, {}, [&](Index row) { return problem_.quotas.group[row]; });
        return rows;
    }

    /// Exchanges within one window after another, while that gains a fair share of what is lost.
    void improve(Vector& counts, Index patience) {
        for (bool whole = false; !whole && budget_.spent < budget_.limit;) {
            const Matrix information = problem_.information(counts);
            const double before = log_information(problem_.criterion, information);
            if (before == -infinity) return;
            const Criterion guide = guide_for(problem_.criterion, information);
            const Vector scores = Appraisal(guide, information).scores(problem_.rows, problem_.size());
            const Vector excess = scores - problem_.quotas.fill_highest(scores, problem_.capacities).levels;
            budget_.spent +=
                1e4 + (static_cast<double>(problem_.size()) * 150) + static_cast<double>(2 * problem_.rows.size());

            Vector loose = loose_runs(counts, excess);
            const Indices rows = window(counts, loose, excess, whole);
            const Vector fixed = counts - loose;
            const WeightProblem part{take_padded(problem_.rows, rows), problem_.information(fixed),
                                     take(problem_.capacities - fixed, rows), problem_.quotas.among(rows, loose),
                                     problem_.criterion};
            loose = take(loose, rows);
            const auto adopt = [&] {
                for (Index i = 0; i < count(rows); ++i) counts[rows[i]] = fixed[rows[i]] + loose[i];
            };
            try {
                exchange(part, loose, patience, ideal_ + (0.99 * search_ridge), budget_, random_, watch_);
            } catch (...) {
                adopt();
                throw;
            }
            adopt();
            const double gain = log_information(problem_.criterion, problem_.information(counts)) - before;
            if (!(gain > 0.02 * std::clamp(ideal_ - before, 1e-6, 1e-3))) return;
        }
    }

    WeightProblem problem_;
    Vector weights_;
    Matrix relaxed_, ridge_;
    double ideal_, bound_ = 1, best_merit_ = -infinity;
    Vector scores_, shortfalls_;
    Index runs_;
    Budget budget_;
    Random random_;
    Watch& watch_;
};

}  // namespace

ExactDesign round_weights(WeightProblem problem, const WeightSolution& relaxed, double effort, std::uint64_t seed,
                          Watch& watch) {
    problem.capacities = problem.capacities.at_most(problem.quotas.by_row(problem.quotas.masses));
    Rounding rounding(std::move(problem), relaxed, seed, watch);
    try {
        rounding.run(effort);
    } catch (const LimitReached&) {
        return {rounding.best, false};
    }
    return {rounding.best};
}

}  // namespace infsup
