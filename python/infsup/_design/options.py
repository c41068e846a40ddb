"""The keywords of `optimal_design` and of the recursion, with their defaults. Those two describe them."""

import math
from typing import Annotated, Any, TypedDict

from numpy.typing import ArrayLike

from infsup._base.checks import Seed
from infsup._base.solver import Callback
from infsup._design.criteria import CriterionLike
from infsup._functions.policies import Schedule


class DesignOptions(TypedDict, total=False):
    over: Annotated[Any, None]
    criterion: Annotated[CriterionLike, "D"]
    mass: Annotated[float, 1.0]
    lower: Annotated[Any, 0.0]
    upper: Annotated[Any, math.inf]
    intercept: Annotated[bool, False]
    args: Annotated[Any, ()]
    tol: Annotated[float, 1e-6]
    max_iter: Annotated[int | None, None]
    max_time: Annotated[float | None, None]
    vectorized: Annotated[bool | None, None]
    trace: Annotated[bool | None, None]
    prove: Annotated[bool | None, None]
    workers: Annotated[int, 1]
    callback: Annotated[Callback | None, None]
    progress: Annotated[bool, False]


class RecursionOptions(DesignOptions, total=False):
    rng: Annotated[Seed, None]
    level_step: Annotated[Schedule | None, None]
    moment_step: Annotated[Schedule | None, None]
    level0: Annotated[float | None, None]
    information0: Annotated[ArrayLike | None, None]
    sampler: Annotated[Any, "quasi"]
