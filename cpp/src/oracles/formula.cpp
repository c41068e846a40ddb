#include "infsup/oracles/formula.hpp"

#include "infsup/algebra/factorizations.hpp"
#include "infsup/oracles/hinge_reader.hpp"
#include "infsup/oracles/scales.hpp"
#include "infsup/oracles/traced_oracle.hpp"
#include "infsup/sets/points.hpp"
#include "infsup/sets/union.hpp"

namespace infsup {
namespace {

/// Branches may cost this many times what the tangents do, or else this many operations.
constexpr Index branch_cost_factor = 3, cheap_work = 200'000;

Piece piece_of(const Term& term, const View& points, Index row, Index point) {
    if (term.indexed()) {
        const Side& side = term.sides[static_cast<Index>(points(row, 0))];
        return {point, side.output, side.sign};
    }
    const Index entry = term.formula->entry;
    return {point, entry >= 0 ? entry : std::lround(points(row, points.cols() - 1)), term.sides[0].sign};
}

/// Rows for the coordinates of y become rows for the chart's.
Matrix in_chart(const Chart& chart, const View& by_coordinate) {
    Matrix found(chart.freedom, by_coordinate.cols());
    for (const Patch& patch : chart.patches)
        found.middle_rows(patch.unit_offset, patch.freedom())
            .set_product(patch.basis.transpose(), by_coordinate.middle_rows(patch.offset, patch.size()));
    return found;
}

const Chart& chart_at(const Set& over, const Vector& point) {
    const auto* whole = dynamic_cast<const Union*>(&over);
    return (whole != nullptr ? *whole->members()[whole->nearest_member(point)] : over).chart();
}

/// Of the peaks that agree in all that comes from tables.
Indices highest_of_each_track(const Term& term, const Site& site) {
    Indices found;
    for (const Index peak : site.peaks) {
        const auto same_track = [&](Index other) {
            return std::ranges::all_of(term.over->chart().choices, [&](const Choice& choice) {
                const View part = site.points.middle_cols(choice.offset, choice.table->dimension());
                return part.row(peak) == part.row(other);
            });
        };
        if (std::ranges::none_of(found, same_track)) found.push_back(peak);
    }
    return found;
}

/// By the implicit function theorem a peak adds C inverse(W) C', with C the mixed derivatives and W minus the Hessian
/// in y, both along the faces of the set that hold the peak.
void add_motion(const Chart& chart, const Batch& point, const Matrix& along, double weight, const Vector& reach,
                Matrix& lower) {
    const Index size = lower.rows();
    const Index coordinates = along.cols() - 1;
    const Matrix mixed = in_chart(chart, along.block(0, 0, size, coordinates).transpose());
    const Vector slope = in_chart(chart, along.col(coordinates).tail(coordinates));
    Matrix stiffness = -in_chart(chart, in_chart(chart, along.block(size, 0, coordinates, coordinates)).transpose());
    if (!mixed.any() || !mixed.all_finite() || !stiffness.all_finite()) return;
    Indices curved;
    const Halfspaces walls = chart.linearize(chart.units(point).row(0), curved);
    // A peak on a flat ridge would move further than the set is wide, where no quadratic model holds.
    const double pull = (mixed.abs() * reach).max();
    const double rigid = 1e8 * (stiffness.max_abs() + slope.max_abs() + pull);
    stiffness.diagonal() += pull;
    for (Index wall = 0; wall < walls.limits.size(); ++wall) {
        const View normal = walls.normals.col(wall);
        if (walls.limits[wall] > 1e-9 || !(normal.dot(slope) > 0)) continue;
        stiffness.add_product(normal, normal.transpose(), rigid / normal.squared_norm());
        if (curved[wall] < 0) continue;
        const Patch& ball = chart.patches[curved[wall]];
        stiffness.diagonal().segment(ball.unit_offset, ball.freedom()) += normal.dot(slope);
    }
    const std::optional<Matrix> factor = cholesky(stiffness);
    // A slope that is left shows a kink in y, on which the peak stays.
    if (!factor || solve_cholesky(*factor, slope).max_abs() > 1e-3) return;
    Matrix motion = mixed;
    solve_lower(*factor, motion);
    lower.add_lower_product(motion.transpose(), motion, weight);
}

/// Fills in a site's tangents, branches and hinges, in the user's variables.
class ModelReader {
public:
    ModelReader(const Term& term, const Vector& x, Site& site)
        : term_(term),
          site_(site),
          traced_(*term.formula->traced),
          derivatives_(traced_.derivatives()),
          x_(term.decision(x)),
          points_(take(site.points, site.tangents.rows)),
          branches_each_(term.formula->kinked ? std::max<Index>(1, ((4 * x.size()) + 8) / points_.rows()) : 0),
          hinges_(traced_.graph(), derivatives_) {}

    void read() {
        const Index room = branches_each_ * points_.rows();
        LinearModels& branches = site_.branches;
        site_.tangents.gradients.resize(x_.size(), points_.rows());
        branches = {{}, Matrix(x_.size(), room), Vector(room), Matrix(3, room)};
        if (x_.size() > few_variables) plan_hinges();
        traced_.visit(x_.data(), points_, [&](Index k, Index point) { read_scenario(k, point); });
        if (branches.size() < room) {
            branches.gradients = branches.gradients.left_cols(branches.size());
            branches.forks = branches.forks.left_cols(branches.size());
            branches.levels = branches.levels.head(branches.size());
        }
        site_.hinges = hinges_.found();
        site_.cornered = site_.hinges.size() > 0 && !hinges_.has_layer();
    }

private:
    void plan_hinges() {
        const Vector& levels = site_.tangents.levels;
        const Index top = argmax(levels);
        if (term_.formula->kinked)
            traced_.visit(x_.data(), Batch(points_.row(top)),
                          [&](Index, Index point) { hinges_.choose_layer(piece_of(term_, points_, top, point)); });
        if (hinges_.has_layer()) lowest_loaded_ = kth_largest(levels, std::min(levels.size(), hinges_.most_models()));
        if (term_.affine_in_y) corners_ = highest_of_each_track(term_, site_);
    }

    [[nodiscard]] bool loaded(Index k) const { return site_.tangents.levels[k] >= lowest_loaded_; }

    void read_scenario(Index k, Index point) {
        LinearModels& tangents = site_.tangents;
        const Piece piece = piece_of(term_, points_, k, point);
        const Index before = derivatives_.work();
        others_.clear();
        derivatives_.gradient(piece, &tangents.gradients(0, k), branches_each_ > 0 ? &others_ : nullptr);
        // The term's value is then a limit, and the sweep may have stopped at a kink without meeting the NaN.
        if (std::isnan(traced_.value(piece.output, point))) tangents.gradients(0, k) = not_a_number;
        if (loaded(k)) hinges_.take_kinks(others_, k, point, tangents.loads, k);
        if (std::ranges::find(corners_, tangents.rows[k]) != corners_.end())
            hinges_.add_corner(chart_at(*term_.over, points_.row(k)), points_.row(k), piece, tangents.loads, k);
        const Index limit = derivatives_.work() +
                            std::max(branch_cost_factor * (derivatives_.work() - before), cheap_work / points_.rows());
        const Index wanted = std::min(branches_each_, count(others_));
        std::ranges::partial_sort(others_, others_.begin() + wanted, {}, &Derivatives::Alternative::drop);
        for (Index i = 0; i < wanted && derivatives_.work() < limit; ++i) read_branch(k, piece, others_[i]);
    }

    void read_branch(Index k, Piece piece, const Derivatives::Alternative& other) {
        LinearModels& branches = site_.branches;
        const Index at = branches.size();
        piece.fork = other.fork;
        beyond_.clear();
        derivatives_.gradient(piece, &branches.gradients(0, at), loaded(k) ? &beyond_ : nullptr);
        branches.levels[at] = site_.tangents.levels[k] - other.drop();
        if (!std::isfinite(branches.levels[at]) || !branches.gradients.col(at).all_finite()) return;
        std::ranges::copy(std::array{piece.fork.node, piece.fork.entry, piece.fork.choice}, &branches.forks(0, at));
        branches.rows.push_back(site_.tangents.rows[k]);
        hinges_.take_kinks(beyond_, k, piece.point, branches.loads, at);
    }

    const Term& term_;
    Site& site_;
    TracedOracle& traced_;
    Derivatives& derivatives_;
    Vector x_;
    Batch points_;  ///< of the tangents
    Index branches_each_;
    HingeReader hinges_;
    double lowest_loaded_ = infinity;  ///< the level from which a model gets hinges
    Indices corners_;                  ///< the rows that get those of y
    HingeReader::Alternatives others_, beyond_;
};

}  // namespace

void attach_formula(Term& term, std::shared_ptr<TracedOracle> traced, Index entry) {
    const Graph& graph = traced->graph();
    const double sign = term.sides[0].sign;
    term.affine_in_y = term.continuous() && graph.curvature(on_y) <= Curvature::affine;
    if (term.gradient || (term.continuous() && graph.has_moving_edges(sign))) return;
    const bool one_sided = std::ranges::all_of(term.sides, [&](const Side& side) { return side.sign == sign; });
    const Curvature in_x = graph.curvature(on_x, sign);
    const bool folded = in_x == Curvature::folded && one_sided;
    term.formula = std::make_shared<Formula>(
        Formula{std::move(traced), entry,
                in_x <= Curvature::affine ? Dependence::affine : (folded ? Dependence::folded : Dependence::general),
                graph.has_kinks(), in_x <= Curvature::affine || (in_x <= Curvature::convex && one_sided)});
}

bool exact_gradient(const Term& term, const Vector& x, const Vector& scenario, Index side, Vector& out) {
    TracedOracle& traced = *term.formula->traced;
    const auto position = static_cast<double>(side);
    const View point = term.indexed() ? View(&position, 1, 1) : View(scenario.data(), 1, scenario.size());
    out.resize(x.size());
    const Piece piece = piece_of(term, point, 0, 0);
    traced.visit(x.data(), point, [&](Index, Index) { traced.derivatives().gradient(piece, out.data()); });
    return out.all_finite() && !std::isnan(traced.value(piece.output, 0));
}

Index exact_models(const Term& term, const Vector& x, Site& site) {
    TracedOracle& traced = *term.formula->traced;
    const Index start = traced.derivatives().work();
    ModelReader(term, x, site).read();
    if (!site.tangents.gradients.all_finite()) {
        site.branches = {};
        site.hinges = {};
        site.cornered = false;
        site.tangents.loads = {};
        return -1;
    }
    for (Matrix* slopes : {&site.tangents.gradients, &site.branches.gradients, &site.hinges.slopes})
        if (term.framed() && slopes->rows() > 0) *slopes = term.frame->axes.transpose() * *slopes;
    const Graph& graph = traced.graph();
    return traced.derivatives().work() - start + graph.stage(false).work + (site.size() * graph.stage(true).work);
}

bool add_exact_hessian(const Term& term, const Vector& x, const Site& site, const std::vector<BindingPiece>& pieces,
                       const Vector* reach, Matrix& lower, Index& budget) {
    TracedOracle& traced = *term.formula->traced;
    Derivatives& derivatives = traced.derivatives();
    Indices rows;
    for (const BindingPiece& piece : pieces) rows.push_back(piece.row);
    const Batch points = take(site.points, rows);
    const Index limit = derivatives.work() + budget;
    bool whole = true;
    traced.visit(term.decision(x).data(), points, [&](Index k, Index point) {
        whole = whole && derivatives.work() <= limit;
        if (!whole) return;
        Piece piece = piece_of(term, points, k, point);
        if (const Index branch = pieces[k].branch; branch >= 0) {
            const auto part = [&](Index i) { return static_cast<Index>(site.branches.forks(i, branch)); };
            piece.fork = {part(0), part(1), part(2)};
        }
        if (reach != nullptr && site.is_peak(rows[k]))
            add_motion(chart_at(*term.over, points.row(k)), points.row(k), derivatives.along_scenario(piece),
                       pieces[k].weight, *reach, lower);
        piece.weight *= pieces[k].weight;
        if (term.formula->in_x == Dependence::general) whole = derivatives.add_hessian(piece, lower, limit);
    });
    derivatives.flush(lower);
    budget = limit - derivatives.work();
    return whole;
}

Matrix exact_coupling(const Term& term, const Vector& x, const Batch& scenario) {
    TracedOracle& traced = *term.formula->traced;
    Matrix along;
    traced.visit(term.decision(x).data(), scenario,
                 [&](Index, Index) { along = traced.derivatives().along_scenario(piece_of(term, scenario, 0, 0)); });
    Matrix coupling =
        in_chart(term.over->chart(), along.block(0, 0, x.size(), along.cols() - 1).transpose()).transpose();
    return finite_part(term.framed() ? term.frame->axes.transpose() * coupling : coupling);
}

}  // namespace infsup
