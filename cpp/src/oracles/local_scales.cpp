// The oracle's scales and errors.
#include "infsup/oracles/calibration.hpp"
#include "infsup/oracles/local_oracle.hpp"
#include "infsup/oracles/reframing.hpp"

namespace infsup {
namespace {

/// Each calibration of a magnifying frame looks closer, which at a zero optimum would have no end.
constexpr Index most_calibrations = 12, most_when_magnifying = 3;
/// A second difference this far above the noise has as many digits as third derivatives leave it.
constexpr double clear_of_noise = 1e5;
/// Noise up to this share of a function's first magnitude is rounding.
constexpr double most_rounding = 1e-15;
/// Measured noise is a typical error, and the bound on one is about this many times as large.
constexpr double rounding_per_noise = 8;

}  // namespace

void LocalOracle::guess_lengths(const Position& at, const Vector& other) {
    Calibration(problem_, at, memory_.scales).guess_lengths(other);
}

void LocalOracle::calibrate(Position& at) {
    const Index size = at.x.size();
    const bool first = !calibrated();
    memory_.terms.resize(problem_.size());
    Calibration calibration(problem_, at, memory_.scales);
    // Probes along each axis would cost as much as the slopes, or far more. But each constraint needs a scale.
    // Probes see more than slopes do, and those of a graph with few variables cost next to nothing.
    const bool from_slopes = (size > few_variables || (exact_slopes() && !has_formulas())) &&
                             std::all_of(at.sites.begin() + 1, at.sites.end(),
                                         [&](const Site& site) { return site.size() <= most_rows(size); });
    const bool frugal = first && from_slopes && exact_slopes();
    calibration.measure_magnitudes(!frugal);
    if (first && from_slopes) linearize(at, at);
    if (frugal) calibration.measure_magnitudes(false);
    const Vector before = scales().lengths;
    calibration.tune_lengths(from_slopes);
    const bool moved = std::max(before.over(scales().lengths).max(), scales().lengths.over(before).max()) > 30;
    if (first && (!from_slopes || (moved && !exact_slopes()))) linearize(at, at);
    if (!memory_.frame.empty()) calibration.measure_rounding();
    memory_.calibrated_at = at.x;
    ++memory_.calibrations;
    if (memory_.first_magnitudes.size() == 0) memory_.first_magnitudes = Vector::zero(problem_.size());
    // A fresh start in the user's variables, far from x0, says nothing of the sizes that the user has in mind.
    const bool sets_sizes = first && (memory_.reframings == 0 || memory_.frame.local());
    for (Index j = 0; j < problem_.size() && sets_sizes; ++j) {
        const TermScale& scale = scales().terms[j];
        memory_.first_magnitudes[j] =
            std::max({memory_.first_magnitudes[j], scale.magnitude.max(), scale.variation.max()});
    }
}

void LocalOracle::follow(const Position& at) {
    memory_.scales.follow(at.x);
    if (!memory_.frame.empty()) Calibration(problem_, at, memory_.scales).measure_rounding();
}

void LocalOracle::weigh_equally(double unit) {
    for (Index j = 1; j < problem_.size(); ++j) memory_.scales.terms[j].weight.fill(1 / unit);
    memory_.users_units = true;
}

void LocalOracle::measure_noise(const Position& at, bool also_with_gradients) {
    Calibration(problem_, at, memory_.scales).measure_noise(random_, also_with_gradients);
}

Margins LocalOracle::errors(const Position& at) const {
    const TermScale& objective = scales().terms[0];
    Margins error{std::max({objective.noise[0], epsilon * std::abs(at.value()),
                            std::min(objective.error(0), epsilon * 10 * scales().variation())}),
                  0};
    for (Index j = 1; j < problem_.size(); ++j) {
        const TermScale& scale = scales().terms[j];
        for (Index e = 0; e < scale.weight.size(); ++e)
            error.violation =
                std::max(error.violation, scale.weight[e] * std::max(scale.noise[e], epsilon * scale.variation[e]));
    }
    return error;
}

double LocalOracle::slope_error(Index term) const {
    if (problem_.terms[term].exact()) return 1e-14;
    const double precision = scales().terms[term].precision();
    return 4 * (affine(term) ? precision / std::cbrt(precision) : std::sqrt(precision));
}

/// The usual bound on the error of a sum of n products. In a frame, the measured rounding stands in for their sizes.
double LocalOracle::rounding_level(const Position& at) const {
    const LinearModels& models = at.sites[0].tangents;
    if (models.size() == 0) return 0;
    const double noise = scales().terms[0].noise[0];
    const double each =
        std::max(epsilon * models.gradients.col(argmax(models.levels)).abs_dot(at.x.abs()),
                 noise <= most_rounding * memory_.first_magnitudes[0] ? rounding_per_noise * noise : 0.0);
    return static_cast<double>(at.x.size()) * each;
}

double LocalOracle::measured_rounding(const Position& at) const {
    return Calibration(problem_, at, memory_.scales).rounding(0)[0];
}

bool LocalOracle::resolved(const Position& at) const {
    if (std::abs(at.value()) < zero_to_rounding(at)) return true;
    const LinearModels& models = at.sites[0].tangents;
    return std::abs(at.value()) < 1e-13 * scales().variation() &&
           models.gradients.col(argmax(models.levels)).abs().dot(scales().lengths) > 0.1 * scales().variation();
}

bool LocalOracle::outgrown() const { return memory_.calibrations < 5 && scales().growth() > 300; }

bool LocalOracle::scales_outdated(const Position& at, double tol, bool too_coarse) const {
    const bool magnifies = memory_.frame.magnifies;
    if (memory_.calibrations >= (magnifies ? most_when_magnifying : most_calibrations) || memory_.users_units ||
        scales().norm(at.x - memory_.calibrated_at) < 1e-3)
        return false;
    const double size = std::abs(at.value());
    if (scales().growth() > 8 || size > 1e3 * scales().terms[0].magnitude[0]) return true;
    if ((size < floor_share * scales().variation() || (magnifies && too_coarse)) && !resolved(at)) return true;
    for (Index j = 1; j < problem_.size(); ++j) {
        const Site& site = at.sites[j];
        const TermScale& scale = scales().terms[j];
        for (Index i = 0; i < site.tangents.size(); ++i) {
            const Index row = site.tangents.rows[i];
            const double unit = scale.variation[scale.entry(site.points, row)];
            if (!(site.values[row] > -tol * unit) || !(problem_.terms[j].indexed() || site.is_peak(row))) continue;
            const double terms = site.tangents.gradients.col(i).abs().dot(at.x.abs());
            if (terms < 1e-2 * unit || terms > 1e3 * scales().crowding() * unit) return true;
        }
    }
    return false;
}

/// Lengths start from the sizes of the variables. If those are mostly an offset, the objective looks like zero beside
/// its variation, and has been found to fewer digits than rounding allows.
std::optional<Frame> LocalOracle::magnifying_frame(const Position& at, double tol, double gap, bool in_doubt) const {
    if (memory_.frame.magnifies || !(std::abs(at.value()) < 1e-3 * scales().variation()) || resolved(at)) return {};
    // Noise hides whatever a closer look could find.
    const auto noisy = [](const TermScale& scale) { return scale.noise.any(); };
    if (memory_.frame.empty() && std::ranges::any_of(scales().terms, noisy)) return {};
    if (!in_doubt && !(gap > tol * std::abs(at.value()) && gap > 400 * measured_rounding(at))) return {};
    Frame next = memory_.frame;
    next.origin = next.decode(at.x);
    next.anchor = at.x;
    next.magnifies = true;
    return next;
}

NewtonStep LocalOracle::valley_step(const Position& at, const std::vector<Multiplier>& multipliers, const Matrix& axes,
                                    const Matrix& guess, double threshold) const {
    std::vector<Indices> rows(problem_.size());
    std::vector<Vector> weights(problem_.size());
    for (const Multiplier& own : multipliers) {
        if (own.peak < 0 || !(at.sites[own.term].values[own.peak] > -infinity)) continue;
        rows[own.term].push_back(own.peak);
        append(weights[own.term], Vector::constant(1, own.weight));
    }
    std::vector<Peaks> binding;
    double noise = 0;
    for (Index j = 0; j < problem_.size(); ++j) {
        const Peaks& own = binding.emplace_back(at.sites[j].only(rows[j]));
        if (own.size() == 0) continue;
        const TermScale& scale = scales().terms[j];
        const Vector errors = Calibration(problem_, at, memory_.scales).rounding(j).at_least(scale.noise);
        for (Index i = 0; i < own.size(); ++i)
            noise += weights[j][i] * std::max(errors[scale.entry(own.points, i)], epsilon * std::abs(own.values[i]));
    }
    const Set& bounds = *problem_.bounds;
    const auto rises = [&](const Matrix& moves) {
        Matrix xs = moves + at.x;
        xs.clamp(bounds.lower(), bounds.upper());
        Vector sum = Vector::zero(xs.cols());
        for (Index j = 0; j < problem_.size(); ++j)
            if (binding[j].size() > 0)
                sum.add_product(
                    (problem_.terms[j].values_at_each(xs, binding[j].points) - binding[j].values).transpose(),
                    weights[j]);
        return sum;
    };
    const Vector room = (bounds.upper() - at.x).at_most(at.x - bounds.lower());
    const Vector reach = at.x.abs().at_least(scales().lengths).at_most(room / 2).at_least(1e-300);
    return Valley(rises, reach, std::max(threshold, clear_of_noise * noise)).newton_step(axes, guess);
}

std::optional<Frame> LocalOracle::better_frame(const Position& at, const Set& box, double flatness,
                                               bool only_if_linear) const {
    if (memory_.users_units || memory_.reframings > 8 + (2 * at.x.size()) || (problem_.size() == 1 && resolved(at)))
        return {};
    const auto peak_rise = [&](Index j, const Vector& step) {
        const Term& term = problem_.terms[j];
        const MovingPeak& peak = memory_.terms[j].peak;
        return peak.x.size() > 0 && MovingPeak::applies(term, at.sites[j]) ? peak.rise(term.over->chart(), step) : 0.0;
    };
    return Reframing(problem_, box, memory_.frame, at, scales(), peak_rise).propose(flatness, only_if_linear);
}

}  // namespace infsup
