#include "infsup/design/exchange.hpp"

namespace infsup {
namespace {

/// Where gains have no closed form, this many of the most promising exchanges are tried, or a few if one of those
/// gains.
constexpr Index most_trials = 32, few_trials = 4;
/// Updates gather rounding errors, so the forms are computed afresh after this many.
constexpr Index most_updates = 200;
/// Beyond this factor in the determinant, or this condition, an update would lose too many digits.
constexpr double largest_jump = 1e3, worst_condition = 1e5;
constexpr double least_gain = 1e-10;

/// A symmetric matrix F, with z' F z for every row, and z' F s for every row and every run s of the design.
struct Form {
    Matrix matrix, overlaps;
    Vector lengths;

    void reset(const View& rows, const Indices& runs, const Matrix& given) {
        Cutoff::poll();
        matrix = given;
        const Matrix images = rows * matrix;
        Cutoff::poll();
        lengths = images.times(rows).row_sums();
        overlaps = rows * take(images, runs).transpose();
    }

    /// Adds directions * core * directions' to F. `images` are the rows times the directions.
    void add(const Matrix& directions, const Matrix& images, const Matrix& core, const Indices& runs) {
        const Matrix weighted = images * core;
        matrix.add_product(directions * core, directions.transpose());
        overlaps.add_product(weighted, take(images, runs).transpose());
        for (Index k = 0; k < core.cols(); ++k)
            for (Index i = 0; i < lengths.size(); ++i) lengths[i] += weighted(i, k) * images(i, k);
    }
};

struct Swap {
    Index run = -1, row = -1;
};

/// A design, and the gains of all exchanges from it.
class Neighbourhood {
public:
    Neighbourhood(const WeightProblem& problem, const Vector& start, Budget& budget)
        : counts(start),
          problem_(problem),
          criterion_(problem.criterion),
          size_(problem.base.rows()),
          first_(criterion_.responses),
          second_(criterion_.responses),
          gains_(problem.size()),
          best_gains_(problem.size()),
          budget_(budget) {
        for (const Index row : positive_entries(counts)) runs.insert(runs.end(), std::lround(counts[row]), row);
        if (criterion_.kind == Criterion::Kind::subset)
            nuisance_ = spectrum_of(criterion_.root * criterion_.root.transpose())
                            .vectors.left_cols(size_ - criterion_.root.cols());
        refresh();
    }

    /// The best exchange of one of the `free` runs. `barred` is added to each row's gain.
    [[nodiscard]] Swap best(const Indices& free, Vector& barred) {
        if (merit == -infinity) return {};
        return exact_ ? best_by_formula(free, barred) : best_by_trial(free, barred);
    }

    void apply(Swap swap) {
        const Index leaving = std::exchange(runs[swap.run], swap.row);
        counts[leaving] -= 1;
        counts[swap.row] += 1;
        if (!exact_ || ++updates_ > most_updates || !update(swap, leaving)) refresh();
    }

    Vector counts;
    Indices runs;
    double merit = -infinity;

private:
    void refresh() {
        using enum Criterion::Kind;
        updates_ = 0;
        information_ = problem_.information(counts);
        merit = log_information(criterion_, information_);
        if (merit == -infinity) return;
        const Matrix whitening = whitening_from(factor_of(information_));
        const Matrix inverse = whitening.transpose() * whitening;
        Matrix other;
        if (criterion_.kind == subset) {
            const Matrix own =
                whitening_from(factor_of(nuisance_.transpose() * information_ * nuisance_)) * nuisance_.transpose();
            other = own.transpose() * own;
        } else if (criterion_.kind != determinant) {
            const Criterion guide = guide_for(criterion_, information_);
            const Matrix transform = Appraisal(guide, information_).transform();
            other = transform.transpose() * transform;
            unit_ = merit;
        }
        for (Index response = 0; response < criterion_.responses; ++response) {
            const View rows = problem_.rows.middle_cols(response * size_, size_);
            first_[response].reset(rows, runs, inverse);
            if (other.size() > 0) second_[response].reset(rows, runs, other);
        }
        exact_ = criterion_.responses == 1 && !criterion_.has_kinks() && criterion_.kind != power &&
                 inverse.diagonal().dot(information_.diagonal()) < worst_condition * static_cast<double>(size_);
        const auto entries = static_cast<double>(problem_.rows.size());
        budget_.spent += (3 * trial_cost()) + (entries * (4 + (0.15 * static_cast<double>(size_ + count(runs)))));
    }

    [[nodiscard]] double trial_cost() const {
        const auto size = static_cast<double>(size_);
        const bool spectral = criterion_.kind == Criterion::Kind::smallest || criterion_.kind == Criterion::Kind::power;
        return 700 + (size * size * (spectral ? 60 + (2 * size) : 10 + (0.3 * size))) +
               (static_cast<double>(criterion_.root.size()) * (1 + (0.05 * size)));
    }

    /// Writes the gains of one run's exchanges, for the rows of its group, and returns the largest.
    double gains_of(Index run, Index response, Vector& barred, double* gains) const {
        const Index own = runs[run];
        const Indices& group = problem_.quotas.members[problem_.quotas.group[own]];
        const Index from = group.front();
        const Form& first = first_[response];
        const Form& second = criterion_.kind == Criterion::Kind::determinant ? first : second_[response];
        const auto kind = criterion_.kind == Criterion::Kind::determinant ? Swapping::determinant
                          : criterion_.kind == Criterion::Kind::subset    ? Swapping::quotient
                                                                          : Swapping::trace;
        const double before = std::exchange(barred[own], -infinity);
        const double top =
            kernels().swap_gains({kind,
                                  count(group),
                                  {first.lengths[own], &first.lengths[from], &first.overlaps(from, run)},
                                  {second.lengths[own], &second.lengths[from], &second.overlaps(from, run)},
                                  &barred[from],
                                  gains + from});
        barred[own] = before;
        return top;
    }

    Swap best_by_formula(const Indices& free, Vector& barred) {
        Swap swap;
        double best = -infinity;
        for (const Index run : free) {
            const double top = gains_of(run, 0, barred, gains_.data());
            if (!(top > best)) continue;
            best = top;
            swap.run = run;
            gains_.swap_entries(best_gains_);
        }
        const double forms = criterion_.kind == Criterion::Kind::determinant ? 1 : 2.5;
        budget_.spent +=
            forms * (1000 + (static_cast<double>(problem_.size()) *
                             (10 + (0.4 * static_cast<double>(count(runs))) + (0.15 * static_cast<double>(size_)))));
        if (swap.run < 0) return swap;
        swap.row = problem_.quotas.members[problem_.quotas.group[runs[swap.run]]].front();
        while (best_gains_[swap.row] != best) ++swap.row;
        return swap;
    }

    /// The formulas only rank the exchanges: each response as if it were alone, and under the guide.
    Swap best_by_trial(const Indices& free, Vector& barred) {
        std::vector<Swap> swaps;
        std::vector<double> promise;
        for (const Index run : free) {
            const Indices& group = problem_.quotas.members[problem_.quotas.group[runs[run]]];
            Vector sum = Vector::zero(count(group));
            for (Index response = 0; response < criterion_.responses; ++response) {
                gains_of(run, response, barred, gains_.data());
                sum += gains_.segment(group.front(), count(group));
            }
            for (const Index at : largest(sum, std::max(few_trials, 2 * most_trials / count(free)))) {
                if (!(sum[at] > -infinity)) continue;
                swaps.push_back({run, group[at]});
                promise.push_back(sum[at]);
            }
            budget_.spent += 300 + (10 * static_cast<double>(count(group)));
        }
        Swap best;
        double reached = -infinity;
        Index trials = 0;
        for (const Index at : largest(View(promise.data(), count(promise)), most_trials)) {
            if (++trials > few_trials && reached > merit + least_gain) break;
            const double there = merit_after(swaps[at]);
            if (!(there > reached)) continue;
            reached = there;
            best = swaps[at];
        }
        budget_.spent += static_cast<double>(trials) * trial_cost();
        return best;
    }

    [[nodiscard]] double merit_after(Swap swap) const {
        Matrix changed = information_;
        for (Index first = 0; first < problem_.rows.cols(); first += size_) {
            const Vector entering = problem_.rows.block(swap.row, first, 1, size_);
            const Vector leaving = problem_.rows.block(runs[swap.run], first, 1, size_);
            for (Index b = 0; b < size_; ++b)
                for (Index a = b; a < size_; ++a)
                    changed(a, b) += (entering[a] * entering[b]) - (leaving[a] * leaving[b]);
        }
        return log_information(criterion_, changed);
    }

    /// F times the entering and the leaving row, and the rows times those. The run's column becomes the entering row's.
    std::pair<Matrix, Matrix> directions(Form& form, Swap swap, Index leaving) const {
        Matrix own = form.matrix * take(problem_.rows, {swap.row, leaving}).transpose();
        Matrix images(problem_.rows.rows(), 2);
        kernels().combine(problem_.rows.data(), images.rows(), size_, own.data(), images.data());
        images.col(1) = form.overlaps.col(swap.run);
        form.overlaps.col(swap.run) = images.col(0);
        return {std::move(own), std::move(images)};
    }

    /// Woodbury's 2 by 2 core for an inverse, and the factor by which the determinant grows.
    static std::pair<Matrix, double> core_of(const Matrix& images, Index entering, Index leaving) {
        const double overlap = images(leaving, 0);
        const double ratio = ((1 + images(entering, 0)) * (1 - images(leaving, 1))) + (overlap * overlap);
        Matrix core = Matrix::constant(2, 2, -overlap / ratio);
        core(0, 0) = (images(leaving, 1) - 1) / ratio;
        core(1, 1) = (1 + images(entering, 0)) / ratio;
        return {core, ratio};
    }

    /// Returns false if the forms have to be computed afresh.
    bool update(Swap swap, Index leaving) {
        auto [own, images] = directions(first_[0], swap, leaving);
        const auto [core, ratio] = core_of(images, swap.row, leaving);
        if (!(ratio > 1 / largest_jump && ratio < largest_jump)) return false;
        first_[0].add(own, images, core, runs);
        if (criterion_.kind == Criterion::Kind::determinant) {
            merit += std::log(ratio) / static_cast<double>(size_);
            return true;
        }
        const auto [other, other_images] = directions(second_[0], swap, leaving);
        if (criterion_.kind == Criterion::Kind::subset) {
            const auto [other_core, other_ratio] = core_of(other_images, swap.row, leaving);
            second_[0].add(other, other_images, other_core, runs);
            merit += std::log(ratio / other_ratio) / static_cast<double>(criterion_.root.cols());
            return true;
        }
        // The second form is inverse(M) L inverse(M), over the trace at the last refresh.
        const Matrix between = take(other_images, {swap.row, leaving});
        Matrix wide = Matrix::zero(4, 4);
        wide.block(0, 0, 2, 2) = core * between * core;
        wide.block(0, 2, 2, 2) = core;
        wide.block(2, 0, 2, 2) = core;
        append_columns(own, other);
        append_columns(images, other_images);
        second_[0].add(own, images, wide, runs);
        merit = unit_ - std::log(std::exp(unit_ - merit) + core.dot(between));
        return std::abs(merit - unit_) < 1;
    }

    const WeightProblem& problem_;
    const Criterion& criterion_;
    Index size_, updates_ = 0;
    std::vector<Form> first_, second_;  ///< for each response: the inverse, and the criterion's own
    Matrix information_, nuisance_;
    Vector gains_, best_gains_;
    double unit_ = 0;
    bool exact_ = false;  ///< whether the formulas give the gains
    Budget& budget_;
};

}  // namespace

Criterion guide_for(const Criterion& criterion, const Matrix& information) {
    Criterion guide = criterion;
    if (criterion.kind == Criterion::Kind::smallest)
        guide.smoothing = 0.01 * std::exp(log_information(criterion, information));
    if (criterion.kind != Criterion::Kind::largest) return guide;
    // The mean variance over the targets that are nearly the worst.
    const Vector variances = variances_of(criterion.root, whitening_from(factor_of(information)));
    const Vector shares = (variances / variances.max()).map([](double share) { return std::pow(share, 16); });
    const Spectrum spectrum = spectrum_of(weighted_gram(criterion.root, shares, criterion.responses));
    guide.kind = Criterion::Kind::trace;
    guide.root = spectrum.vectors.times(square_roots(spectrum.values.at_least(0.0)).transpose());
    return guide;
}

void exchange(const WeightProblem& problem, Vector& counts, Index patience, double ideal, Budget& budget,
              Random& random, Watch& watch) {
    Neighbourhood here(problem, counts, budget);
    const Index size = count(here.runs);
    // A run that has just come in stays for some steps, and a row that has just left stays out.
    const double stay = std::min(0.25 * static_cast<double>(size), 12.0);
    const double ban = std::min(0.3 * static_cast<double>(problem.size()), 20.0);
    const auto tenure = [&](double longest) { return 1 + static_cast<Index>(random.uniform() * (longest + 1)); };
    Indices stays_until(size, 0);
    Indices banned_until(problem.size(), 0);
    // Noise far below any real gain breaks the ties of symmetric problems.
    const Vector noise = counts.map([&](double /*count*/) { return 1e-12 * random.uniform(); });
    Vector barred(problem.size());
    double best = here.merit;
    for (Index step = 0, idle = 0; best < ideal && budget.spent < budget.limit; ++step) {
        watch.poll();
        // From the best design so far nothing is forbidden, so that it ends as a local optimum.
        const Index now = idle == 0 ? std::numeric_limits<Index>::max() : step;
        for (Index row = 0; row < problem.size(); ++row)
            barred[row] =
                here.counts[row] >= problem.capacities[row] || now < banned_until[row] ? -infinity : noise[row];
        Indices free;
        for (Index run = 0; run < size; ++run)
            if (now >= stays_until[run]) free.push_back(run);
        if (const Swap swap = here.best(free, barred); swap.run >= 0) {
            banned_until[here.runs[swap.run]] = step + 1 + tenure(ban);
            stays_until[swap.run] = step + 1 + tenure(stay);
            here.apply(swap);
        }
        if (here.merit > best + least_gain) {
            best = here.merit;
            counts = here.counts;
            idle = 0;
        } else if (++idle > patience || budget.spent > budget.allowed) {
            return;
        }
    }
}

}  // namespace infsup
