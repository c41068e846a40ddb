"""The keywords of the minimax jobs and engines, with their defaults. `minimax` and each engine describe them."""

from collections.abc import Callable
from typing import Annotated, Any, TypedDict

from numpy.typing import ArrayLike

from infsup._base.checks import Array, Seed
from infsup._base.solver import Callback
from infsup._functions.function import UserFunction
from infsup._functions.oracles import Workers
from infsup._functions.policies import Count, Schedule
from infsup._minimax.results import Result

MOST_VARIABLES = 2000  # of the decomposition's own master, which is dense


class Common(TypedDict, total=False):
    bounds: Annotated[Any, None]
    constraints: Annotated[Any, ()]
    jac: Annotated[UserFunction | bool | str | None, None]
    args: Annotated[Any, ()]
    tol: Annotated[float, 1e-8]
    starts: Annotated[int, 1]
    warm_start: Annotated[Result | None, None]
    max_iter: Annotated[int | None, None]
    max_time: Annotated[float | None, None]
    max_evals: Annotated[int | None, None]
    vectorized: Annotated[bool | None, None]
    trace: Annotated[bool | None, None]
    prove: Annotated[bool | None, None]
    workers: Annotated[Workers, 1]
    rng: Annotated[Seed, None]
    callback: Annotated[Callback | None, None]
    progress: Annotated[bool, False]
    verbose: Annotated[bool, False]


class Goal(TypedDict, total=False):
    over: Annotated[Any, None]
    maximize: Annotated[bool, False]


class Sampling(TypedDict, total=False):
    sampler: Annotated[Any, "uniform"]
    samples: Annotated[Count | None, None]


class OwnSolvers(TypedDict, total=False):
    master: Annotated[Callable[[Any, Array], ArrayLike] | str | None, "auto"]
    subproblem: Annotated[Callable[[Array], ArrayLike] | None, None]


class Stepping(TypedDict, total=False):
    step: Annotated[Schedule | None, None]


class Switching(Stepping, total=False):
    slack: Annotated[Schedule | None, None]


class Refreshing(TypedDict, total=False):
    partial: Annotated[UserFunction | None, None]
    refresh: Annotated[Count | None, None]
    probabilities: Annotated[ArrayLike | Callable[[int], ArrayLike] | None, None]


class DecompositionOptions(Goal, Common, OwnSolvers, Sampling, total=False): ...


class StochasticOptions(Goal, Common, Stepping, Sampling, total=False): ...


class SwitchingOptions(Goal, Common, Switching, Sampling, total=False): ...


class PartialGradientOptions(Goal, Common, Switching, Refreshing, total=False): ...


class JobOptions(Common, Sampling, OwnSolvers, Switching, Refreshing, total=False): ...


class Arguments(Goal, JobOptions, total=False):
    """All that an engine was given, with the defaults of its own options."""

    fun: Annotated[UserFunction, None]
    x0: Annotated[ArrayLike, None]
