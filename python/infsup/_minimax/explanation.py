"""`explain`."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from infsup import _core
from infsup._functions.function import UserFunction
from infsup._functions.tracing import checked
from infsup._minimax.problem import Problem
from infsup._trace.tape import Untraceable

_SHAPES = {
    "constant": "constant in {}",
    "affine": "affine in {}",
    "folded": "the largest of branches that are affine in {}",
    "convex": "convex in {}",
    "concave": "concave in {}",
    "unknown": "of no known shape in {}",
}


def shape_in_words(graph: _core.Graph, *, has_y: bool) -> str:
    in_x, in_y = graph.structure()[:2]
    return ", and ".join([_SHAPES[in_x].format("x"), *[_SHAPES[in_y].format("y")] * has_y])


def explain(
    fun: UserFunction, x0: ArrayLike, *, over: Any = None, args: Any = (), bounds: Any = None, vectorized: bool = False
) -> str:
    """Say what tracing recognises in `fun`, or which line stops it. The arguments are those of `minimax`.

    Examples
    --------
    >>> import infsup
    >>> print(infsup.explain(lambda x, y: x @ y, [1, 2], over=[(0, 1), (0, 1)]))
    fun is traced, with 1 array operation(s).
    It is affine in x, and affine in y.
    """
    problem = Problem({"fun": fun, "x0": x0, "over": over, "args": args, "bounds": bounds, "vectorized": vectorized})
    try:
        traced = checked(next(problem.uses()), bool(vectorized) and over is not None, False, 1, _core.Watch())
    except Untraceable as refusal:
        return f"{refusal.describe('fun')}\nIt runs as a black box, with finite differences unless there is a jac."
    graph = traced.trace.graph
    kinked, moving_edges = graph.structure()[2:]
    lines = [
        f"fun is traced, with {graph.operations} array operation(s).",
        f"It is {shape_in_words(graph, has_y=over is not None)}.",
    ]
    if kinked:
        lines.append("Its kinks (abs, max, min) are split into smooth branches.")
    if moving_edges and over is not None:
        lines.append("It has a jump or a ridge in y that moves with x, so its slopes come from differences.")
    return "\n".join(lines)
