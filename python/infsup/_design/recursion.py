"""The fifth engine."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from infsup import _core
from infsup._base.checkpoint import Checkpoint, repeatable, same_fingerprint
from infsup._base.checks import Array
from infsup._base.options import spelt_out, with_defaults
from infsup._base.solver import Solver
from infsup._design.criteria import MomentCriterion
from infsup._design.options import RecursionOptions
from infsup._design.recursion_problem import RecursionProblem
from infsup._design.results import Design
from infsup._functions.function import Function
from infsup._functions.oracles import Oracles
from infsup._functions.policies import is_users_code, native_sampler, native_schedule
from infsup._functions.proofs import checked_prove
from infsup._functions.tracing import Tracing


class OptimalSubmeasure(Solver[Design]):
    """Gaivoronski's recursion, which looks at one random point in each iteration.

    It takes the arguments of `optimal_design`, which is the faster way to many digits, and these of its own. The value
    that a callback sees is the level, and `max_iter` is 10,000 by default.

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

    @spelt_out(RecursionOptions)
    def __init__(self, features: Any, **options: Unpack[RecursionOptions]) -> None:
        self._set_up({"features": features, **with_defaults(RecursionOptions, options, self._name)})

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
        given = self._arguments
        checked_prove(given["prove"], None)
        if given["prove"]:
            raise ValueError("prove=True needs a design with atoms, which optimal_design gives")
        meddling = isinstance(given["criterion"], MomentCriterion) or any(
            is_users_code(given[name]) for name in ("level_step", "moment_step", "sampler")
        )
        tracing = Tracing(given["trace"], watchful=True, meddling=meddling, abandoned=self._graphs_fail)
        self._problem = problem = RecursionProblem(given, self._seed, tracing)
        self._oracles = oracles = Oracles(True, 1, tracing=tracing)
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
        engine, model = self._engine, self._problem.model
        design = self._problem.result(engine.level, engine.information, engine.recent(), self._status, engine.nit)
        if model is None or self._exclusive.paused or model.confirms(design):
            remark = model.oracles.remark_on_limits() if model else ""
            return replace(design, traced=self._oracles.tracing.complete, message=design.message + remark)
        self._graphs_fail = True
        self._build()
        self._drive(design.nit, math.inf, None)
        return self._make_result()

    def _layout(self) -> dict[str, Any]:
        criterion, over = self._problem.criterion, self._problem.over
        name = "moments" if criterion.of_moments else repr(criterion.given)
        return {"features": criterion.size, "criterion": name, "over": [type(over).__name__, over.dimension]}

    def _test_point(self) -> list[list[float]]:
        return [self._problem.over._native.sample(0, 1, False)[0].tolist()]

    def _definition(self) -> list[Any]:
        return [self._problem.mass, self._problem.over]

    def _test_values(self, point: list[list[float]]) -> list[Array]:
        problem = self._problem
        y = problem.over._native.project(np.array(point[0]))[None]
        return [repeatable(lambda: problem.describe(y, uniform=True), problem.criterion.size + 2)]

    def _matches_format_1(self, stored: Checkpoint, values: list[Array]) -> bool:
        return same_fingerprint(stored, [self._problem.mass, self._problem.over._checksum(), values[0].sum()])
