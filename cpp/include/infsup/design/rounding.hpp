#pragma once

#include "infsup/base/random.hpp"
#include "infsup/design/weights.hpp"

namespace infsup {

/// Turns weights between zero and one into a subset: systematic rounding, then exchanges of one row for another.
class Rounding {
public:
    Rounding(const WeightProblem& problem, Vector weights, Watch& watch)
        : problem_(problem),
          criterion_(problem.criterion),
          weights_(std::move(weights)),
          size_(std::lround(problem.mass)),
          watch_(watch) {
        const Matrix relaxed = problem.base + criterion_.information(problem.rows, weights_);
        // A trace of the relaxed design lets exchanges climb out of a singular subset.
        base_ = problem.base + 1e-9 * relaxed;
        if (criterion_.kind == Criterion::Kind::smallest)
            criterion_.smoothing = 0.01 * Appraisal(criterion_, relaxed).attained;
        const Appraisal appraisal(criterion_, relaxed);
        ideal_ = merit(appraisal);
        scores_ = appraisal.scores(problem.rows, problem.size());
    }

    /// Starts again from random roundings while the loss is large and the work is small.
    Indices run(Random& random) {
        Indices best;
        double best_merit = -infinity;
        for (int start = 0; start < 200 && (start == 0 || (ideal_ - best_merit > 1e-3 && work_ < 3e7)); ++start) {
            Vector chosen = round_off(random, start == 0 ? 0.0 : (start % 2 == 1 ? 0.1 : 0.8));
            const double reached = exchange(chosen);
            if (start > 0 && !(reached > best_merit)) continue;
            best_merit = reached;
            best = positive_entries(chosen);
        }
        return best;
    }

private:
    [[nodiscard]] double merit(const Appraisal& appraisal) const {
        return criterion_.kind == Criterion::Kind::smallest && appraisal.valid() ? std::log(appraisal.attained)
                                                                                 : appraisal.objective;
    }

    /// In the order of the scores equal rows are neighbours, so a weight that they share becomes the right count.
    /// Then a share `shaken` of the subset is swapped for random rows.
    Vector round_off(Random& random, double shaken) const {
        Indices order = positive_entries(weights_);
        std::ranges::stable_sort(order, [&](Index a, Index b) { return scores_[a] > scores_[b]; });
        Vector priority = weights_;
        double carried = shaken > 0 ? random.uniform() : 0.5;
        for (const Index row : order) {
            carried += weights_[row];
            if (carried < 1) continue;
            carried -= 1;
            priority[row] += random.uniform() < shaken * std::min(1.0, 20 / static_cast<double>(size_)) ? -2 : 2;
        }
        for (Index row = 0; shaken > 0 && row < priority.size(); ++row)
            priority[row] += random.uniform() * (shaken > 0.5 ? 1.9 : 0.5);
        Vector chosen = Vector::zero(weights_.size());
        for (const Index row : largest(priority, size_)) chosen[row] = 1;
        return chosen;
    }

    double exchange(Vector& chosen) {
        Matrix information = base_ + criterion_.information(problem_.rows, chosen);
        Appraisal current(criterion_, information);
        for (int round = 0;
             round < 300 && (round < 10 || work_ < 3e8 * std::max(1.0, 100 * (ideal_ - merit(current)))) &&
             current.valid() && size_ > 0 && size_ < problem_.size();
             ++round) {
            watch_.poll();
            const double before = merit(current);
            for (const auto& [leaving, entering] : promising_pairs(current, chosen)) {
                Matrix changed = information;
                changed.add_product(problem_.rows.row(entering).transpose(), problem_.rows.row(entering));
                changed.add_product(problem_.rows.row(leaving).transpose(), problem_.rows.row(leaving), -1);
                Appraisal there(criterion_, changed);
                if (chosen[leaving] == 0 || chosen[entering] == 1 || !(merit(there) > merit(current) + 1e-13)) continue;
                std::swap(chosen[leaving], chosen[entering]);
                information = std::move(changed);
                current = std::move(there);
            }
            if (merit(current) - before <= 5e-3 * std::clamp(ideal_ - before, 1e-6, 1e-3)) break;
        }
        return merit(current);
    }

    /// Ranked by the change in the determinant, or in the trace that has the criterion's gradient.
    std::vector<std::pair<Index, Index>> promising_pairs(const Appraisal& current, const Vector& chosen) {
        const Vector scores = current.scores(problem_.rows, problem_.size());
        const Vector far = chosen * (2 * scores.max() + 1);
        const Indices leaving = largest(far - scores, std::min<Index>(size_, 96));
        const Indices entering =
            largest(scores - far, std::min<Index>(problem_.size() - size_, std::max<Index>(96, 6000 / size_)));
        const Matrix out = take(problem_.rows, leaving) * current.rotation.transpose();
        const Matrix in = take(problem_.rows, entering) * current.rotation.transpose();
        const bool determinant = criterion_.kind == Criterion::Kind::determinant;
        const Matrix overlaps = in * out.transpose();
        const Matrix weighted = determinant ? Matrix() : in.times(current.gains.transpose()) * out.transpose();
        const Vector out_lengths = out.row_squared_norms();
        const Vector in_lengths = in.row_squared_norms();
        Vector gains(overlaps.size());
        for (Index o = 0; o < out.rows(); ++o) {
            for (Index i = 0; i < in.rows(); ++i) {
                const double ratio = ((1 + in_lengths[i]) * (1 - out_lengths[o])) + (overlaps(i, o) * overlaps(i, o));
                double gain = ratio;
                if (!determinant)
                    gain = (((1 - out_lengths[o]) * scores[entering[i]]) + (2 * overlaps(i, o) * weighted(i, o)) -
                            ((1 + in_lengths[i]) * scores[leaving[o]])) /
                           ratio;
                gains[i + (o * in.rows())] = ratio > 1e-9 ? gain : -infinity;
            }
        }
        work_ += 2e4 + static_cast<double>((problem_.size() * out.cols() + gains.size()) * (out.cols() + 8));
        std::vector<std::pair<Index, Index>> pairs;
        const bool exact = determinant || criterion_.kind == Criterion::Kind::trace;
        for (const Index at : largest(gains, exact ? 4 : 32))
            pairs.emplace_back(leaving[at / in.rows()], entering[at % in.rows()]);
        return pairs;
    }

    const WeightProblem& problem_;
    Criterion criterion_;
    Vector weights_, scores_;
    Matrix base_;
    Index size_;
    double ideal_ = 0, work_ = 0;
    Watch& watch_;
};

}  // namespace infsup
