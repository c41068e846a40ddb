#include "infsup/sets/vertex_walker.hpp"

namespace infsup {
namespace {

/// 32 MB, as for a budget on a thousand coordinates. The vertices of a larger polytope are left to the climbs.
constexpr Index largest_tableau = Index{1} << 22;
/// At a vertex of a budget, one edge in eight may be all that leads away. This many tries then rarely fail.
constexpr int most_degenerate_pivots = 32;

}  // namespace

VertexWalker::VertexWalker(const Chart& chart, Watch* watch)
    : chart_(&chart), watch_(watch), tableau_of_patch_(chart.patches.size(), -1), point_(chart.lower) {
    std::vector<std::pair<Index, Index>> edges;
    for (Index p = 0; p < count(chart.patches); ++p) {
        const Patch& patch = chart.patches[p];
        if (patch.body == Patch::Body::ball) continue;
        if (patch.body == Patch::Body::polytope && !patch.simplex) {
            if ((patch.faces.rows() + patch.size()) * patch.freedom() > largest_tableau) continue;
            const Skeleton skeleton(chart, patch, watch);
            const Indices basis = skeleton.first_basis();
            if (basis.empty()) continue;
            tableau_of_patch_[p] = count(tableaus_);
            tableaus_.emplace_back(skeleton, basis);
        }
        for (Index k = 0; k < patch.freedom(); ++k) edges.emplace_back(p, k);
    }
    patch_of_edge_ = std::make_shared<const decltype(edges)>(std::move(edges));
}

Index VertexWalker::numbers() const {
    Index sum = 3 * point_.size();
    for (const Tableau& tableau : tableaus_) sum += tableau.numbers();
    return sum;
}

void VertexWalker::maximize(const Vector& direction, const View& rest) {
    point_ = rest;
    for (Index p = 0; p < count(chart_->patches); ++p) {
        const Patch& patch = chart_->patches[p];
        const View slope = direction.segment(patch.offset, patch.size());
        View own = point_.segment(patch.offset, patch.size());
        if (patch.body == Patch::Body::interval) {
            own[0] = (slope[0] > 0 ? chart_->upper : chart_->lower)[patch.offset];
        } else if (patch.simplex) {
            own = Vector::unit(patch.size(), argmax(slope));
        } else if (patch.body == Patch::Body::ball) {
            const Vector unit = patch.basis.transpose() * slope;
            const double length = unit.norm() * (1 + (4 * epsilon));
            if (length > 0 && length < infinity) own = patch.origin + (patch.basis * (unit / length));
        } else if (tableau_of_patch_[p] >= 0) {
            tableaus_[tableau_of_patch_[p]].maximize(slope, watch_);
            tableaus_[tableau_of_patch_[p]].place(own);
        }
    }
}

void VertexWalker::propose(Index turn, Random& random, const View& out) {
    const auto [p, edge] = (*patch_of_edge_)[turn % edges()];
    const Patch& patch = chart_->patches[p];
    moved_ = p;
    proposal_ = point_;
    View own = proposal_.segment(patch.offset, patch.size());
    if (patch.body == Patch::Body::interval)
        own[0] = (own[0] > patch.origin[0] ? chart_->lower : chart_->upper)[patch.offset];
    else if (patch.simplex)
        own = Vector::unit(patch.size(), edge < argmax(own) ? edge : edge + 1);
    else
        propose_in_polytope(tableaus_[tableau_of_patch_[p]], random, own);
    View{out} = proposal_;
}

/// One basis of a degenerate vertex shows only some of its edges, so the walker wanders among the bases.
void VertexWalker::propose_in_polytope(Tableau& tableau, Random& random, const View& out) {
    for (int tries = 0; tries < most_degenerate_pivots; ++tries) {
        move_ = tableau.follow(static_cast<Index>(random.word() % tableau.edges()));
        if (move_.face < 0) continue;
        if (!tableau.is_degenerate(move_)) {
            tableau.place(move_, out);
            return;
        }
        tableau.pivot(move_);
    }
    move_ = {};
}

void VertexWalker::accept() {
    point_ = proposal_;
    if (tableau_of_patch_[moved_] >= 0 && move_.face >= 0) tableaus_[tableau_of_patch_[moved_]].pivot(move_);
}

}  // namespace infsup
