"""The best product distribution that can be found: ascent in one marginal at a time, from several starts.

That ascent can stall short of a local optimum in two ways, and there is a joint move for each. Coordinates may put
different prices on a coupled moment, and then they trade it. An atom may sit on a jump or a kink whose place depends
on the other coordinates, and then it slides along with them.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from infsup._base.checks import Array
from infsup._base.status import Status
from infsup._moments.attempt import Bound, Solution, Task
from infsup._moments.marginals import Ended, Endless, Marginal, Product, Steps, atoms_of, replaced
from infsup._moments.results import Distribution
from infsup._moments.simulator import Simulator

_STARTS, _FEWEST_STARTS = 16, 2
_ATOMS_FOR_ALL_STARTS = 4096  # beyond this over all starts, the default has fewer of them
_FINALISTS = 3  # starts that are refined before the best is chosen
_ROUGH, _FAIR = 1e-3, 1e-4  # the tolerances for a start and for a finalist
_MOST_SWEEPS = 200
_FIRST_SLIDE, _SHORTEST_SLIDE = 0.25, 1e-9  # as shares of a marginal's extent
_KINK_STEP = 1e-5  # the same, for the differences that show a kink


def solve_independent(task: Task, simulator: Simulator, starts: int | None) -> Solution:
    """The bounds are the expectations under the distributions. If none has the moments, the status is `stalled`."""
    best: dict[int, Product] = {}
    endless, status, attempt, coupled = set(), Status.converged, None, np.zeros(0, bool)
    try:
        steps, rng = Steps(task, simulator), np.random.default_rng(simulator.seed)
        coupled, ascents = steps.coupled, [Ascent(task, steps, sign, best) for sign in task.signs]
        usual = min(max(_ATOMS_FOR_ALL_STARTS // steps.most_atoms, _FEWEST_STARTS), _STARTS)
        values = steps.values(steps.samples)[:, 0]
        for k, ascent in itertools.product(range(starts or usual), ascents):
            ascent.start(_start(task, steps, ascent.sign * values, k, rng), rng.permutation(len(task.centre)).tolist())
        for ascent in ascents:
            try:
                status = status if ascent.finish() else Status.stalled
            except Endless:
                endless.add(ascent.sign)
    except Ended as ended:
        status, attempt = ended.status, ended.attempt
    bounds = {sign: Bound(sign * math.inf) for sign in task.signs}
    for sign, law in best.items():
        bounds[sign] = Bound(sign * math.inf if sign in endless else law.value, _distribution(law, coupled))
    return Solution(attempt, status, bounds)


def _start(task: Task, steps: Steps, gains: Array, k: int, rng: np.random.Generator) -> tuple[Marginal, ...]:
    """Two atoms on each coordinate, which need not have the moments. One of them is that of a point with a high
    value, since an ascent would never learn of an event that no single coordinate can bring about."""
    if k == 0:
        pairs = np.array([steps.samples.min(axis=0), steps.samples.max(axis=0)])
    else:
        high = np.flatnonzero(gains >= np.quantile(gains, 1 - 0.5 ** rng.integers(1, 11)))
        high = high if np.ptp(gains[high]) or np.ptp(gains) == 0 else np.flatnonzero(gains == gains.max())
        high = high[gains[high] > gains.min()] if np.ptp(gains) else high
        other = task.centre.clip(*steps.sides) if k % 2 else rng.choice(steps.samples)
        pairs = np.array([steps.samples[rng.choice(high)], other])
    shares = 0.5 + (k > 0) * rng.uniform(-0.4, 0.4, len(task.centre))
    return tuple(
        Marginal(pair, np.array([share, 1 - share])) if pair[0] != pair[1] else Marginal(pair[:1], np.ones(1))
        for pair, share in zip(pairs.T, shares, strict=True)
    )


def _distribution(law: Product, coupled: Array) -> Distribution:
    points, weights = atoms_of(law.marginals)
    prices = np.array([np.zeros(len(coupled)) if m.multipliers is None else m.multipliers for m in law.marginals])
    # Room in a coupled moment would go to the coordinate that makes the most of it.
    multipliers = prices[np.abs(prices).argmax(axis=0), np.arange(len(coupled))]
    marginals = tuple((each.points, each.weights) for each in law.marginals)
    return Distribution(points=points, weights=weights, value=law.value, multipliers=multipliers, marginals=marginals)


class Ascent:
    """Towards one bound. Each product with the moments that it meets is offered to `best`, for both bounds."""

    def __init__(self, task: Task, steps: Steps, sign: int, best: dict[int, Product]) -> None:
        self._task, self._steps, self.sign, self._best = task, steps, sign, best
        self._axes = list(range(len(task.centre)))
        self._ends: list[Product] = []  # of the starts

    def start(self, marginals: tuple[Marginal, ...], order: list[int]) -> None:
        steps = self._steps
        for i in order:
            wanted = (steps.lower, steps.upper) if (steps.coupled & steps.touches(i)).any() else None
            found = steps.best(marginals, i, self.sign, wanted) or steps.best(
                marginals, i, self.sign, None, thorough=not wanted
            )
            if not (found := found or steps.best(marginals, i, self.sign, None, thorough=True)):
                return
            marginals = found
        if law := self._repaired(steps.product(marginals), order):
            self._offer(law)
            self._ends.append(self._climbed(law, _ROUGH, slide=False)[0])

    def finish(self) -> bool:
        """Refines the best starts. Returns whether thorough steps leave the best product as it is."""
        ends, tol = sorted(self._ends, key=lambda law: -self.sign * law.value), self._task.rounds.tol
        distinct = ends[:1] + [law for before, law in itertools.pairwise(ends) if self._gain(before, law) > _FAIR]
        for law in distinct[:_FINALISTS] if len(distinct) > 1 else ():
            self._climbed(law, max(_FAIR, tol), slide=True)
        for _ in range(_MOST_SWEEPS if self.sign in self._best else 0):
            law, settled = self._climbed(self._best[self.sign], tol, slide=True)
            checked = self._swept(law, thorough=True)
            if self._gain(checked, law) <= tol:
                self._best[self.sign] = checked
                return settled and tol > 0
        return False

    def _gain(self, new: Product, old: Product) -> float:
        return self.sign * (new.value - old.value) / max(new.sizes[0], old.sizes[0], 1e-300)

    def _offer(self, law: Product) -> None:
        for sign in self._task.signs:
            if sign not in self._best or sign * law.value > sign * self._best[sign].value:
                self._best[sign] = law

    def _valid(self, marginals: tuple[Marginal, ...] | None) -> Product | None:
        if marginals is None or self._steps.violations(law := self._steps.product(marginals)).any():
            return None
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
                    blend = (
                        np.sign(short)
                        * steps.coupled
                        / np.maximum(law.sizes[1:], np.abs(law.expectations[1:].clip(steps.lower, steps.upper))).clip(
                            1e-300
                        )
                    )
                    found = steps.best(law.marginals, i, 1, steps.no_worse(law), np.r_[0, blend])
                    law = steps.product(found) if found else law
            if (left := float(np.abs(steps.violations(law)).sum())) > (1 - _ROUGH) * before:
                break
            before = left
        return None

    def _climbed(self, law: Product, tol: float, *, slide: bool) -> tuple[Product, bool]:
        """Also whether nothing more was to be gained."""
        for _ in range(_MOST_SWEEPS):
            before, law = law, self._swept(law)
            law = self._traded(law, tol)
            if self._gain(law, before) <= tol and (
                not slide or self._gain(law := self._slid(law, tol), before) <= 2 * tol
            ):
                return law, True
        return law, False

    def _swept(self, law: Product, *, thorough: bool = False) -> Product:
        before, rounds = law, self._task.rounds
        for i in self._axes:
            new = self._valid(
                self._steps.best(law.marginals, i, self.sign, self._steps.no_worse(law), thorough=thorough)
            )
            if new and self._gain(new, law) >= 0:
                law = new
            elif new:
                priced = law.marginals[i]._replace(multipliers=new.marginals[i].multipliers)
                law = law._replace(marginals=replaced(law.marginals, i, priced))
        rounds.restart()
        shown = self._best[self._task.signs[-1]].value
        if not rounds.go_on(shown, abs(law.value - before.value), math.inf, nfev=self._task.watch.evaluations):
            raise Ended(rounds.status)
        return law

    def _traded(self, law: Product, tol: float) -> Product:
        """One coordinate changes the coupled moments at the prices of another, which then makes up for it."""
        steps = self._steps
        for payer, seller in itertools.permutations(self._axes, 2) if steps.coupled.any() else ():
            if (multipliers := law.marginals[payer].multipliers) is None:
                continue
            blend, now = np.r_[1, -multipliers * (steps.coupled & steps.touches(seller))], law.expectations[1:]
            reach = np.full(len(now), math.inf)
            while blend[1:].any() and (
                found := steps.best(law.marginals, seller, self.sign, (now - reach, now + reach), blend)
            ):
                change = steps.product(found).expectations - law.expectations
                if (promised := self.sign * (blend @ change) / max(law.sizes[0], 1e-300)) <= tol:
                    break
                new = self._valid(steps.best(found, payer, self.sign, steps.no_worse(law)))
                if new and (gain := self._gain(new, law)) > 0:
                    law = new
                    break
                # The top of the parabola that has the promised slope and this end.
                share = max(0.1, promised / (promised - gain) / 2) if new else 0.25
                reach = share * np.minimum(reach, np.abs(change[1:]))
                if not (reach > tol * law.sizes[1:])[steps.coupled].any():
                    break
        return law

    def _moved(self, law: Product, i: int, atom: int, share: float) -> tuple[Marginal, ...]:
        points = law.marginals[i].points.copy()
        extent = np.ptp(points) or abs(points[0]) or np.ptp(self._steps.samples[:, i])
        points[atom] = np.clip(points[atom] + share * extent, *self._steps.sides[:, i])
        return replaced(law.marginals, i, Marginal(points, law.marginals[i].weights))

    def _on_a_kink(self, law: Product, i: int, atom: int) -> bool:
        """A smooth function's second difference falls to a sixteenth with a quarter of the step."""
        if law.marginals[i].points[atom] in self._steps.sides[:, i]:
            return False
        ends = [self._steps.product(self._moved(law, i, atom, k * _KINK_STEP)).expectations for k in (-1, 1, -4, 4)]
        near, far = (np.abs(a + b - 2 * law.expectations) for a, b in (ends[:2], ends[2:]))
        return bool(((near > far / 8) & (near > 1e-13 * law.sizes))[np.r_[True, self._steps.coupled]].any())

    def _slid(self, law: Product, tol: float) -> Product:
        """A pattern search. An atom is moved by force, the other coordinates answer, and then its own does."""
        share, kinked = _FIRST_SLIDE, None
        for turn in range(_MOST_SWEEPS):
            kinked = kinked or [
                (i, a) for i in self._axes for a in range(len(law.marginals[i].points)) if self._on_a_kink(law, i, a)
            ]
            before, largest = law, 0.0
            for (i, atom), side in itertools.product(kinked, (1, -1)):
                for stride in (2.0**k for k in range(_MOST_SWEEPS)):
                    if atom >= len(law.marginals[i].points) or not (
                        new := self._answered(law, i, atom, side * share * stride, turn)
                    ):
                        break
                    largest = max(largest, abs(self._gain(new, law)))
                    if self._gain(new, law) <= tol / 4:
                        break
                    law = new
            if law is not before:
                kinked = None
            if self._gain(law, before) <= max(tol, share**2 / 100):
                share /= 4
            if kinked == [] or share < _SHORTEST_SLIDE or (largest <= 4 * tol and share < _ROUGH) or share < tol:
                break
        return law

    def _answered(self, law: Product, i: int, atom: int, share: float, turn: int) -> Product | None:
        marginals, ranges = self._moved(law, i, atom, share), self._steps.no_worse(law)
        others = [j for j in self._axes if j != i]
        for j in others[turn % len(others) :] + others[: turn % len(others)]:
            marginals = self._steps.best(marginals, j, self.sign, ranges) or marginals
        return self._valid(self._steps.best(marginals, i, self.sign, ranges))
