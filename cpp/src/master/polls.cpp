#include "infsup/master/polls.hpp"

#include <array>
#include <utility>

#include "infsup/oracles/plateau.hpp"

namespace infsup {
namespace {

/// In lengths: just far enough for curvature to show.
constexpr double poll_radius = 1e-2;
/// A direction that curves this much less than another is at the limit of a Hessian made of differences of slopes.
constexpr double valley_flatness = 1e-4;
/// A step along a valley at first moves no variable by more than its size. It grows while it gains, or else is cut.
constexpr double first_stride = 1;
constexpr int most_cuts = 8;
/// Each point of a ray is this much farther than the last: close enough that a square cannot fall and rise unseen.
constexpr double ray_growth = 4;
constexpr int ray_points = 64;
/// A fall by this share of the merit shows the scale on which a function varies.
constexpr double telling_fall = 1e-2;
/// A plateau is crossed by doubling the poll radius so often, which comes to 80 lengths.
constexpr int plateau_doublings = 13;

bool on_a_ridge(const Proposal& proposal) {
    return proposal.found && count(positive_entries(proposal.multipliers)) > 1;
}

}  // namespace

/// The kept scenarios alone. The objective is left out where it does not count, as it may not bear a distant x.
Position Polls::kept_at(const Vector& step) const {
    return oracle_.evaluate_kept(sqp_.after(step), state_.center, state_.control.restoring() ? 1 : 0);
}

double Polls::merit(const Position& kept) const {
    return state_.control.restoring() ? oracle_.scales().violation(kept) : sqp_.merit(kept);
}

std::optional<Position> Polls::confirm(const Vector& step) {
    try {
        Position there = sqp_.visit(step, aim_);
        if (sqp_.merit(there) < standing_ - threshold_) return there;
    } catch (const NotFinite&) {
        return {};
    }
    return {};
}

std::vector<Vector> Polls::directions(const LinearModel& model, const Proposal& proposal, Random& random) const {
    const Vector& lengths = model.lengths;
    std::vector<Vector> found{lengths.map([&](double length) { return length * random.symmetric(); })};
    if (on_a_ridge(proposal) && !state_.control.restoring() && state_.size() <= most_for_hessian) {
        const Matrix axes = free_axes(model, proposal, false);
        if (axes.size() > 0) {
            const Vector along = axes * (axes.transpose() * found[0].over(lengths).over(lengths));
            if (along.any()) found[0] = along / oracle_.scales().norm(along);
        }
    }
    for (Index i = 0; i < state_.size() && count(found) <= 10; ++i)
        if (std::abs(state_.center.x[i] - state_.start[i]) < 1e-5 * lengths[i])
            found.emplace_back(lengths[i] * Vector::unit(state_.size(), i));
    return found;
}

/// A straight step leaves curved rows, which hides a fall along them. The Lagrangian shows it, and a second-order
/// correction then leads back to the rows.
std::optional<Position> Polls::follow_rows(const LinearModel& model, const Proposal& proposal, const Position& there) {
    if (!on_a_ridge(proposal) || state_.control.restoring()) return {};
    const Vector step = there.x - state_.center.x;
    const Vector rises = model.rises(step);
    Vector levels = model.levels;
    for (Index at = 0; at < levels.size(); ++at) {
        const auto& [j, row, kind, weight] = model.sources[at];
        if (kind == LinearModel::Kind::tangent && levels[at] > -infinity)
            levels[at] = (weight * there.sites[j].values[row]) - rises[at];
    }
    double bend = 0;
    for (const Index at : positive_entries(proposal.multipliers))
        bend += proposal.multipliers[at] * (levels[at] - model.levels[at]);
    if (!(bend < -threshold_)) return {};
    const double pull = std::max(oracle_.scales().variation(), state_.control.penalty) / poll_radius;
    LinearModel elastic = model;
    elastic.price = state_.control.penalty;
    const Proposal back = sqp_.solve(elastic, {nullptr, 1, 2 * poll_radius, 0, false, &proposal, &levels, &step, pull});
    if (!back.found || !(sqp_.predicted(back) > threshold_) || !(merit(kept_at(back.step)) < standing_ - threshold_))
        return {};
    return confirm(back.step);
}

std::optional<Position> Polls::nearby(const LinearModel& model, const Proposal& proposal, Random& random) {
    const bool check_gradient = problem_.terms[0].gradient && !oracle_.verified_slopes();
    const std::vector<Vector> all = directions(model, proposal, random);
    for (const Vector& direction : all) {
        // A saddle falls away on both sides.
        const bool one_side = oracle_.verified_slopes() && &direction == &all.front();
        std::array<double, 3> lengths_tried{poll_radius, one_side ? 0 : -poll_radius, 0};
        std::array<double, 3> rises{};
        for (Index k = 0; k < 3 && lengths_tried[k] != 0; ++k) {
            try {
                const Vector step = lengths_tried[k] * direction;
                if (sqp_.after(step) == state_.center.x) continue;
                const Position there = kept_at(step);
                rises[k] = merit(there) - standing_;
                if (auto better = rises[k] < -threshold_ ? confirm(step) : follow_rows(model, proposal, there))
                    return better;
            } catch (const NotFinite&) {
                continue;
            }
            // The curvature can hide the slope that a wrong gradient leaves, but the parabola's vertex does not.
            const double tilt = rises[1] - rises[0];
            const double bend = rises[1] + rises[0];
            if (k == 1 && check_gradient && rises[0] > 0 && rises[1] > 0 && tilt * tilt > 800 * bend * threshold_)
                lengths_tried[2] = lengths_tried[0] * tilt / (2 * bend);
        }
    }
    return {};
}

/// A basis, orthonormal in lengths, of the moves that keep the binding rows level and leave variables on their bounds.
Matrix Polls::free_axes(const LinearModel& model, const Proposal& proposal, bool along_kinks) const {
    const Vector room = model.upper.at_most(-model.lower).over(model.lengths);
    const Indices movable = positive_entries(room - 1e-6);
    const Vector lengths = take(model.lengths, movable);
    Matrix gram = Matrix::zero(lengths.size(), lengths.size());
    const auto hold = [&](const Vector& normal) {
        const Vector own = take(normal, movable).times(lengths);
        if (own.squared_norm() > 0) gram.add_product(own, own.transpose(), 1 / own.squared_norm());
    };
    Index leader = -1;
    for (Index at = 0; at < model.levels.size(); ++at) {
        if (model.sources[at].kind == LinearModel::Kind::cut && !along_kinks) continue;
        if (at < model.objective_rows && proposal.multipliers[at] > 0) {
            if (leader < 0) leader = at;
            hold(model.normals.col(at) - model.normals.col(leader));
        }
        if (at >= model.objective_rows && (proposal.multipliers[at] > 0 || model.levels[at] > -aim_.violation))
            hold(model.normals.col(at));
    }
    for (const Index at : positive_entries(proposal.wall_multipliers)) hold(model.walls.normals.col(at));
    if (movable.empty()) return {};
    const Spectrum spectrum = symmetric_spectrum(gram);
    const Index free = std::ranges::count_if(spectrum.values, [](double value) { return value < 1e-10; });
    Matrix axes = Matrix::zero(state_.size(), free);
    for (Index i = 0; i < count(movable); ++i)
        axes.row(movable[i]) = lengths[i] * spectrum.vectors.row(i).left_cols(free);
    return axes;
}

std::optional<Position> Polls::along_valley(const LinearModel& model, const Proposal& proposal,
                                            const std::vector<Multiplier>& multipliers, bool only_if_flat) {
    Matrix hessian = state_.control.curvature();
    if (model.curvature.size() > 0) hessian += model.curvature;
    // Errors in the slopes look like kinks, so the cuts are at first ignored, and then believed.
    Index tried = -1;
    for (const bool along_kinks : {false, true}) {
        const Matrix axes = free_axes(model, proposal, along_kinks);
        if (axes.size() == 0 || std::exchange(tried, axes.cols()) == axes.cols()) break;
        const Matrix guess = axes.transpose() * (hessian * axes);
        const Vector curvatures = symmetric_spectrum(guess).values;
        if (only_if_flat &&
            curvatures.min() > valley_flatness * std::max(curvatures.max(), oracle_.scales().variation()))
            break;
        if (auto better = descend(oracle_.valley_step(state_.center, multipliers, axes, guess, threshold_)))
            return better;
    }
    return {};
}

/// A line search on the merit.
std::optional<Position> Polls::descend(const NewtonStep& newton) {
    const Vector& step = newton.step;
    const double gain = newton.gain;
    if (!(gain > threshold_)) return {};
    const auto merit_at = [&](double share) {
        try {
            return merit(kept_at(share * step));
        } catch (const NotFinite&) {
            return infinity;
        }
    };
    double share =
        std::min(1.0, first_stride / step.over(state_.center.x.abs().at_least(oracle_.scales().lengths)).max_abs());
    double least = merit_at(share);
    while (least < standing_ && share < 1) {
        const double longer = std::min(1.0, ray_growth * share);
        const double there = merit_at(longer);
        if (!(there < least)) break;
        share = longer;
        least = there;
    }
    for (int cut = 0; cut < most_cuts && 2 * share * gain > threshold_; ++cut) {
        if ((cut == 0 ? least : merit_at(share)) < standing_ - threshold_)
            if (auto better = confirm(share * step)) return better;
        share /= ray_growth;
    }
    return {};
}

std::optional<Position> Polls::far_away() {
    const Vector& lengths = oracle_.scales().lengths;
    std::vector<Vector> rays{lengths.times(generic_direction(state_.size())), lengths};
    for (Index i = 0; i < state_.size() && state_.size() <= few_variables; ++i)
        rays.emplace_back(lengths[i] * Vector::unit(state_.size(), i));
    const double level = standing_ + std::max(threshold_, 1e3 * epsilon * std::abs(standing_));
    const double goal = standing_ - std::max(threshold_, telling_fall * std::abs(standing_));
    for (const Vector& ray : rays) {
        for (const double sign : {1.0, -1.0}) {
            Vector step = sign * ray;
            Vector last = state_.center.x;
            try {
                for (int point = 0; point < ray_points && sqp_.after(step) != last; ++point, step *= ray_growth) {
                    last = sqp_.after(step);
                    const double there = merit(kept_at(step));
                    if (there > level) break;
                    if (there >= goal) continue;
                    if (auto better = confirm(step)) return better;
                    break;
                }
            } catch (const NotFinite&) {
                continue;
            }
        }
    }
    return {};
}

Polls::Change Polls::change_at(const Vector& step) const {
    try {
        const Position there = kept_at(step);
        const double change = merit(there) - standing_;
        if (state_.control.restoring() || oracle_.scales().variation() > 0) return {change, std::abs(change)};
        const double largest = finite_part(there.sites[0].values - state_.center.sites[0].values).max_abs();
        return {change, std::max(std::abs(change), largest)};
    } catch (const NotFinite&) {
        return {infinity, infinity};
    }
}

std::vector<Vector> Polls::level_directions(const LinearModel& model, const Proposal& proposal) const {
    Vector slopes = Vector::zero(state_.size());
    if (proposal.found && !state_.control.restoring())
        for (const Index at : positive_entries(proposal.multipliers))
            slopes.add_scaled(proposal.multipliers[at], model.normals.col(at).abs().times(model.lengths));
    const Vector lengths = model.lengths.times(slopes.map([&](double slope) { return slope <= threshold_ ? 1 : 0; }));
    const Indices level = positive_entries(lengths);
    std::vector<Vector> found;
    for (Index k = 0; k < std::min(count(level), few_variables); ++k)
        found.emplace_back(lengths[level[k]] * Vector::unit(state_.size(), level[k]));
    if (count(level) > 1) found.emplace_back(lengths.times(generic_direction(state_.size())));
    return found;
}

Polls::Plateau Polls::across_plateau(const LinearModel& model, const Proposal& proposal) {
    std::optional<Position> best;
    std::optional<bool> jump;
    for (const Vector& direction : level_directions(model, proposal)) {
        for (const double sign : {1.0, -1.0}) {
            std::optional<Position> better = leave_plateau(sign * direction, jump);
            if (better && (!best || sqp_.merit(*better) < sqp_.merit(*best))) best = std::move(better);
        }
    }
    return {std::move(best), jump.value_or(false)};
}

/// The best point along one direction. `jump` says whether the first edge that was met is a jump; on a staircase, a
/// step up does not end the search.
std::optional<Position> Polls::leave_plateau(const Vector& direction, std::optional<bool>& jump) {
    std::optional<Position> best;
    double least = standing_ - threshold_;
    const auto consider = [&](const Vector& step, double change) {
        std::optional<Position> there = standing_ + change < least ? confirm(step) : std::nullopt;
        if (!there || !(sqp_.merit(*there) < least)) return;
        least = sqp_.merit(*there);
        best = std::move(there);
    };
    Vector step = poll_radius * direction;
    Vector last = state_.center.x;
    for (int k = 0; k <= plateau_doublings && sqp_.after(step) != last; ++k, step *= 2) {
        last = sqp_.after(step);
        const Change change = change_at(step);
        if (change.merit == infinity) break;
        if (!jump && change.size > threshold_) {
            const auto edge = first_jump([&](double share) { return change_at(share * step).size; }, threshold_);
            jump = edge.has_value();
            if (edge) consider(*edge * step, change_at(*edge * step).merit);
        }
        if (change.merit > threshold_ && !jump.value_or(false)) break;
        consider(step, change.merit);
    }
    return best;
}

std::optional<Position> Polls::along_ray(const Vector& ray) {
    Vector step = ray;
    double change = change_at(step).merit;
    // The whole ray has led to a value of this size, so one more like it must gain a fair share of that.
    if (!(change < -std::abs(standing_) / 2)) return {};
    for (int point = 0; point < ray_points; ++point) {
        const double farther = change_at(ray_growth * step).merit;
        if (!(farther < 0.9 * ray_growth * change)) break;
        change = farther;
        step *= ray_growth;
    }
    return confirm(step);
}

}  // namespace infsup
