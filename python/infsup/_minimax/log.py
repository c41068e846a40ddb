"""What ``verbose=True`` prints."""

from __future__ import annotations

from infsup._base.status import IntermediateResult
from infsup._functions.tracing import Tracing
from infsup._minimax.explanation import shape_in_words
from infsup._minimax.problem import Problem
from infsup._minimax.results import Result
from infsup._minimax.terms import Term

_COLUMNS = f"{'nit':>8} {'fun':>18} {'gap':>9} {'maxcv':>9} {'nfev':>11}"


class Log:
    """It prints at once, so that a run which hangs shows how far it came.

    With `thinned`, for engines that take thousands of cheap steps, it shows iterations 1 to 10, 20 to 100, and so on.
    """

    def __init__(self, problem: Problem, tracing: Tracing, choice: str, *, thinned: bool) -> None:
        self._thinned = thinned
        functions = dict.fromkeys(_recognised(term, tracing) for term in problem.terms)
        print(f"{len(problem.x0)} variable(s).", *functions, choice, _COLUMNS, sep="\n", flush=True)

    def iteration(self, now: IntermediateResult) -> None:
        if not self._thinned or len(str(now.nit).rstrip("0")) == 1:
            print(f"{now.nit:>8} {now.fun:>18.10g} {now.gap:>9.1e} {now.maxcv:>9.1e} {now.nfev:>11}", flush=True)

    def end(self, result: Result) -> None:
        certified = result.success and result.master == "sqp"
        test = " The gap is within tol, and the optimality conditions hold." if certified else ""
        print(f"Status: {result.status}.{test} {result.message}", flush=True)


def _recognised(term: Term, tracing: Tracing) -> str:
    name = term.function.name
    if term.matrix is not None:
        return f"{name} is linear."
    if term.function.is_delegate:
        return f"{name} is a worst case that a solver of its own finds at each x."
    if traced := tracing.found.get(term.function):
        return f"{name} is traced. It is {shape_in_words(traced.trace.graph, has_y=term.domain is not None)}."
    slopes = "its jac" if term.jac else "finite differences"
    return f"{name} is a black box, with slopes from {slopes}; infsup.explain says whether it can be traced."
