"""What is checked of a minimax result before it is called `converged`."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from infsup._base.consistency import confirmed
from infsup._base.status import Status
from infsup._functions.oracles import Oracles
from infsup._minimax.horizon import Horizon, near_zero
from infsup._minimax.problem import Problem
from infsup._minimax.reporting import Report
from infsup._minimax.results import Result


def checked(result: Result, problem: Problem, report: Report, oracles: Oracles, tol: float) -> Result:
    for j, (term, found) in enumerate(zip(problem.terms, report.terms, strict=True)):
        if term.over is None or result.status not in (Status.converged, Status.stalled):
            continue
        if term.over._open:
            horizon = Horizon(problem, j, report.x, oracles, tol)
            result = horizon.judge_constraint(result) if j else horizon.judge_objective(result, found)
        elif j and found.value > 0 and term.over._is_box and any(near_zero(term.over, found.worst)):
            result = Horizon(problem, j, report.x, oracles, tol).judge_long_constraint(result, found)
    objective, values = problem.terms[0], []
    # The final search of a set and the check of a graph have just evaluated the worst scenario at x.
    just_called = objective.over is not None or objective.function in oracles.tracing.found
    if result.success and not just_called and not oracles.remember:
        entries = np.ravel(objective.function.at_point(objective.outputs, report.x.copy()))
        # Python and compiled code round differently, and the entries may be all that is left of a cancellation.
        allowed = math.sqrt(tol) * float(np.abs(entries).max()) + 1e3 * report.accuracy
        values.append((result.fun, problem.sign * float(np.max(problem.sign * entries)), allowed))
        result = replace(result, nfev=result.nfev + 1)
    numbers = {"x": result.x, "fun": result.fun, "maxcv": result.maxcv, "worst_case": report.terms[0].worst}
    return confirmed(result, numbers, *values)
