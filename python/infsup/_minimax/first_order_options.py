"""Checks a first-order method's options, for the native engines and the reference alike."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from infsup._base.checks import Array, finite_array, non_negative, positive, warn
from infsup._functions.policies import Schedule, checked_schedule, decay, sample_count
from infsup._minimax.options import MOST_VARIABLES, Arguments
from infsup._minimax.problem import Problem


class FirstOrderOptions:
    def __init__(self, method: str, problem: Problem, arguments: Arguments) -> None:
        if (reason := refusal(method, problem)) is not None:
            raise ValueError(reason)
        if arguments["starts"] != 1:
            raise ValueError(
                f'starts: method "{method}" is for convex problems, where one start is enough. Use "decomposition".'
            )
        n = len(problem.x0)
        step, slack = arguments["step"], arguments.get("slack")
        self.step = None if step is None else checked_schedule(step, "step", positive)
        self.slack = None if slack is None else checked_schedule(slack, "slack", non_negative)
        name = "refresh" if method == "partial-gradient" else "samples"
        usual = math.isqrt(n) if method == "partial-gradient" else 8 * min(max(problem.coordinates, 1), 8)
        given = arguments.get("refresh", arguments.get("samples"))
        given = usual if given is None else given
        self.draws = checked_schedule(given, name, lambda value, label: sample_count(value, label, problem.coordinates))
        self.cumulative = _cumulative_law(arguments.get("probabilities"), n)
        for fault in _broken_conditions(self.step, self.slack if len(problem.terms) > 1 else None):
            warn(f"{fault}, so the method need not converge.")


def obstacle(problem: Problem) -> tuple[str, str] | None:
    """What no first-order method can take, and how to do without it."""
    if any(term.over and term.over._open for term in problem.terms):
        return "an infinite side of over", "cut that side off"
    for term in problem.terms[1:]:
        if term.has_equality:
            return f"{term.function.name}, an equality", "state a linear equality in bounds, as a Simplex or a Polytope"
    return None


def refusal(method: str, problem: Problem) -> str | None:
    """Why a method cannot take a problem, and which one can."""
    objective, *constraints = problem.terms
    fits = len(problem.x0) <= MOST_VARIABLES
    if blocked := obstacle(problem):
        other = 'Use method="decomposition", or' if fits else f"For more than {MOST_VARIABLES:,} variables,"
        return f'Method "{method}" cannot take {blocked[0]}. {other} {blocked[1]}.'
    others = 'Use method="switching"' + ' or "decomposition"' * fits
    if method == "stochastic" and constraints:
        return f'Method "stochastic" takes no constraints. {others}.'
    if method == "partial-gradient" and (objective.outputs > 1 or any(term.over for term in problem.terms)):
        return (
            'Method "partial-gradient" needs smooth functions of x alone: no over, ForAll or vector objective. '
            f"{others}."
        )
    return None


def _cumulative_law(probabilities: Any, n: int) -> Array | Callable[[int], Array] | None:
    def accumulate(weights: Any, name: str) -> Array:
        vector = finite_array(weights, name, 1)
        if len(vector) != n:
            raise ValueError(f"{name} must have {n} entries, one for each variable, but has {len(vector)}")
        if not vector.min() > 1e-12 * vector.max():
            raise ValueError(
                f"{name} must all stay above a positive floor (1e-12 of the largest), or a derivative is never "
                f"refreshed; entry {vector.argmin()} is {vector.min()}"
            )
        return np.asarray(np.cumsum(vector) / vector.sum())

    if callable(probabilities):
        return lambda k: accumulate(probabilities(k), f"probabilities({k})")
    return None if probabilities is None else accumulate(probabilities, "probabilities")


def _broken_conditions(step: Schedule | None, slack: Schedule | None) -> list[str]:
    alpha, beta, faults = decay(step), decay(slack), []
    if alpha is not None and not 0 < alpha <= 1:
        faults.append(f"step must fall as k**-power with 0 < power <= 1, but its power is {alpha}")
    if beta == 0:
        faults.append("slack must be positive and fall to zero, but ends constant")
    elif alpha is not None and beta is not None and not (beta < alpha and alpha + beta <= 1 + 1e-12):
        faults.append(f"The power of slack ({beta}) must be below that of step ({alpha}), and their sum at most 1")
    return faults
