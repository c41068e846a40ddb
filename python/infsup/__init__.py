"""Decisions that hold in the worst case."""

import sys as _sys

from infsup import reference
from infsup._base.status import IntermediateResult, Status
from infsup._design.criteria import LinearCriterion, MomentCriterion, PhiCriterion, SubsetCriterion
from infsup._design.jobs import optimal_design, select_rows
from infsup._design.recursion import OptimalSubmeasure
from infsup._design.results import Design, Selection
from infsup._design.stream import StreamSelector
from infsup._distributions.sets import MomentSet, Wasserstein
from infsup._functions.compiled import compiled
from infsup._functions.pointers import CompiledFunction
from infsup._functions.policies import PiecewiseStep, PowerStep
from infsup._minimax.constraints import ForAll
from infsup._minimax.decomposition import Decomposition
from infsup._minimax.explanation import explain
from infsup._minimax.first_order import PartialGradient, StochasticMinimax, SwitchingMinimax
from infsup._minimax.jobs import maximin, minimax, minimize, worst_case
from infsup._minimax.results import ConstraintResult, History, Result, WorstCase
from infsup._moments.jobs import moment_bounds
from infsup._moments.problem import Moment
from infsup._moments.results import Distribution, MomentBounds
from infsup._robust.jobs import robust_design
from infsup._sets.combinations import Product, Union
from infsup._sets.shapes import Ball, Box, Ellipsoid, Points, Polytope, Simplex

__version__ = "0.1.0"

__all__ = [
    "Ball",
    "Box",
    "CompiledFunction",
    "ConstraintResult",
    "Decomposition",
    "Design",
    "Distribution",
    "Ellipsoid",
    "ForAll",
    "History",
    "IntermediateResult",
    "LinearCriterion",
    "Moment",
    "MomentBounds",
    "MomentCriterion",
    "MomentSet",
    "OptimalSubmeasure",
    "PartialGradient",
    "PhiCriterion",
    "PiecewiseStep",
    "Points",
    "Polytope",
    "PowerStep",
    "Product",
    "Result",
    "Selection",
    "Simplex",
    "Status",
    "StochasticMinimax",
    "StreamSelector",
    "SubsetCriterion",
    "SwitchingMinimax",
    "Union",
    "Wasserstein",
    "WorstCase",
    "compiled",
    "explain",
    "maximin",
    "minimax",
    "minimize",
    "moment_bounds",
    "optimal_design",
    "reference",
    "robust_design",
    "select_rows",
    "worst_case",
]

# Pickles then name the public path, which stays when private modules move.
for _name in __all__:
    if _name != "reference":
        globals()[_name].__module__ = __name__

# The private paths that pickles of the first release name.
_sys.modules["infsup._design.model"] = _sys.modules["infsup._design.problem"]
_sys.modules["infsup._compiled"] = _sys.modules["infsup._functions.compiled"]
