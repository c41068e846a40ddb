from collections.abc import Callable, Sequence
from typing import Any

from infsup._checks import Array, Positions

_Sizes = tuple[int, int, int]
_TermReport = tuple[float, Array, Array, Array, float, Array]

class Set:
    @property
    def lower(self) -> Array: ...
    @property
    def upper(self) -> Array: ...
    def project(self, point: Array, /) -> Array: ...
    def sample(self, seed: int, size: int, quasi: bool, /) -> Array: ...

def box(lower: Array, upper: Array, /) -> Set: ...
def ball(center: Array, radius: float, /) -> Set: ...
def simplex(size: int, /) -> Set: ...
def points(rows: Array, /) -> Set: ...
def product(factors: Sequence[Set], /) -> Set: ...
def ellipsoid(center: Array, factor: Array, inverse: Array, axes: Array, radii: Array, flat: Array, /) -> Set: ...
def polytope(
    a: Array,
    b: Array,
    lower: Array,
    upper: Array,
    units: Array,
    origin: Array,
    basis: Array,
    inverse: Array,
    faces: Array,
    /,
) -> Set: ...
def solve_qp(
    hessian: Array, gradient: Array, rows: Array, limits: Array, /, definite: bool = False
) -> tuple[str, Array, Array]: ...

class Watch:
    evaluations: int
    def limit(self, seconds: float, evaluations: int, /) -> None: ...
    def lift_limits(self) -> None: ...

class LimitReached(Exception): ...

class Oracle:
    def evaluate(self, x: Array, points: Array, /) -> Array: ...

class NumpyOracle(Oracle):
    def __init__(
        self, sizes: _Sizes, function: Callable[..., Any], name: str, scalar_y: bool, calling: int, watch: Watch, /
    ) -> None: ...
    def probe(self, over: Set, bounds: Set | None, x: Array, size: int, /) -> None: ...
    def confirms(self, x: Array, y: Array, value: float, /) -> bool: ...

def compiled_oracle(
    sizes: _Sizes, address: int, data: int, workers: int, watch: Watch, explain: Callable[[Array, Array], bool], /
) -> Oracle: ...

class CachingOracle(Oracle):
    def __init__(self, inner: Oracle, /) -> None: ...
    def remember(self, x: Array, values: Array, /) -> None: ...

def lagrangian_oracle(functions: Sequence[Oracle], centres: Array, /) -> Oracle: ...
def linear_oracles(matrix: Array, /) -> tuple[Oracle, Oracle]: ...

class Sampler:
    @staticmethod
    def uniform(over: Set | None, /) -> Sampler: ...
    @staticmethod
    def quasi(over: Set, /) -> Sampler: ...
    @staticmethod
    def function(over: Set, function: Callable[[int, int, int], Array], /) -> Sampler: ...

class Schedule:
    @staticmethod
    def constant(value: float, /) -> Schedule: ...
    @staticmethod
    def power(scale: float, power: float, offset: float, /) -> Schedule: ...
    @staticmethod
    def piecewise(ends: Sequence[int], values: Sequence[float], /) -> Schedule: ...
    @staticmethod
    def function(function: Callable[[int], float], /) -> Schedule: ...

class Problem:
    def __init__(self, bounds: Set, watch: Watch, /) -> None: ...
    def add(
        self,
        name: str,
        function: Oracle,
        gradient: Oracle | None,
        partial: Oracle | None,
        over: Set | None,
        sides: Sequence[tuple[int, float, float]],
        /,
    ) -> None: ...

class _Run:
    @property
    def status(self) -> str: ...
    @property
    def nit(self) -> int: ...
    def run(self, iterations: int, seconds: float, evaluations: int, go_on: Callable[[], bool] | None, /) -> str: ...
    def snapshot(self) -> dict[str, Array]: ...
    def restore(self, state: dict[str, Array], /) -> None: ...
    def history(self) -> Array: ...
    def progress(self) -> tuple[float, float, float]: ...

class _MinimaxRun(_Run):
    @property
    def x(self) -> Array: ...
    def report(self, share: float, /) -> tuple[Array, list[_TermReport], str, float, float]: ...

class Decomposition(_MinimaxRun):
    def __init__(
        self,
        problem: Problem,
        native: bool,
        x0: Array,
        samplers: Sequence[Sampler],
        seed: int,
        tol: float,
        samples: int,
        final_samples: int,
        starts: int,
        rounds_per_start: int,
        master: Callable[[list[Array], Array], Array] | None,
        subproblem: Callable[[Array], Array] | None,
        /,
    ) -> None: ...
    @property
    def skipped_starts(self) -> int: ...

def worst_case(
    problem: Problem, native: bool, x: Array, samplers: Sequence[Sampler], seed: int, samples: int, /
) -> _TermReport: ...

class IndexSampler:
    def __init__(self, size: int, cumulative: Array, changing: Callable[[int], Array] | None, /) -> None: ...

class _FirstOrderRun(_MinimaxRun):
    def __init__(
        self,
        problem: Problem,
        native: bool,
        x0: Array,
        samplers: Sequence[Sampler] | Sequence[IndexSampler],
        seed: int,
        tol: float,
        step: Schedule | None,
        slack: Schedule | None,
        draws: Schedule,
        /,
    ) -> None: ...

class StochasticMinimax(_FirstOrderRun): ...
class SwitchingMinimax(_FirstOrderRun): ...
class PartialGradient(_FirstOrderRun): ...

def kernels() -> str: ...
def available_kernels() -> list[str]: ...
def peaks(
    oracle: Oracle, over: Set, native: bool, x: Array, seed: int, samples: int, known: Array, precision: float, /
) -> tuple[Array, Array, float]: ...

class Criterion:
    def __init__(
        self,
        kind: int,
        root: Array,
        power: float,
        smoothing: float,
        value: Callable[[Array], float] | None,
        gradient: Callable[[Array], Array] | None,
        /,
    ) -> None: ...

class WeightProblem:
    def __init__(self, rows: Array, base: Array, capacities: Array, mass: float, criterion: Criterion, /) -> None: ...
    def solve(self, start: Array, tol: float, most_steps: int, seconds: float, /) -> tuple[Array, Array, int]: ...
    def round(self, weights: Array, seed: int, /) -> Positions: ...

def scan(
    columns: Sequence[Any],
    intercept: bool,
    shift: Array,
    transform: Array,
    skipped: Positions,
    most: int,
    copies: int,
    threads: int,
    /,
) -> tuple[Positions, Array, float, int]: ...
def fill_highest(scores: Array, capacities: Array, mass: float, /) -> tuple[Array, float]: ...

class StreamSelector:
    def __init__(self, fraction: float, criterion: Criterion, predictive: bool, intercept: bool, /) -> None: ...
    def accept(self, columns: Sequence[Any], intercept: bool, omit: bool, /) -> tuple[Any, int]: ...
    def counts(self) -> tuple[int, int]: ...
    def snapshot(self) -> dict[str, Array]: ...
    def restore(self, state: dict[str, Array], /) -> None: ...

def density_rows(
    features: Oracle, intercept: bool, densities: Sequence[tuple[Oracle | None, float]], measure: float, /
) -> Oracle: ...

class OptimalSubmeasure(_Run):
    def __init__(
        self,
        native: bool,
        watch: Watch,
        describe: Oracle | None,
        coordinates: int,
        mass: float,
        criterion: Criterion,
        sampler: Sampler,
        level_step: Schedule | None,
        moment_step: Schedule | None,
        level: float,
        information: Array,
        share: float,
        level_scale: float,
        seed: int,
        /,
    ) -> None: ...
    @property
    def level(self) -> float: ...
    @property
    def information(self) -> Array: ...
    def recent(self) -> Array: ...
