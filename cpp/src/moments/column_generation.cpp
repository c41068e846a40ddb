#include "infsup/moments/column_generation.hpp"

#include "infsup/moments/close_ups.hpp"
#include "infsup/moments/whitening.hpp"

namespace infsup {
namespace {

/// How closely a distribution must have the moments, relative to the sizes of their terms: to end a run, after its
/// atoms are merged, and to be shown at all.
constexpr double exact_match = 1e-12, close_match = 1e-9, fair_match = 1e-8;
/// A weight that may be there only to mend a rounding error.
constexpr double light = 1e-6;
constexpr double least_damping = 1e-11;

}  // namespace

ColumnGeneration::ColumnGeneration(MomentProblem problem, Batch points, const Matrix& values)
    : problem_(std::move(problem)),
      search_(problem_.over.set, problem_.law),
      atoms_{std::move(points), Vector::constant(values.rows(), 1 / static_cast<double>(values.rows()))},
      centres_(values.transpose() * atoms_.weights),
      typical_(moments()),
      reach_(moments()),
      dual_{Vector::zero(moments())} {
    centres_[0] = values(argmax(-values.col(0).abs()), 0);
    for (Index j = 0; j < moments(); ++j) {
        problem_.watch->poll();
        const double lower = problem_.lower[j];
        const double upper = problem_.upper[j];
        centres_[j + 1] = std::clamp(centres_[j + 1], lower, upper);
        typical_[j] = kth_largest((values.col(j + 1) - centres_[j + 1]).abs(), (values.rows() + 1) / 2);
        const double size =
            std::max(std::isfinite(lower) ? std::abs(lower) : 0, std::isfinite(upper) ? std::abs(upper) : 0);
        reach_[j] = size > 0 ? 100 * size : infinity;
        if (std::isfinite(lower) || std::isfinite(upper)) used_.push_back(j);
    }
    columns_ = values - centres_.transpose();
    first_ = std::sqrt(atoms_.weights[0]) *
             orthonormalize(take_columns(columns_.right_cols(moments()), used_), problem_.watch.get()).root;
    measure_gains();
}

void ColumnGeneration::measure_gains() {
    gains_ = problem_.sign * columns_.col(0);
    spread_ = gains_.max() - gains_.min();
    if (spread_ == 0) spread_ = offset() != 0 ? std::abs(offset()) : 1;
}

void ColumnGeneration::keep(const Batch& points) {
    append(columns_, columns_at(points));
    append(atoms_.points, points);
    append(atoms_.weights, Vector::zero(points.rows()));
    measure_gains();
}

/// How far a distribution is from having the moments.
double ColumnGeneration::mismatch(const Vector& weights, const Matrix& columns) const {
    double worst = 0;
    for (const Index j : used_) {
        const double centre = centres_[j + 1];
        const double moment = columns.col(j + 1).dot(weights);
        const double excess = std::max(moment - (problem_.upper[j] - centre), (problem_.lower[j] - centre) - moment);
        const double size =
            columns.col(j + 1).abs_dot(weights) + std::abs(centre) + (1e-4 * typical_[j] * std::sqrt(breadth_));
        worst = std::max(worst, excess / std::max(size, 1e-300));
    }
    return worst;
}

double ColumnGeneration::dual_value(const Vector& u, double height) const {
    double cost = 0;
    for (Index j = 0; j < moments(); ++j)
        if (u[j] != 0) cost += u[j] * ((u[j] > 0 ? problem_.upper[j] : problem_.lower[j]) - centres_[j + 1]);
    return height + cost + offset();
}

/// Any distribution with the moments would keep the dual above the least g0.
bool ColumnGeneration::infeasible() const {
    return dual_.bound + (50 * dual_.doubt) < gains_.min() + offset() - (1e3 * spread_);
}

/// The gap that tol allows. On a set far wider than the moments, the values out there say nothing of the bound's size.
double ColumnGeneration::allowed() const {
    double size = std::abs(dual_.bound);
    if (size < 1e-4 * spread_) {
        double low = infinity;
        double high = -infinity;
        for (Index i = 0; i < atoms_.size(); ++i) {
            bool near = true;
            for (Index j = 0; j < moments(); ++j)
                near = near && std::abs(columns_(i, j + 1) + centres_[j + 1]) <= reach_[j];
            if (!near) continue;
            low = std::min(low, gains_[i]);
            high = std::max(high, gains_[i]);
        }
        size = std::max(size, 1e-4 * (high > low ? high - low : spread_));
    }
    return problem_.tol * std::min(size, 10 * spread_);
}

bool ColumnGeneration::gap_within(double share) const {
    const double limit = allowed();
    const double excusable = std::min(problem_.tol * spread_, 1e4 * limit);
    const double rounding = std::min(4 * dual_.doubt, std::max(excusable, 16 * epsilon * std::abs(dual_.bound)));
    return gap() <= (share * limit) + rounding || problem_.sign == 0;
}

/// Every ordinary search draws the same points, and so does each bound's first, second, ... `final` search. They are
/// then paid for once, and yet a final search is independent of the multipliers that it checks.
ColumnGeneration::Dual ColumnGeneration::search(const Vector& u, double precision, Index final) {
    Vector factors = Vector::constant(1, problem_.sign);
    append(factors, -u);
    const Landscape height = [&](const Batch& points) {
        return problem_.functions->lagrangian(points, factors, centres_);
    };
    const auto peaks_of = [&](const Search& where, const Batch& known) {
        Draws draws(problem_.seed + 1 + static_cast<std::uint64_t>(final));
        Effort effort = Effort::thorough(final > 0 ? problem_.final_samples : problem_.samples, (2 * known.rows()) + 8);
        effort.precision = {precision, 1e-3};
        effort.watch = problem_.watch.get();
        return where.run(height, known, first_indices(known.rows()), effort, draws);
    };
    const auto highest = [&](const Peaks& peaks) {
        return peaks.points.top_rows(std::min(peaks.size(), moments() + 4));
    };

    const Atoms support = atoms_.heavier_than(0);
    const CloseUps near(problem_.over, support);
    if (const Batch rungs = final > 0 ? near.ladder(2 * problem_.samples) : Batch(); rungs.rows() > 0)
        keep(rungs.row(argmax(height(rungs))));
    Batch known = peaks_;
    append(known, support.points.top_rows(std::min(support.size(), moments() + 1)));
    append(known, atoms_.points.row(argmax(heights(u))));
    append(known, near.grid());
    known = take(known, distinct_rows(known));
    for (const auto& window : near.windows())
        append(known, highest(peaks_of(Search(window), Batch(0, known.cols())).peaks));
    const Findings found = peaks_of(search_, known);
    const Index top = atoms_.size();
    keep(found.peaks.points);
    peaks_ = highest(found.peaks);
    // The functions' own rounding errors count, on the safe side.
    const double doubt = 2 * epsilon * factors.abs_dot((centres_ + columns_.row(top)).abs() + centres_.abs());
    return {u, dual_value(u, found.peaks.values[0] + doubt), doubt, found.risk};
}

void ColumnGeneration::verify() {
    if (problem_.final_samples > 0) dual_ = search(dual_.multipliers, precision(), ++finals_);
}

void ColumnGeneration::advance() {
    const double gap_before = gap();
    const double mismatch_before = mismatch_;
    const Vector trial = dual_.multipliers + stride_ * (solve_program() - dual_.multipliers);
    mismatch_ = mismatch(atoms_.weights, columns_);
    const bool matched = mismatch_ <= exact_match;
    Dual found = search(trial, std::max(precision(), 1e-6 * std::min(gap_before, spread_)), 0);
    // A new point may show that the search at the best multipliers missed a peak.
    dual_.bound = std::max(dual_.bound, dual_value(dual_.multipliers, heights(dual_.multipliers).max()));
    // Multipliers that do worse only add their points: where the moments are on the edge, they would run away.
    const bool improved = found.bound < dual_.bound;
    if (improved) dual_ = std::move(found);
    // Searching part of the way from the best multipliers to the program's stops them from swinging about.
    stride_ = improved ? std::min(1.3 * stride_, 1.0) : std::max(stride_ / 2, 0.1);
    // The gap is driven well below tol while that comes cheaply, which makes the atoms sharp.
    if (infeasible() || (matched && gap_within(gap() > gap_before / 2 ? 1 : 1e-2))) {
        verify();
        if (matched && gap_within(1)) {
            loss_ = 0;
            return;
        }
    }
    loss_ = std::max({gap() / spread_, mismatch_, 2 * problem_.tol});
    damping_ = std::max(damping_ / 30, least_damping);
    if (!matched && damping_ == least_damping && (improved || mismatch_ > mismatch_before / 1.5))
        breadth_ = std::max(breadth_ / 30, 1e-20);
    add_centres_of_mass();
}

/// Two atoms that straddle a peak have their centre of mass much nearer to it.
void ColumnGeneration::add_centres_of_mass() {
    const Atoms support = atoms_.heavier_than(0);
    if (problem_.over.discrete || support.size() > moments() + 1) return;
    if (const Atoms merged = problem_.over.merged(support, 1e-2); merged.size() < support.size()) keep(merged.points);
}

std::optional<std::pair<Atoms, double>> ColumnGeneration::distribution(bool merge) const {
    const Indices support = positive_entries(atoms_.weights - 1e-300);
    if (count(support) > moments() + 1 || mismatch(atoms_.weights, columns_) > fair_match) return {};
    Atoms atoms = atoms_.only(support);
    double value = columns_.col(0).dot(atoms_.weights);
    for (const double radius : {1e-3, 1e-5, 1e-8}) {
        if (!merge || problem_.over.discrete) break;
        Atoms merged = problem_.over.merged(atoms, radius);
        if (merged.size() == atoms.size()) break;
        const Matrix there = columns_at(merged.points);
        const double own = there.col(0).dot(merged.weights);
        if (mismatch(merged.weights, there) > close_match || std::abs(own - value) > allowed()) continue;
        atoms = std::move(merged);
        value = own;
        break;
    }
    Indices order = first_indices(atoms.size());
    std::ranges::stable_sort(order, [&](Index i, Index j) { return precedes(atoms.points, i, j); });
    return std::pair(atoms.only(order), value + centres_[0]);
}

std::optional<Batch> ColumnGeneration::shared_atoms(const ColumnGeneration& other) const {
    Atoms both = atoms_.heavier_than(0);
    const Atoms others = other.atoms_.heavier_than(0);
    const Index most = std::min(both.heavier_than(light).size(), others.heavier_than(light).size());
    append(both.points, others.points);
    append(both.weights, others.weights);
    both.weights /= 2;
    for (const double radius : {1e-12, 1e-8, 1e-5, 1e-3}) {
        const Atoms merged = problem_.over.merged(both, radius);
        Atoms heavy = merged.heavier_than(light);
        if (heavy.size() > most) continue;
        if (mismatch(merged.weights, columns_at(merged.points)) > close_match) break;
        return std::move(heavy.points);
    }
    return {};
}

}  // namespace infsup
