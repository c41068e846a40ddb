// The oracle's values, derivatives and structure.
#include "infsup/oracles/affine_rows.hpp"
#include "infsup/oracles/corners.hpp"
#include "infsup/oracles/differences.hpp"
#include "infsup/oracles/kinks.hpp"
#include "infsup/oracles/local_oracle.hpp"

namespace infsup {
namespace {

/// A scenario that has not mattered for this many rounds is screened like any other.
constexpr double rounds_in_sight = 2;
/// One more row of a vector costs a whole Jacobian, so an affine one is kept up to this many numbers.
constexpr Index table_numbers = Index{1} << 23;
/// An exact model costs as much as evaluating this many rows. More of them save passes over a long affine vector.
constexpr Index rows_for_a_model = 64;

/// A change of slope that is nearly at right angles to the step says too little of the curvature.
constexpr double least_cosine = 1e-4;

/// The `most` rows that are highest or mattered lately, ascending.
Indices highest_rows(const Site& site, const TermScale& scale, Index most) {
    const Vector weighted = scale.weight.size() > 1 ? Vector(site.values.times(scale.weight)) : Vector();
    const Vector& heights = scale.weight.size() > 1 ? weighted : site.values;
    const auto kept = [&](Index row) { return site.idle[row] < rounds_in_sight || row == site.peaks.front(); };
    Indices rows;
    for (const double floor : {level_below(heights, most), -infinity}) {
        rows.clear();
        for (Index row = 0; row < site.size(); ++row)
            if ((heights[row] >= floor || kept(row)) && heights[row] > -infinity) rows.push_back(row);
        if (count(rows) >= most || floor == -infinity) break;
    }
    if (count(rows) <= most) return rows;
    Vector merit = take(heights, rows);
    for (Index i = 0; i < count(rows); ++i)
        if (kept(rows[i])) merit[i] = infinity;
    const double level = kth_largest(merit, most);
    Index ties = most - std::ranges::count_if(merit, [&](double own) { return own > level; });
    Indices chosen;
    chosen.reserve(most);
    for (Index i = 0; i < count(rows); ++i)
        if (merit[i] > level || (merit[i] == level && ties-- > 0)) chosen.push_back(rows[i]);
    return chosen;
}

void use_gradient(const Term& term, const Vector& x, Site& site) {
    LinearModels& models = site.tangents;
    models.gradients = term.gradients(x, take(site.points, models.rows));
    if (models.gradients.all_finite()) return;
    for (Index i = 0; i < models.size(); ++i)
        if (!models.gradients.col(i).all_finite())
            term.refuse("the jac of " + term.name, models.gradients.col(i).sum(), x, site.points, models.rows[i]);
}

}  // namespace

Position LocalOracle::evaluate(const Vector& x, const Position& near, const Margins& precision) {
    Position found{x, {}};
    found.sites.reserve(problem_.size());
    for (Index j = 0; j < problem_.size(); ++j) {
        const TermScale& scale = scales().terms[j];
        const double wanted = j == 0 ? precision.value : precision.violation / scale.weight[0];
        found.sites.push_back(maximize_(j, x, near.sites[j], std::max(wanted, 2 * scale.error(0)), 1e-3));
    }
    check_structure(near, found);
    return found;
}

Position LocalOracle::evaluate_kept(const Vector& x, const Position& near, Index first) const {
    Position found{x, std::vector<Site>(problem_.size())};
    for (Index j = first; j < problem_.size(); ++j)
        found.sites[j].values = problem_.terms[j].values(x, near.sites[j].points);
    return found;
}

/// A term that was taken for affine must do as its models say.
void LocalOracle::check_structure(const Position& from, const Position& to) {
    const Vector step = to.x - from.x;
    for (Index j = 0; j < problem_.size(); ++j) {
        if (!affine(j) || problem_.terms[j].linear() || problem_.terms[j].formula) continue;
        const Site& site = from.sites[j];
        const TermScale& scale = scales().terms[j];
        const Vector rises = site.tangents.gradients.transpose() * step;
        const double doubt =
            static_cast<double>(step.size()) * std::sqrt(scale.precision()) * (1e-3 + scales().norm(step));
        for (Index i = 0; i < site.tangents.size(); ++i) {
            const Index row = site.tangents.rows[i];
            const double side = problem_.terms[j].side(site.points, row).offset;
            const double straight = site.tangents.levels[i] + rises[i];
            const double value = to.sites[j].values[row];
            const double miss = std::min(std::abs(value - straight), std::abs(value + straight + (2 * side)));
            if (!(miss <= doubt * scale.variation[scale.entry(site.points, row)]))
                memory_.terms[j].in_x = Dependence::general;
        }
    }
}

/// Rows of a vector come for free with its Jacobian, and cost only memory. Each scenario of a set costs evaluations,
/// unless its row is remembered.
Indices LocalOracle::screen(Index j, const Site& site) const {
    const Term& term = problem_.terms[j];
    const Index size = problem_.bounds->dimension();
    Index most = term.indexed() ? most_rows(size) : site.size();
    if (term.formula && affine(j)) most = std::clamp(site.size() / rows_for_a_model, most, 2 * most);
    Indices rows = highest_rows(site, scales().terms[j], most);
    if (memory_.terms[j].followed)
        std::erase_if(rows, [&](Index row) { return !site.is_peak(row); });
    else if (term.continuous() && !affine(j) && size > few_variables)
        std::erase_if(rows, [&](Index row) { return site.idle[row] >= rounds_in_sight && !site.is_peak(row); });
    return rows;
}

void LocalOracle::linearize(Position& at, const Position& near) {
    for (Index j = 0; j < problem_.size(); ++j) {
        linearize_term(j, at, near);
        if (!problem_.terms[j].formula && !memory_.terms[j].followed) measure_corners(j, at.x, at.sites[j]);
    }
}

void LocalOracle::linearize_term(Index j, Position& at, const Position& near) {
    const Term& term = problem_.terms[j];
    TermMemory& memory = memory_.terms[j];
    Site& site = at.sites[j];
    const LinearModels known = &at == &near ? std::move(site.tangents) : LinearModels{};
    site.forget_models();
    site.tangents = {screen(j, site), Matrix(at.x.size(), 0), {}};
    site.tangents.levels = take(site.values, site.tangents.rows);
    if (site.tangents.size() == 0) return;
    memory.work = term.formula && !memory.followed ? exact_models(term, at.x, site) : -1;
    if (term.formula) memory.in_x = memory.work >= 0 ? term.formula->in_x : Dependence::general;
    if (memory.work >= 0) return;
    if (term.linear()) memory.in_x = Dependence::affine;
    if (term.gradient) use_gradient(term, at.x, site);
    if (term.gradient && !term.linear() && at.x != near.x)
        memory.verified =
            slopes_explain_values(at.x - near.x, scales().terms[j], near.sites[j], site).value_or(memory.verified);
    // With a gradient, the test for affine rows pays only where many folds can bind.
    const bool worth_testing = !term.linear() && (!term.gradient || !term.indexed() || site.size() > 2 * at.x.size());
    if (worth_testing && memory.in_x != Dependence::general && !memory.followed &&
        linearize_affine(j, at.x, site, &at == &near ? known : near.sites[j].tangents))
        return;
    if (!term.linear()) memory.in_x = Dependence::general;
    memory.table = nullptr;
    if (!term.gradient) {
        const Differences differences(term, *problem_.bounds, scales().lengths, scales().terms[j], memory_.central);
        if (differences.linearize(at.x, site, random_) && term.continuous()) memory.followed = true;
    }
    if (memory.followed) follow_peaks(j, at.x, site);
}

/// The hinges of a black box that has proved affine in y.
void LocalOracle::measure_corners(Index j, const Vector& x, Site& site) {
    const Term& term = problem_.terms[j];
    if (site.in_y != Dependence::affine || x.size() <= few_variables) return;
    const Chart& chart = term.over->chart();
    const Index model = site.tangents.find(site.peaks.front());
    if (model < 0 || !chart.choices.empty() || !has_many_corners(chart)) return;
    MovingPeak& peak = memory_.terms[j].peak;
    peak.move_to(term, *problem_.bounds, scales().lengths, x);
    HingeList list;
    add_corner_hinges(chart, site.points.row(site.peaks.front()), Vector(chart.by_coordinate(peak.slope.transpose())),
                      chart.by_coordinate(peak.coupling), list, site.tangents.loads, model);
    site.hinges = list.hinges();
    site.cornered = list.size() > 0;
}

bool LocalOracle::linearize_affine(Index j, const Vector& x, Site& site, const LinearModels& known) {
    const Term& term = problem_.terms[j];
    TermMemory& memory = memory_.terms[j];
    LinearModels& models = site.tangents;
    AffineRows affine(term, *problem_.bounds, scales().lengths, scales().terms[j], x);
    const Dependence seen = affine.inspect(site.only(models.rows));
    if (seen == Dependence::general) return false;
    if (memory.in_x != Dependence::folded) memory.in_x = seen;
    if (!term.gradient) {
        models.gradients.resize(x.size(), models.size());
        Indices open = affine.recall(known, models, first_indices(models.size()));
        if (memory.table) open = affine.recall(*memory.table, models, std::move(open));
        const bool partial = !memory.table || memory.table->size() < site.size();
        if (!open.empty() && term.indexed() && site.size() > models.size() && partial) {
            const Indices rows =
                highest_rows(site, scales().terms[j], std::max(models.size(), table_numbers / x.size()));
            memory.table = std::make_shared<LinearModels>(affine.measure(site, rows, 0));
            open = affine.recall(*memory.table, models, std::move(open));
        }
        for (Index station = 0; station < 2 && !open.empty(); ++station) {
            const LinearModels measured =
                affine.measure(site, take(models.rows, open), memory.table ? 1 - station : station);
            open = affine.recall(measured, models, std::move(open));
        }
        if (!open.empty()) return false;
    }
    if (memory.in_x != Dependence::folded) return true;
    std::optional<LinearModels> images = AffineRows::mirror_images(term, site);
    if (images) site.branches = std::move(*images);
    return images.has_value();
}

/// Where a peak rides on a kink or a jump that moves with x, the slope at a fixed y is not the slope of the peak's
/// height. Then the heights themselves are differenced, with a search at each shifted x.
void LocalOracle::follow_peaks(Index j, const Vector& x, Site& site) {
    const Term& term = problem_.terms[j];
    const TermScale& scale = scales().terms[j];
    const double precision = std::max(1e-14 * scale.variation[0], 2 * scale.error(0));
    const double share = std::max(1e-6, std::sqrt(scale.precision()));
    LinearModels& models = site.tangents;
    for (Index i = 0; i < x.size(); ++i) {
        Vector ahead = x;
        Vector behind = x;
        ahead[i] = std::min(x[i] + (share * scales().lengths[i]), problem_.bounds->upper()[i]);
        behind[i] = std::max(x[i] - (share * scales().lengths[i]), problem_.bounds->lower()[i]);
        if (ahead[i] == behind[i]) continue;
        const Site up = maximize_(j, ahead, site, precision, 0);
        const Site down = maximize_(j, behind, site, precision, 0);
        for (Index k = 0; k < models.size(); ++k) {
            const Index high = up.representative(term, site.points, models.rows[k]);
            const Index low = down.representative(term, site.points, models.rows[k]);
            if (distance(term, up.points, high, down.points, low) < 1e-2)
                models.gradients(i, k) = (up.values[high] - down.values[low]) / (ahead[i] - behind[i]);
        }
    }
    for (Index k = 0; k < models.size(); ++k)
        models.levels[k] = site.is_peak(models.rows[k]) ? site.values[models.rows[k]] : -infinity;
}

void LocalOracle::update_hessian(const Position& at, const Vector& prices) {
    for (Index j = 0; j < problem_.size(); ++j)
        if (prices[j] > 0 && MovingPeak::applies(problem_.terms[j], at.sites[j]))
            memory_.terms[j].peak.move_to(problem_.terms[j], *problem_.bounds, scales().lengths, at.x);
}

Matrix LocalOracle::hessian(const Position& at, const Vector& prices) const {
    Matrix sum;
    for (Index j = 0; j < problem_.size(); ++j) {
        const Term& term = problem_.terms[j];
        if (!(prices[j] > 0) || memory_.terms[j].peak.x.size() == 0 || !MovingPeak::applies(term, at.sites[j]))
            continue;
        if (sum.size() == 0) sum = Matrix::zero(at.x.size(), at.x.size());
        memory_.terms[j].peak.add_curvature(term.over->chart(), prices[j], sum, problem_.watch.get());
    }
    symmetrize(sum);
    return sum;
}

Secant LocalOracle::secant(const Position& from, const Position& to, const std::vector<Multiplier>& multipliers) const {
    const Vector step = to.x - from.x;
    Secant found{Vector::zero(step.size()),
                 Matrix(step.size(), step.size() > few_variables ? 2 * count(multipliers) : 0)};
    Index factors = 0;
    for (const auto& [j, row, peak, weight, share, pinned] : multipliers) {
        const Term& term = problem_.terms[j];
        const Site& here = from.sites[j];
        const Site& there = to.sites[j];
        const bool follows = term.continuous() && !pinned && !MovingPeak::applies(term, here) && !here.cornered;
        if (here.tangents.find(peak) < 0 || (affine(j) && !follows)) continue;
        Index first = peak;
        Index second = follows ? here.successor(term, peak, there) : peak;
        const auto compare = [&] {
            return bend_between(step, scales().lengths, scales().terms[j], here, first, there, second);
        };
        Bend bend = compare();
        if (distance(term, here.points, first, there.points, second) > 1e4 * scales().norm(step)) bend.smooth = false;
        if (!bend.smooth && affine(j)) continue;
        if (!bend.smooth && row >= 0 && term.continuous() && !memory_.terms[j].followed) {
            // The peak vanished or jumped: fall back on the fixed scenario.
            first = second = row;
            bend = compare();
        }
        found.defect += weight * bend.defect;
        if (!bend.smooth) found.kinked += share;
        if (!bend.smooth || there.tangents.find(second) < 0) continue;
        if (here.hinged(here.tangents.find(first))) {
            // The gradients may be those of different pieces, which leaves only the curvature along the step.
            const Vector direction = step.over(scales().lengths).over(scales().lengths);
            found.gradient_change.add_scaled(weight * bend.curvature / direction.dot(step), direction);
            continue;
        }
        const View before = here.tangents.gradients.col(here.tangents.find(first));
        const View after = there.tangents.gradients.col(there.tangents.find(second));
        found.gradient_change.add_scaled(weight, after - before);
        if (found.factors.cols() == 0 || there.tangents.find(first) < 0) continue;
        const TermScale& scale = scales().terms[j];
        const double doubt = 0.1 * slope_error(j) * scale.variation[scale.entry(here.points, first)] *
                             step.over(scales().lengths).norm();
        const auto add_factor = [&, weight = weight](const Vector& change) {
            const double curvature = change.dot(step);
            const double upright = change.times(scales().lengths).norm() * step.over(scales().lengths).norm();
            if (curvature > std::max(doubt, least_cosine * upright))
                found.factors.col(factors++) = change * std::sqrt(weight / curvature);
        };
        const View fixed = there.tangents.gradients.col(there.tangents.find(first));
        if (!affine(j)) add_factor(fixed - before);
        if (second != first) add_factor(after - fixed);
    }
    found.factors = found.factors.left_cols(factors);
    return found;
}

bool LocalOracle::crossed_kink(const Position& from, const Position& to, Index term, Index row) const {
    return !bend_between(to.x - from.x, scales().lengths, scales().terms[term], from.sites[term], row, to.sites[term],
                         row)
                .smooth;
}

std::optional<Matrix> LocalOracle::measure_hessian(const Position& at, const std::vector<Multiplier>& multipliers,
                                                   const std::function<Vector(const Vector&)>& wall_change,
                                                   const Margins& precision) {
    const Vector& lengths = scales().lengths;
    const Index size = at.x.size();
    Matrix scaled = Matrix::zero(size, size);
    Vector movable = Vector::zero(size);
    for (Index i = 0; i < size; ++i) {
        Vector x = at.x;
        x[i] += room_along(*problem_.bounds, x, i, 3e-3 * lengths[i]);
        x = clamped(*problem_.bounds, x);
        if (x[i] == at.x[i]) continue;
        Position there;
        try {
            there = evaluate(x, at, precision);
            linearize(there, at);
        } catch (const NotFinite&) {
            return {};
        }
        const Secant change = secant(at, there, multipliers);
        if (change.kinked > 0.01) return {};
        scaled.col(i) = (change.gradient_change + wall_change(x)).times(lengths) * (lengths[i] / (x[i] - at.x[i]));
        movable[i] = 1;
    }
    scaled = scaled.times(movable);
    if (!scaled.all_finite()) return {};
    const Spectrum spectrum = symmetric_spectrum((scaled + scaled.transpose()) / 2);
    const double top = spectrum.values.max();
    if (!(top > 0) || spectrum.values.min() < -1e-2 * top) return {};
    // The lack of symmetry shows the errors. Too much curvature would pass for convergence, so they are taken off.
    const double error = std::max((scaled - scaled.transpose()).max_abs(), 1e-12 * top);
    const Vector roots = square_roots((spectrum.values - error).at_least(1e-2 * error));
    const Matrix factor = spectrum.vectors.over(lengths) * Matrix::from_diagonal(roots);
    return factor * factor.transpose();
}

bool LocalOracle::linear_constraints() const {
    for (Index j = 1; j < problem_.size(); ++j)
        if (!affine(j) || problem_.terms[j].continuous()) return false;
    return true;
}

bool LocalOracle::convex() const {
    return std::ranges::all_of(
        problem_.terms, [](const Term& term) { return term.linear() || (term.formula && term.formula->convex); });
}

bool LocalOracle::exact_slopes() const {
    return std::ranges::all_of(problem_.terms, [](const Term& term) { return term.exact(); });
}

bool LocalOracle::verified_slopes() const {
    for (Index j = 0; j < problem_.size(); ++j)
        if (!problem_.terms[j].linear() && !problem_.terms[j].formula && !memory_.terms[j].verified) return false;
    return true;
}

bool LocalOracle::differenced() const {
    for (Index j = 0; j < problem_.size(); ++j)
        if (!problem_.terms[j].exact() && !affine(j)) return true;
    return false;
}

void LocalOracle::refine_slopes(Position& at) {
    memory_.central = true;
    linearize(at, at);
}

void LocalOracle::vary_slopes(Index attempt, bool among_kinks) {
    for (Index j = 0; j < problem_.size() && attempt == 3; ++j)
        memory_.terms[j].followed =
            problem_.terms[j].continuous() && !problem_.terms[j].formula && !scales().terms[j].noise.any();
    memory_.central = !among_kinks || attempt > 2;
}

}  // namespace infsup
