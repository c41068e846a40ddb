"""The best product distribution that can be found: ascent in one marginal at a time, from several starts."""

from __future__ import annotations

import itertools
import math

import numpy as np

from infsup._base.checks import Array
from infsup._base.status import Status
from infsup._moments.attempt import Bound, Solution, Task
from infsup._moments.joint_moves import JointMoves
from infsup._moments.marginals import Ended, Endless, Marginal, Marginals, Product, Steps, atoms_of, gain, replaced
from infsup._moments.results import Distribution
from infsup._moments.simulator import Simulator

_STARTS, _FEWEST_STARTS = 16, 2
_ATOMS_FOR_ALL_STARTS = 4096  # beyond this over all starts, the default has fewer of them
_FINALISTS = 3  # starts that are refined before the best is chosen
_ROUGH, _FAIR = 1e-3, 1e-4  # the tolerances for a start and for a finalist
_MOST_SWEEPS = 200


def solve_independent(task: Task, simulator: Simulator, starts: int | None) -> Solution:
    """The bounds are the expectations under the distributions. If none has the moments, the status is `stalled`."""
    best: dict[int, Product] = {}
    endless, status, attempt = set(), Status.converged, None
    try:
        steps, rng = Steps(task, simulator), np.random.default_rng(simulator.seed)
        values = steps.values(steps.samples)[:, 0]
        ascents = [Ascent(task, steps, sign, sign * values, best, rng) for sign in task.signs]
        usual = min(max(_ATOMS_FOR_ALL_STARTS // steps.most_atoms, _FEWEST_STARTS), _STARTS)
        for k, ascent in itertools.product(range(starts or usual), ascents):
            ascent.start(k)
        for ascent in ascents:
            try:
                status = status if ascent.finish() else Status.stalled
            except Endless:
                endless.add(ascent.sign)
    except Ended as ended:
        status, attempt = ended.status, ended.attempt
    bounds = {sign: Bound(sign * math.inf) for sign in task.signs}
    for sign, law in best.items():
        bounds[sign] = Bound(sign * math.inf if sign in endless else law.value, _distribution(law, steps.prices(law)))
    return Solution(attempt, status, bounds)


def _distribution(law: Product, multipliers: Array) -> Distribution:
    points, weights = atoms_of(law.marginals)
    marginals = tuple((each.points, each.weights) for each in law.marginals)
    return Distribution(points=points, weights=weights, value=law.value, multipliers=multipliers, marginals=marginals)


class Ascent:
    """Towards one bound. Each product with the moments that it meets is offered to `best`, for both bounds."""

    def __init__(
        self, task: Task, steps: Steps, sign: int, gains: Array, best: dict[int, Product], rng: np.random.Generator
    ) -> None:
        """`gains` are the function's values at the steps' samples, times `sign`."""
        self._task, self._steps, self.sign, self._gains, self._best, self._rng = task, steps, sign, gains, best, rng
        self._axes = list(range(len(task.centre)))
        self._ends: list[Product] = []  # of the starts

    def start(self, k: int) -> None:
        if k >= _FEWEST_STARTS and self.sign in self._best and self._on_top(self._best[self.sign]):
            return
        if law := self._admitted(self._first_marginals(k), self._rng.permutation(self._axes).tolist()):
            self._ends.append(self._climbed(law, _ROUGH, slide=False)[0])

    def finish(self) -> bool:
        """Refines the best starts. Returns whether thorough steps leave the best product as it is."""
        ends, tol = sorted(self._ends, key=lambda law: -self.sign * law.value), self._task.rounds.tol
        distinct = ends[:1] + [law for before, law in itertools.pairwise(ends) if gain(self.sign, before, law) > _FAIR]
        for law in distinct[:_FINALISTS] if len(distinct) > 1 and not self._on_top(ends[0]) else ():
            self._climbed(law, max(_FAIR, tol), slide=True)
        for _ in range(_MOST_SWEEPS if self.sign in self._best else 0):
            law, settled = self._climbed(self._best[self.sign], tol, slide=True)
            checked = self._swept(law, thorough=True)
            if gain(self.sign, checked, law) <= tol:
                self._best[self.sign] = checked
                return settled and tol > 0
        return False

    def _first_marginals(self, k: int) -> Marginals:
        """Two atoms on each coordinate, which need not have the moments. At first they are its ends. Later, one is
        from a point with a high value: an ascent never learns of an event that no single coordinate can bring about."""
        samples, gains, rng = self._steps.samples, self._gains, self._rng
        pairs, shares = np.array([samples.min(axis=0), samples.max(axis=0)]), np.full(len(self._axes), 0.5)
        if k > 0:
            level = np.quantile(gains, 1 - 0.5 ** rng.uniform(1, math.log2(len(gains))))
            high = (gains >= level) & ((gains > gains.min()) | (gains == gains.max()))
            other = self._task.centre.clip(*self._steps.sides) if k % 2 else rng.choice(samples)
            pairs, shares = np.array([rng.choice(samples[high]), other]), rng.uniform(0.1, 0.9, len(shares))
        return tuple(
            Marginal(pair, np.array([share, 1 - share])) if pair[0] != pair[1] else Marginal(pair[:1], np.ones(1))
            for pair, share in zip(pairs.T, shares.tolist(), strict=True)
        )

    def _on_top(self, law: Product) -> bool:
        """Whether the expectation is that of a plateau, above which there is no sample: a chance of zero or of one."""
        top = self._gains.max()
        level = abs(self.sign * law.value - top) <= self._task.rounds.tol * abs(top)
        return bool(level and 1 < np.count_nonzero(self._gains == top) < len(self._gains))

    def _offer(self, law: Product) -> None:
        for sign in self._task.signs:
            if sign not in self._best or sign * law.value > sign * self._best[sign].value:
                self._best[sign] = law

    def _admitted(self, marginals: Marginals, order: list[int]) -> Product | None:
        """Gives each marginal its own moments, and the coupled ones if it can."""
        steps = self._steps
        for i in order:
            # Only a thorough step may conclude that a coordinate's own moments are impossible.
            found = (
                steps.best(marginals, i, self.sign, (steps.lower, steps.upper))
                or steps.best(marginals, i, self.sign, None)
                or steps.best(marginals, i, self.sign, None, thorough=True)
            )
            if found is None:
                return None
            marginals = found
        if law := self._repaired(steps.product(marginals), order):
            self._offer(law)
        return law

    def _repaired(self, law: Product, order: list[int]) -> Product | None:
        """Moves the coupled moments into their ranges, while that makes progress."""
        steps, before = self._steps, math.inf
        for _ in range(_MOST_SWEEPS):
            for i in order:
                if not (short := steps.violations(law)).any():
                    return law
                if (short * (steps.coupled & steps.touches(i))).any():
                    blend = np.r_[0, np.sign(short) * steps.coupled / steps.scales(law)]
                    found = steps.best(law.marginals, i, 1, steps.no_worse(law), blend)
                    law = steps.product(found) if found else law
            if (left := float(np.abs(steps.violations(law)).sum())) > (1 - _ROUGH) * before:
                break
            before = left
        return None

    def _valid(self, marginals: Marginals | None) -> Product | None:
        if marginals is None or self._steps.violations(law := self._steps.product(marginals)).any():
            return None
        self._offer(law)
        return law

    def _climbed(self, law: Product, tol: float, *, slide: bool) -> tuple[Product, bool]:
        """Also whether nothing more was to be gained."""
        moves = JointMoves(self._steps, self.sign, self._valid)
        for _ in range(_MOST_SWEEPS):
            before, law = law, self._swept(law)
            if self._on_top(law):
                return law, True
            law = moves.traded(law, tol)
            if slide and gain(self.sign, law, before) <= tol:
                law = moves.slid(law, tol)
            if gain(self.sign, law, before) <= 2 * tol:
                return law, True
        return law, False

    def _swept(self, law: Product, *, thorough: bool = False) -> Product:
        before, steps, rounds = law, self._steps, self._task.rounds
        for i in self._axes:
            new = self._valid(steps.best(law.marginals, i, self.sign, steps.no_worse(law), thorough=thorough))
            if new is None:
                continue
            if gain(self.sign, new, law) < 0:
                priced = law.marginals[i]._replace(multipliers=new.marginals[i].multipliers)
                new = law._replace(marginals=replaced(law.marginals, i, priced))
            law = new
        rounds.restart()
        shown = self._best[self._task.signs[-1]].value
        if not rounds.go_on(shown, abs(law.value - before.value), math.inf, nfev=self._task.watch.evaluations):
            raise Ended(rounds.status)
        return law
