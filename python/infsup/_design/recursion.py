"""The fifth engine."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from infsup import _core
from infsup._base.checkpoint import repeatable
from infsup._base.checks import Array, Seed
from infsup._base.solver import Callback, Solver
from infsup._design.criteria import CriterionLike
from infsup._design.recursion_problem import RecursionProblem
from infsup._design.results import Design
from infsup._functions.function import Function
from infsup._functions.oracles import Oracles
from infsup._functions.policies import Schedule, native_sampler, native_schedule


class OptimalSubmeasure(Solver[Design]):
    """Gaivoronski's recursion, which looks at one random point in each iteration.

    It takes the arguments of `optimal_design`, which is the faster way to many digits, and these of its own. The value
    that a callback sees is the level.

    Parameters
    ----------
    level_step, moment_step
        The paper's rho and alpha, as schedules. With the default `level_step`, the result's level is the one that gives
        the right mass on the latest points.
    level0, information0
        The first level and the first M (not its inverse). The defaults come from a few points.
    sampler
        ``"quasi"``, ``"uniform"``, a frozen `scipy.stats` distribution (whose density is divided out), or a function
        ``(rng, k)`` that draws uniformly.
    """

    _name, _default_iterations = "OptimalSubmeasure", 10_000

    def __init__(
        self,
        features: Any,
        *,
        over: Any = None,
        criterion: CriterionLike = "D",
        mass: float = 1.0,
        lower: Any = 0.0,
        upper: Any = math.inf,
        intercept: bool = False,
        args: Any = (),
        tol: float = 1e-6,
        max_iter: int | None = None,
        max_time: float | None = None,
        vectorized: bool | None = None,
        workers: int = 1,
        rng: Seed = None,
        callback: Callback | None = None,
        progress: bool = False,
        level_step: Schedule | None = None,
        moment_step: Schedule | None = None,
        level0: float | None = None,
        information0: ArrayLike | None = None,
        sampler: Any = "quasi",
    ) -> None:
        self._set_up({name: value for name, value in locals().items() if name != "self"})

    @property
    def level(self) -> float:
        """The recursion's own level."""
        with self._exclusive:
            return self._position()

    @property
    def information(self) -> Array:
        """The recursion's own M, or its vector of moments."""
        with self._exclusive:
            information: Array = self._engine.information
            return information.ravel() if self._problem.criterion.of_moments else information

    def _position(self) -> float:
        return float(self._engine.level)

    def _build(self) -> None:
        self._problem = problem = RecursionProblem(self._arguments, self._seed)
        self._oracles = oracles = Oracles(True, 1)
        describe = None
        if problem.model and not problem.weighs_draws:
            self._oracles = oracles = problem.model.oracles
            describe = problem.model.native_rows(problem.measure)
        elif problem.model:
            coordinates = problem.over.dimension
            function = Function(lambda y: problem.describe(y.reshape(coordinates, -1).T).T, "features")
            describe, _ = oracles.make(function, np.empty(0), problem.over, problem.criterion.size + 2)
        steps = [
            None if step is None else native_schedule(step, oracles)
            for step in (problem.level_step, problem.moment_step)
        ]
        self._engine = _core.OptimalSubmeasure(
            oracles.all_compiled,
            oracles.watch,
            describe,
            problem.over.dimension,
            problem.mass,
            problem.criterion.native(problem.root, problem.smoothing),
            native_sampler(problem.sampler, problem.over, oracles),
            steps[0],
            steps[1],
            problem.level0,
            problem.information0,
            problem.share,
            problem.level_scale,
            self._seed,
        )

    def _make_result(self) -> Design:
        engine = self._engine
        return self._problem.result(engine.level, engine.information, engine.recent(), self._status, engine.nit)

    def _layout(self) -> dict[str, Any]:
        criterion, over = self._problem.criterion, self._problem.over
        name = "moments" if criterion.of_moments else repr(criterion.given)
        return {"features": criterion.size, "criterion": name, "over": [type(over).__name__, over.dimension]}

    def _test_point(self) -> list[list[float]]:
        return [self._problem.over._native.sample(0, 1, False)[0].tolist()]

    def _fingerprint(self, point: list[list[float]]) -> list[float]:
        problem = self._problem
        y = problem.over._native.project(np.array(point[0]))[None]
        return [problem.mass, problem.over._checksum(), repeatable(lambda: problem.describe(y, uniform=True).sum())]
