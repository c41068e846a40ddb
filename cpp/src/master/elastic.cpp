#include "infsup/master/elastic.hpp"

namespace infsup {
namespace {

/// Rows are taken for dependent if their forces cancel to this share.
constexpr double cancellation = 1.0 / 30;
/// A slope that is this share of the objective's hides a gain of about its square, which is below any aim.
constexpr double harmless_slope = 1e-5;
/// A row's error as a multiple of its estimate. Too little would pass for convergence; too much costs a round.
constexpr double error_allowance = 30;
/// Rows that are dependent where they are met part in proportion to the violation, by up to this factor.
constexpr double parting = 30, most_parting = 0.1;
/// A step must remove all but this share of the violation (Byrd, Nocedal and Waltz's steering rule).
constexpr double share_left = 0.1;
/// Prices start from the objective's slope, or from this share of its variation where it is level.
constexpr double least_slope = 1e-3;
constexpr double price_factor = 5;
constexpr int most_prices = 8;

struct RowErrors {
    double slope = 0;  ///< of a weighted row, over one length
    bool curved = false;
};

/// A curved row is no better for a `jac`, which may itself be made of differences.
RowErrors row_errors(const LocalOracle& oracle) {
    RowErrors errors;
    for (Index j = 1; j < count(oracle.scales().terms); ++j) {
        const double least = oracle.affine(j) ? 0.0 : 4 * std::sqrt(oracle.scales().terms[j].precision());
        errors.slope = std::max(errors.slope, error_allowance * std::max(oracle.slope_error(j), least));
        errors.curved = errors.curved || !oracle.affine(j);
    }
    return errors;
}

/// What a proposal's multipliers exert on the step, over one length.
struct Forces {
    double objective = 0;
    double net = 0, gross = 0;  ///< of the constraints: after and before they cancel
};

/// Constraint rows above `floor` count as binding.
Forces forces_of(const LinearModel& model, const Proposal& proposal, double floor) {
    const auto size = [&](const View& normal) { return normal.abs_dot(model.lengths); };
    if (!proposal.found) return {size(model.normals.col(argmax(model.levels.head(model.objective_rows)))), 0, infinity};
    double steepest = 0;
    for (Index at = model.objective_rows; at < model.levels.size(); ++at)
        if (model.levels[at] >= floor) steepest = std::max(steepest, size(model.normals.col(at)));
    Forces forces;
    Vector resultant = Vector::zero(model.lengths.size());
    for (const Index at : positive_entries(proposal.multipliers)) {
        const double multiplier = proposal.multipliers[at];
        if (at < model.objective_rows) {
            forces.objective += multiplier * size(model.normals.col(at));
            continue;
        }
        resultant.add_scaled(multiplier, model.normals.col(at));
        // A row with hardly any slope beside the others, such as their product, is as good as dependent on them.
        forces.gross += multiplier * std::max(size(model.normals.col(at)), cancellation * steepest);
    }
    forces.net = size(resultant);
    return forces;
}

}  // namespace

Proposal relax_dependent_rows(LinearModel& model, SubproblemRequest request, Proposal strict, const LocalOracle& oracle,
                              const Position& center, double penalty, Watch* watch) {
    if (request.restoring || model.constraint_rows() == 0) return strict;
    const Scales& scales = oracle.scales();
    const RowErrors errors = row_errors(oracle);
    const double now = scales.violation(center);
    const auto [objective, net, gross] = forces_of(model, strict, -now - errors.slope);
    const double load = std::max(objective, net);
    if (cancellation * gross <= load || errors.slope * gross <= harmless_slope * load) return strict;
    const double standing = std::max(request.allowance, share_left * now) + (4 * oracle.errors(center).violation);
    const double parted = errors.curved ? std::min(parting * now, most_parting) : 0.0;
    const double ceiling = strict.found ? model.multiplier_sum(strict) : infinity;
    request.allowance = 0;
    model.price = std::max(objective, least_slope * scales.variation());
    for (int round = 0; round < most_prices && model.price > 0 && model.price * price_factor < ceiling; ++round) {
        model.price *= price_factor;
        if (model.price < penalty && 2 * model.price > penalty) model.price = penalty;
        Proposal elastic = solve_subproblem(model, request, watch);
        if (!elastic.found) break;
        const double length = elastic.step.over(model.lengths).norm();
        // A price that fell to let the violation grow would have to rise again, and the steps would cycle.
        const double explained = std::min(parted * length, model.price < penalty ? now / 2 : infinity);
        if (elastic.violation <= standing + explained + (errors.slope * length)) return elastic;
    }
    model.price = 0;
    return strict;
}

}  // namespace infsup
