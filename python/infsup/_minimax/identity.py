"""What tells a checkpoint's problem from another."""

from __future__ import annotations

from typing import Any

import numpy as np

from infsup._base.checkpoint import repeatable
from infsup._base.checks import Array
from infsup._minimax.problem import Problem
from infsup._minimax.terms import Term

# A stored value came from a batch, perhaps in single precision, and is compared with one from a single call.
_AGREEMENT = 1e-4


def layout(problem: Problem) -> dict[str, Any]:
    shapes = [
        [type(term.domain).__name__, term.domain.dimension if term.domain else 0, len(term.sides)]
        for term in problem.terms
    ]
    return {"variables": len(problem.x0), "bounds": type(problem.bounds).__name__, "terms": shapes}


def definition(problem: Problem) -> list[Any]:
    return [problem.bounds, *([term.domain, term.sides.table, term.matrix] for term in problem.terms)]


def test_point(problem: Problem) -> list[list[float]]:
    """An x, and a y for each term. The x is near x0 but not at it, since zeros hide differences."""
    nudge = 0.01 * (2 + np.cos(np.arange(len(problem.x0)))) * np.where(problem.x0 == 0, 1, problem.x0)
    scenarios: list[list[float]] = [
        term.domain._native.sample(0, 1, False)[0].tolist() if term.domain else [] for term in problem.terms
    ]
    return [problem.bounds._native.project(problem.x0 + nudge).tolist(), *scenarios]


def test_values(problem: Problem, point: list[list[float]]) -> list[Array]:
    """The outputs of each term's function. Terms that share a function share its calls."""
    x, found = problem.bounds._native.project(np.array(point[0])), {}
    for term, y in zip(problem.terms, point[1:], strict=True):
        if id(term.function) not in found:
            scenario = term.domain._native.project(np.array(y)) if term.domain else np.empty(0)
            found[id(term.function)] = _outputs(term, x, scenario)
    return [found[id(term.function)] for term in problem.terms]


def format_1_fingerprint(problem: Problem, values: list[Array]) -> list[float]:
    numbers = [problem.bounds._checksum()]
    for term, outputs in zip(problem.terms, values, strict=True):
        numbers += [outputs.sum(), term.over._checksum() if term.over else 0, term.sides.table[:, 1:].sum()]
    return numbers


def agrees_with_reports(problem: Problem, state: dict[str, Array], values: list[Array]) -> bool:
    """Whether the worst cases that a run has recorded have the same values in this problem."""
    for report in (name.removesuffix("terms.size") for name in state if name.endswith(".terms.size")):
        for j, term in enumerate(problem.terms):
            if f"{report}terms.{j}.worst" not in state:
                break
            y, stored = state[f"{report}terms.{j}.worst"].ravel(), state[f"{report}terms.{j}.value"].item()
            output, sign, offset = term.side(y)
            value = _outputs(term, state[f"{report}x"].ravel(), y)[output]
            scale = abs(value) + abs(offset) + abs(values[j][output])
            if abs(sign * (value - offset) - stored) > _AGREEMENT * scale:
                return False
    return True


def _outputs(term: Term, x: Array, scenario: Array) -> Array:
    return repeatable(lambda: term.function.at_point(term.outputs, *term.arguments(x, scenario)), term.outputs)
