// The oracle's exact Hessian of the Lagrangian.
#include <set>

#include "infsup/oracles/local_oracle.hpp"

namespace infsup {
namespace {

/// An exact Hessian saves about this many rounds of BFGS for each that it takes, and more in a run that drags on.
constexpr Index rounds_saved = 4, rounds_for_one_more = 4;
/// Operations that cost less than the rest of any round.
constexpr Index cheap_work = 1'000'000;

}  // namespace

Matrix LocalOracle::exact_hessian(const Position& at, const std::vector<BindingPiece>& pieces, const Vector& step,
                                  double damping, Index rounds) {
    const Index size = at.x.size();
    std::vector<std::vector<BindingPiece>> by_term(problem_.size());
    for (const BindingPiece& piece : pieces) by_term[piece.term].push_back(piece);
    Index work = cheap_work + (size * size * size / 24);
    for (Index j = 0; j < problem_.size(); ++j) {
        const Term& term = problem_.terms[j];
        const bool exact = memory_.terms[j].work >= 0 && !memory_.terms[j].followed;
        if (!by_term[j].empty() && !exact && !(affine(j) && !term.continuous())) return {};
        // A subproblem takes a Gram product of the hinges in each of its steps.
        work += std::max<Index>(memory_.terms[j].work, 0) + (at.sites[j].hinges.slopes.size() * size);
    }
    const Index granted = work * (rounds_saved + (rounds / rounds_for_one_more));
    if (granted < 2 * memory_.refused_work || !has_formulas()) return {};
    const Term& first = problem_.terms[0];
    const Vector reach = first.framed() ? Vector(first.frame->axes.abs() * step.abs()) : step.abs();
    // At a vertex of an affine problem, the rows alone decide the step. Rows on both flanks of a peak are one.
    std::set<std::array<Index, 3>> distinct;
    for (const BindingPiece& piece : pieces) distinct.insert({piece.term, piece.row, piece.branch});
    const bool vertex = affine() && std::ssize(distinct) > size;
    Matrix sum = Matrix::zero(size, size);
    Index budget = granted;
    for (Index j = 0; j < problem_.size() && !vertex; ++j) {
        const Term& term = problem_.terms[j];
        const bool moves =
            term.continuous() && !MovingPeak::applies(term, at.sites[j]) && at.sites[j].in_y != Dependence::affine;
        if (by_term[j].empty() || !term.formula || (affine(j) && !moves)) continue;
        if (add_exact_hessian(term, at.x, at.sites[j], by_term[j], moves ? &reach : nullptr, sum, budget)) continue;
        memory_.refused_work = granted;
        return {};
    }
    const bool curved = sum.any();
    symmetrize(sum);
    if (first.framed()) sum = first.frame->axes.transpose() * sum * first.frame->axes;
    sum.diagonal() *= 1 + 1e-10;
    sum.diagonal() += damping * scales().lengths.times(scales().lengths).reciprocal();
    return sum.all_finite() && (!curved || cholesky(sum, problem_.watch.get())) ? sum : Matrix();
}

}  // namespace infsup
