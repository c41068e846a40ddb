#pragma once

#include "infsup/oracles/site.hpp"

// What a traced term gives exactly, in the terms of the master.
namespace infsup {

class TracedOracle;

/// Gives the term its formula, unless the user's own gradient comes first or a peak can ride on a moving edge.
/// `entry` is the output in question on a set, or -1 if each scenario names its own in a last coordinate.
void attach_formula(Term& term, std::shared_ptr<TracedOracle> traced, Index entry);

/// The gradient of one side at one scenario, in the user's variables. Returns false if it is not finite.
bool exact_gradient(const Term& term, const Vector& x, const Vector& scenario, Index side, Vector& out);

/// Fills in the site's tangents, and the branches or hinges of their kinks. Returns the operations that this took, or
/// -1 if a gradient is not finite.
Index exact_models(const Term& term, const Vector& x, Site& site);

/// A smooth piece of the Lagrangian: a site's tangent or, if `branch` is not negative, one of its branches.
struct BindingPiece {
    Index term, row, branch;
    double weight;
};

/// Adds a term's pieces to the lower triangle of the Hessian in the user's variables, and takes the operations off
/// `budget`. Returns false if that runs out. With a `reach`, the size of a step, it adds the motion of each peak too.
bool add_exact_hessian(const Term& term, const Vector& x, const Site& site, const std::vector<BindingPiece>& pieces,
                       const Vector* reach, Matrix& lower, Index& budget);

/// The derivative in x of the slope in a chart's coordinates, with a row for each variable, at one scenario.
Matrix exact_coupling(const Term& term, const Vector& x, const Batch& scenario);

}  // namespace infsup
