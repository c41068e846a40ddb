"""Decisions that hold in the worst case."""

from infsup import reference
from infsup._compiled import CompiledFunction, compiled
from infsup._constraints import ForAll
from infsup._decomposition import Decomposition
from infsup._design.criteria import LinearCriterion, MomentCriterion, PhiCriterion
from infsup._design.jobs import optimal_design, select_rows
from infsup._design.recursion import OptimalSubmeasure
from infsup._design.results import Design, Selection
from infsup._design.stream import StreamSelector
from infsup._first_order import PartialGradient, StochasticMinimax, SwitchingMinimax
from infsup._jobs import maximin, minimax, minimize, worst_case
from infsup._moments.job import moment_bounds
from infsup._moments.results import Distribution, MomentBounds
from infsup._moments.statements import Moment
from infsup._policies import PiecewiseStep, PowerStep
from infsup._results import ConstraintResult, History, IntermediateResult, Result, Status, WorstCase
from infsup._sets import Ball, Box, Ellipsoid, Points, Polytope, Product, Simplex, Union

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
    "SwitchingMinimax",
    "Union",
    "WorstCase",
    "compiled",
    "maximin",
    "minimax",
    "minimize",
    "moment_bounds",
    "optimal_design",
    "reference",
    "select_rows",
    "worst_case",
]

# Pickles then name the public path, which stays when private modules move.
for _name in __all__:
    if _name != "reference":
        globals()[_name].__module__ = __name__
