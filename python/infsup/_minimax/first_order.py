"""The three first-order engines."""

from __future__ import annotations

from typing import Any, ClassVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from infsup import _core
from infsup._base.options import spelt_out, with_defaults
from infsup._base.status import Status
from infsup._functions.function import UserFunction
from infsup._functions.policies import native_schedule
from infsup._minimax.first_order_options import FirstOrderOptions
from infsup._minimax.options import PartialGradientOptions, StochasticOptions, SwitchingOptions
from infsup._minimax.solver import MinimaxSolver

_FINAL_POINTS = 2 * 4096  # of the two final searches, for each term


class FirstOrderSolver(MinimaxSolver):
    _default_iterations = 10_000
    _core_class: ClassVar[Any]

    def _check_options(self) -> None:
        self._options = FirstOrderOptions(self._method, self._problem, self._arguments)

    def _samplers(self) -> list[Any]:
        return self._native.samplers

    def _make_engine(self) -> Any:
        options, oracles = self._options, self._oracles
        schedules = [
            None if s is None else native_schedule(s, oracles) for s in (options.step, options.slack, options.draws)
        ]
        return self._core_class(
            self._native.core,
            oracles.all_compiled,
            self._problem.start,
            self._samplers(),
            self._seed,
            self._tol,
            *schedules,
        )

    def _final_share(self) -> float:
        if self._max_evals is not None:
            return 0.0
        # Under a time limit, the final searches get about a tenth of it.
        share = (
            min(1.0, self._rate * self._spare_seconds / (_FINAL_POINTS * len(self._problem.terms)))
            if self._rate
            else 1.0
        )
        return share if share >= 1 / 32 else 0.0

    def _remark(self) -> str:
        if self._status != Status.max_iter or self._engine.status != "running":
            return ""
        return " A first-order method gains only a few digits; fun and bound enclose the optimum if bounds is bounded."


class StochasticMinimax(FirstOrderSolver):
    """Ermoliev and Gaivoronski's stochastic subgradient method: a few digits, for any number of variables.

    It takes the arguments of `minimax` but no constraints, ``maximize=True`` for `maximin`, and these of its own.
    `max_iter` is 10,000 by default.

    Parameters
    ----------
    step
        The factor of the subgradient, which is not normalised: a `PowerStep`, a `PiecewiseStep` or any function of the
        iteration. The default adapts to the run.
    sampler
        As for `Decomposition`. A function ``(rng, k, iteration)`` gives a law that changes.
    samples
        Scenarios drawn in each iteration: a count, or a function of the iteration. The default is 8 for each coordinate
        of y, up to 64.
    """

    _name, _method, _core_class = "StochasticMinimax", "stochastic", _core.StochasticMinimax

    @spelt_out(StochasticOptions)
    def __init__(self, fun: UserFunction, x0: ArrayLike, **options: Unpack[StochasticOptions]) -> None:
        self._set_up({"fun": fun, "x0": x0, **with_defaults(StochasticOptions, options, self._name)})


class SwitchingMinimax(FirstOrderSolver):
    """Godonoaga and Balan's switching method: `StochasticMinimax` with inequality constraints.

    Parameters
    ----------
    step
        The length of the step, whose direction is normalised.
    slack
        The violation up to which it follows the objective (the paper's tau), as a schedule like `step`. The default
        follows the step and each constraint's slope.
    sampler, samples
        As for `StochasticMinimax`.
    """

    _name, _method, _core_class = "SwitchingMinimax", "switching", _core.SwitchingMinimax

    @spelt_out(SwitchingOptions)
    def __init__(self, fun: UserFunction, x0: ArrayLike, **options: Unpack[SwitchingOptions]) -> None:
        self._set_up({"fun": fun, "x0": x0, **with_defaults(SwitchingOptions, options, self._name)})


class PartialGradient(FirstOrderSolver):
    """Balan's method for smooth functions of x alone, which refreshes a few random components of a stale gradient.

    It takes the arguments of `minimize`, ``maximize=True`` for a maximum, and these of its own. `max_iter` is 10,000 by
    default.

    Parameters
    ----------
    step, slack
        As for `SwitchingMinimax`.
    partial
        ``partial(x, i, *args)``, one partial derivative of `fun`. A constraint dictionary takes its own under
        ``"partial"``. Without it, `jac` is used if given, and otherwise one finite difference for each index.
    refresh
        Indices drawn for each function in each iteration: a count, or a function of the iteration. The default is the
        square root of the number of variables.
    probabilities
        A positive weight for each index, or a function of the iteration that returns them. The default is uniform.
    """

    _name, _method, _core_class = "PartialGradient", "partial-gradient", _core.PartialGradient

    @spelt_out(PartialGradientOptions)
    def __init__(self, fun: UserFunction, x0: ArrayLike, **options: Unpack[PartialGradientOptions]) -> None:
        self._set_up({"fun": fun, "x0": x0, **with_defaults(PartialGradientOptions, options, self._name)})

    def _samplers(self) -> list[Any]:
        law = self._oracles.lend(self._options.cumulative)
        fixed, changing = (np.empty(0), law) if law is None or callable(law) else (law, None)
        return [_core.IndexSampler(len(self._problem.x0), fixed, changing)] * len(self._problem.terms)
