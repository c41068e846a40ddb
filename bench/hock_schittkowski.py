"""Points evaluated on the Hock-Schittkowski problems, with gradients, beside SLSQP.

    python bench/hock_schittkowski.py [--each] [name ...]

The problems come from the package optiprofiler. An answer is right if it reports success, is feasible to 1e-6, and is
within 1e-6 of the better of the two.
"""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from optiprofiler.problem_libs import s2mpj
from scipy import optimize

import infsup
from timing import describe_machine, geometric_mean, heading, row


class Run(NamedTuple):
    success: bool
    value: float
    violation: float
    points: int


def names() -> list[str]:
    files = (Path(s2mpj.__file__).parent / "src" / "python_problems").glob("HS[0-9]*.py")
    return sorted((file.stem for file in files), key=lambda name: (len(name), name))


def run(problem: Any, minimize: Callable[..., Any]) -> Run:
    """Counts the distinct x at which any function or gradient is evaluated."""
    seen: set[bytes] = set()

    def counted(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(x: np.ndarray) -> Any:
            seen.add(x.tobytes())
            return function(x)

        return call

    rules: list[Any] = []
    if problem.m_linear_ub:
        rules.append(optimize.LinearConstraint(problem.aub, ub=problem.bub))
    if problem.m_linear_eq:
        rules.append(optimize.LinearConstraint(problem.aeq, problem.beq, problem.beq))
    if problem.m_nonlinear_ub:
        rules.append(optimize.NonlinearConstraint(counted(problem.cub), -np.inf, 0, counted(problem.jcub)))
    if problem.m_nonlinear_eq:
        rules.append(optimize.NonlinearConstraint(counted(problem.ceq), 0, 0, counted(problem.jceq)))
    box = optimize.Bounds(problem.xl, problem.xu)
    result = minimize(counted(problem.fun), problem.x0, jac=counted(problem.grad), bounds=box, constraints=rules)
    return Run(bool(result.success), problem.fun(result.x), problem.maxcv(result.x), len(seen))


def ours(*arguments: Any, **options: Any) -> infsup.Result:
    return infsup.minimize(*arguments, **options, rng=0, max_time=10, trace=False)


def slsqp(*arguments: Any, **options: Any) -> Any:
    return optimize.minimize(*arguments, **options, method="SLSQP", tol=1e-10, options={"maxiter": 1000})


def main() -> None:
    warnings.simplefilter("ignore")
    describe_machine()
    chosen = [word for word in sys.argv[1:] if word != "--each"] or names()
    right, ratios = np.zeros(2, int), []
    for name in chosen:
        problem = s2mpj.s2mpj_load(name)
        # SLSQP cannot take more equalities than variables.
        overdetermined = problem.m_linear_eq + problem.m_nonlinear_eq > problem.n
        runs = [run(problem, ours), Run(False, np.inf, np.inf, 0) if overdetermined else run(problem, slsqp)]
        best = min((own.value for own in runs if own.violation <= 1e-6), default=np.inf)
        good = [own.success and own.violation <= 1e-6 and own.value - best <= 1e-6 * max(1, abs(best)) for own in runs]
        right += good
        if all(good):
            ratios.append(runs[0].points / runs[1].points)
        if "--each" in sys.argv:
            row(name, problem.n, *good, *runs[0], *runs[1])
    heading(f"{len(chosen)} problems", ["right", "SLSQP right", "points over SLSQP's, where both are right"])
    row(*right, geometric_mean(ratios))


if __name__ == "__main__":
    main()
