"""Bounds on a traced function that hold for every point of a set."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from infsup import _core
from infsup._base.checks import LARGEST_COUNT, Array
from infsup._base.deadline import GRACE_SECONDS, is_overdue
from infsup._base.progress import clock
from infsup._base.status import Status
from infsup._sets.base import Set
from infsup._sets.combinations import Product, Union
from infsup._sets.shapes import Ball, Ellipsoid, Points, Polytope, Simplex

_BOX, _BALL, _ELLIPSOID, _SIMPLEX, _POLYTOPE, _TABLE = range(6)
_NOTHING = np.empty(0)
_WHOLE = np.array([[0.0, 1.0, 0.0]])

# Work is counted in multiplications, of which a core does about 1e9 a second. Unasked, a proof gets a fixed amount
# and a share of what the job spent on values. On demand and without max_time, it gets what takes about a minute.
_LEAST_WORK, _MOST_WORK = 500_000, 2**36
_SHARE = 0.25
# On a line a proof all but always ends, so it gets a further share, up to a few milliseconds.
_SHARE_ON_A_LINE, _MOST_ON_A_LINE = 2, 2_500_000
_WORK_PER_PIVOT = 10  # for each entry of a linear program
_WORK_PER_POINT = 400  # of a finite set, at the least
# Each scenario that a proof hands back costs another solve.
MOST_APPEALS = 50

PROVEN = "It is proven that no scenario is worse."


def checked_prove(prove: Any, trace: Any) -> Any:
    """The `trace` that goes with `prove`."""
    if prove not in (None, True, False):
        raise TypeError(f"prove must be None, True or False, not {prove!r}")
    if prove and trace is not None and not trace:
        raise ValueError("prove=True needs the function's formula, which trace=False forbids reading")
    return True if prove and trace is None else trace


def _pieces(region: Set) -> list[list[tuple[Any, ...]]]:
    """A union of products, from the set's own arguments, which define it exactly."""
    if isinstance(region, Union):
        return [piece for member in region.sets for piece in _pieces(member)]
    if isinstance(region, Product):
        return [list(itertools.chain(*parts)) for parts in itertools.product(*map(_pieces, region.factors))]
    factor: tuple[Any, ...]
    if isinstance(region, Ball):
        ones = np.ones(region.dimension)
        factor = _BALL, np.array([region.radius]), region.center, -ones, ones
    elif isinstance(region, Ellipsoid):
        ones = np.ones(region.factor.shape[1])
        factor = _ELLIPSOID, region.factor, region.center, -ones, ones
    elif isinstance(region, Simplex):
        factor = _SIMPLEX, _NOTHING, _NOTHING, np.zeros(region.dimension), np.ones(region.dimension)
    elif isinstance(region, Polytope):
        factor = _POLYTOPE, region.A, region.b, region._native.lower, region._native.upper
    elif isinstance(region, Points):
        rows = region.rows.reshape(-1, region.dimension)
        factor = _TABLE, rows, _NOTHING, rows.min(axis=0), rows.max(axis=0)
    else:
        box: Any = getattr(region, "box", region)  # with its infinite sides
        factor = _BOX, _NOTHING, _NOTHING, box.lower, box.upper
    return [[factor]]


def _work_to_enclose(region: Set) -> int:
    """A polytope's sides take two linear programs each, unless its rows state them."""
    if isinstance(region, Union | Product):
        return sum(map(_work_to_enclose, region._arguments))
    if not isinstance(region, Polytope):
        return 0
    plain = region.A[np.count_nonzero(region.A, axis=1) == 1]
    stated = (plain > 0).any(axis=0) | (plain < 0).any(axis=0)
    return 2 * int(np.count_nonzero(~stated)) * region.A.size * region.dimension * _WORK_PER_PIVOT


def proof_region(over: Set | None, seconds: float = math.inf) -> _core.Region:
    if over is None:
        return _no_scenarios()
    # A set never changes, so its region is kept. That of a table would be one more copy of the rows.
    region = over._for_proofs or _core.Region(_pieces(over), seconds)
    if not over._discrete:
        vars(over)["_for_proofs"] = region
    return region


@functools.cache
def _no_scenarios() -> _core.Region:
    return _core.Region([[]], math.inf)


class Evidence(NamedTuple):
    """The end of one proof, in the sign in which it is an upper bound."""

    bound: float
    tight: bool  # whether the bound is within the tolerance of `value`
    value: float  # the worst that is known
    worse: Array | None = None  # a scenario that gives `value`, if the proof found it
    refutes: bool = False  # whether that is worse than claimed by more than the tolerance
    ending: str = "out_of_budget"
    place: Array = _NOTHING
    rounding: float = 0.0

    def failure(self, name: str) -> tuple[Status, str]:
        """Why there is no tight bound."""
        if self.ending == "out_of_time":
            return Status.max_time, "The time limit was reached during the proof, so proven is wider than tol."
        if self.ending == "out_of_memory":
            return Status.stalled, (
                f"The proof for {name} would need more memory than a proof may take, so proven is wider than tol. "
                "Raise tol, or leave prove out."
            )
        if self.ending == "pole":
            return Status.stalled, f"There is a pole of {name} near y = {self.place}. Leave that place out of the set."
        if self.ending in ("unbounded", "undefined"):
            return Status.stalled, (
                f"No bound on {name} could be proven near y = {self.place}: it may have a pole or no value there, or "
                "grow without limit. Leave that place out of the set."
            )
        return Status.stalled, (
            f"The bound on {name} could not be brought within tol, so proven is wider. Raise tol, or give the proof "
            "more time with max_time."
        )


class NoValue(ValueError):
    """A proof has come upon a point at which the real function is NaN or infinite."""

    def __init__(self, value: float, point: Array) -> None:
        super().__init__(value, point)
        self.value, self.point = value, point

    def __str__(self) -> str:
        return f"the function is {'infinite' if self.value > 0 else 'NaN'} at y = {self.point}"


def _is_indeterminate(real: Callable[[Array], float], over: Set, point: Array) -> bool:
    """Whether it is 0 / 0 at the end of a range. The search has taken the limit there, which no proof covers."""
    try:
        with np.errstate(all="ignore"):
            return _core.at_an_end(over._native, point) and math.isnan(real(point))
    except ZeroDivisionError:
        return True


class Prover:
    """The choice and the limits for one call of a job."""

    def __init__(self, prove: bool | None, seconds: float, threads: int, progress: bool = False) -> None:
        self.demanded, self._threads, self._deadline = bool(prove), threads, time.perf_counter() + seconds
        self._least, self._progress = _LEAST_WORK, progress

    def _budget(self, graphs: Sequence[_core.Graph], over: Set | None, evaluations: int) -> int:
        if self.demanded:
            return _MOST_WORK if self._deadline == math.inf else LARGEST_COUNT
        spent = evaluations * sum(map(_core.graph_work, graphs))
        further = min(_SHARE_ON_A_LINE * spent, _MOST_ON_A_LINE) if over and over.dimension == 1 else 0
        return self._least + int(_SHARE * spent) + further

    def bound(
        self,
        graphs: Sequence[_core.Graph],
        over: Set | None,
        real: Callable[[Array], float],
        value: float,
        tolerance: tuple[float, float],
        evaluations: int,
        x: Array = _NOTHING,
        sides: Array = _WHOLE,
        peaks: int = 1,
    ) -> Evidence:
        """Tests the claim that `value` is the maximum, within an absolute or a relative `tolerance`.

        The last graph is the function, and takes y and then the outputs of the others. `real` gives the value at a
        point from the user's own code, and `evaluations` is what the job has spent. `value` is reached at so many
        `peaks`, which may show early that an unasked proof has no chance.
        """
        budget, finite = self._budget(graphs, over, evaluations), over and (over._stand_in or over)
        least = finite._size * _WORK_PER_POINT if isinstance(finite, Points) else _work_to_enclose(over) if over else 0
        if least > budget and not self.demanded:
            return Evidence(math.inf, False, value)
        try:
            region = proof_region(over, self._deadline - time.perf_counter())
        except _core.LimitReached:
            region = None
        # Once a job is overdue, its graphs are no longer compared with their functions.
        if region is None or is_overdue() or time.perf_counter() > self._deadline + GRACE_SECONDS:
            return Evidence(math.inf, False, value, ending="out_of_time")
        claim = _core.Claim(value, *tolerance, budget, self._threads)
        if peaks > 1 and not self.demanded:
            claim.peaks = peaks
        with clock("proof") if self._progress else contextlib.nullcontext():
            proof = _core.prove(graphs, x, sides, region, claim, self._deadline - time.perf_counter())
        worst, worse, ending, scenarios = value, None, proof.ending, proof.scenarios
        if ending == "out_of_budget":  # so that all failures together cost no more than two
            self._least //= 2
        suspects = [proof.place] if ending == "undefined" else []
        for point in [*suspects, *scenarios] if over and (suspects or len(scenarios)) else ():
            assert over is not None
            inside = over._native.project(point)
            if ending == "undefined" and _is_indeterminate(real, over, inside):
                continue
            with np.errstate(all="ignore"):
                found = real(inside)
            # Far out, and just beyond a curved edge, a function may fail in floats where its formula does not.
            if not found < math.inf and (self.demanded or over._is_box) and (ending == "undefined" or not over._open):
                raise NoValue(found, inside)
            if worst < found < math.inf:
                worst, worse = found, inside
        bound, tight = max(proof.bound, worst), proof.confirms(claim, worst)
        refutes = worst - value > max(tolerance[0], tolerance[1] * abs(value), 4 * proof.rounding)
        return Evidence(bound, tight, worst, worse, refutes, ending, proof.place, proof.rounding)

    def proven(self, evidence: Evidence) -> float | None:
        return evidence.bound if self.demanded or evidence.tight else None
