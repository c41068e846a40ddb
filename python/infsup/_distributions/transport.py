"""The worst expectation over a Wasserstein ball. The native code finds it at each x that the master asks for."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._base.status import Status
from infsup._distributions.expectation import LIMIT, WorstExpectation
from infsup._distributions.transport_proofs import Proven, prove_by_samples
from infsup._functions.proofs import MOST_APPEALS, Evidence, Prover, proof_region
from infsup._minimax.ambiguity import Assessment, Context, Integrand
from infsup._sets.base import Set
from infsup._sets.open_sides import TAIL_STEP, horizons

NORMS = (1, 2, math.inf)
_ATOMS_PER_SAMPLE = 5  # that an evaluation without any search may look at
_SLOW = "The worst expectation is approached too slowly along an infinite side of support. Bound support, or raise tol."
_UNSETTLED = (
    "The search for the worst distribution did not settle: the function may be noisy, or have too many peaks. Raise "
    "tol or samples."
)


class _Atoms(NamedTuple):
    """Each with the sample that it comes from, and the function's own value."""

    origins: Array
    points: Array
    weights: Array
    heights: Array

    def merged(self) -> tuple[Array, Array, Array]:
        """The points in order, their weights and their heights, with those that coincide as one."""
        order = self.points[:, 0].argsort(kind="stable")
        if not np.diff(self.points[order, 0]).all():
            order = np.lexsort(self.points.T[::-1])
        firsts = np.flatnonzero(np.append(True, np.diff(self.points[order], axis=0).any(axis=1)))
        return self.points[order[firsts]], np.add.reduceat(self.weights[order], firsts), self.heights[order[firsts]]


class TransportExpectation(WorstExpectation):
    _endless = (
        "The worst expectation is infinite: the function grows faster than the distance along an infinite side of "
        "support, so a little mass far out outweighs all else. Bound support."
    )

    def __init__(
        self, samples: Array, radius: float, norm: float, support: Set, integrand: Integrand, context: Context
    ) -> None:
        self._samples, self._radius, self._norm = samples, radius, norm
        self._reserve = 3 * _ATOMS_PER_SAMPLE * len(samples)
        if context.evaluations < self._reserve:
            raise ValueError(f"max_evals must be at least {self._reserve} for {len(samples)} samples")
        super().__init__(support, integrand, context)

    def _build(self, vectorized: bool | None, trace: bool | None) -> None:
        super()._build(vectorized, trace)
        box = proof_region(self._support) if self._support._is_box else None
        ball = self._samples, self._radius, NORMS.index(self._norm), box
        self._engine = _core.WorstExpectation(self._slopes, *ball, self._context.tol, self._context.seed)

    def begin(self) -> Assessment | None:
        try:
            self._within_limits(self._engine.searched_value, self._context.x0, self._context.draws // 16)
        except _core.LimitReached as limit:
            return self._distribution(self._context.x0, Status(str(limit)), LIMIT.format(limit=limit))
        except ValueError as error:
            return self._overflow(error)
        return None

    def _value(self, x: Array) -> float:
        return self._engine.value(x)

    def _gradient(self, x: Array) -> Array:
        return self._engine.gradient(x)

    def _value_at_hand(self, x: Array) -> float:
        return self._engine.value_at_hand(x)

    def _searched(self, x: Array) -> Assessment:
        engine, context, proven = self._engine, self._context, None
        try:
            for _ in range(MOST_APPEALS):
                self._within_limits(engine.searched_value, x, context.draws)
                proven = self._proven(x)
                for sample, point in proven.refutations if proven else ():
                    engine.follow(sample, point)
                if not (proven and proven.refutations):
                    break
            status, message = (Status.converged, "") if engine.settled else (Status.stalled, _UNSETTLED)
        except _core.LimitReached as limit:
            status, message, proven = Status(str(limit)), LIMIT.format(limit=limit), None
        found = self._distribution(x, status, message)
        if proven is None or found.status != Status.converged:
            return found
        bound = max(proven.bound, found.value)
        if bound - found.value <= context.tol * max(found.size, engine.scale) and not proven.refutations:
            return found._replace(proven=bound, risk=0.0)
        failure = proven.failure or Evidence(bound, False, found.value)
        if context.prove or proven.refutations or (failure.ending == "pole" and not self._support._open):
            status, message = failure.failure(self._integrand.function.name)
            return found._replace(status=status, message=message, proven=bound if context.prove else None)
        return found

    def _proven(self, x: Array) -> Proven | None:
        context, engine = self._context, self._engine
        if context.prove is False or self._traced is None:
            return None
        if (bound := engine.proven_bound()) is not None:
            return Proven(bound)
        prover = Prover(context.prove, context.seconds, self._oracles.threads)
        ball = self._samples, self._radius, self._norm, self._support
        return prove_by_samples(engine, self._traced, self._integrand, x, ball, prover, context.tol)

    def _atoms(self, x: Array) -> _Atoms:
        self._engine.value_at_hand(x)
        points, weights, origins = self._engine.distribution()
        heights = self._heights(x, points)
        for k in np.flatnonzero(origins[1:] == origins[:-1]):
            # A sample that is split may as well move as a whole, if the function is affine along its way.
            pair = slice(k, k + 2)
            shares = weights[pair] / weights[pair].sum()
            centre = (shares @ points[pair])[None]
            if self._support._contains(centre)[0]:
                height = self._heights(x, centre)[0]
                if (shares @ heights[pair] - height) * weights[pair].sum() <= 1e-14 * self._engine.scale:
                    points[pair], heights[pair] = centre, height
        return _Atoms(self._samples[origins.astype(np.intp)], points, weights, heights)

    def _distribution(self, x: Array, status: Status, message: str) -> Assessment:
        atoms, exact = self._atoms(x), self._engine.is_exact
        value = math.fsum((atoms.weights * atoms.heights).tolist())
        found = Assessment(status, message, value, *atoms.merged(), traced=self._oracles.tracing.complete)
        if status != Status.converged:
            return found
        # Half of the draws follow the support's own law.
        risk = 0.0 if exact or self._radius == 0 else _core.risk_after(self._context.draws // 2)
        found = found._replace(risk=risk)
        return self._judge_horizon(x, atoms, found) if self._support._open and not exact else found

    def _judge_horizon(self, x: Array, atoms: _Atoms, found: Assessment) -> Assessment:
        """An atom near the horizon stands for a limit, which must show in the gain for each unit of distance."""
        origins, points, _, heights = atoms
        far = (np.abs(points) > horizons(self._support) / TAIL_STEP**2).any(axis=1)
        if not far.any():
            return found
        origins, moves = origins[far], points[far] - origins[far]
        nearer = np.array([self._support._native.project(point) for point in origins + moves / TAIL_STEP])
        start, lengths = self._heights(x, origins), np.linalg.norm(moves, self._norm, axis=1)
        outer = ((heights[far] - start) / lengths).max()
        inner = ((self._heights(x, nearer) - start) / np.linalg.norm(nearer - origins, self._norm, axis=1)).max()
        if (outer - inner) * self._radius <= self._context.tol * self._engine.scale:
            return found
        if outer > 1.05 * inner:
            return found._replace(status=Status.unbounded, message=self._endless, value=math.inf)
        return found._replace(status=Status.stalled, message=_SLOW)
