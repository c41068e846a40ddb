"""Moves of several marginals of a product, for where no single one can gain.

That happens in two ways. Coordinates may put different prices on a coupled moment, and then they trade it. An atom may
sit on a jump or a kink whose place depends on the other coordinates, and then it slides along with them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from infsup._base.checks import Array
from infsup._moments.marginals import Marginal, Marginals, Product, Steps, gain, replaced

# Lengths are shares of a marginal's extent. Below the middle one, a slide that changes nothing shows there is no ridge.
_FIRST_SLIDE, _SHORT_SLIDE, _SHORTEST_SLIDE = 0.25, 1e-3, 1e-9
_MOST_PASSES = 200
_KINK_STEP = 1e-5
_NOISE = 1e-13  # of an expectation, relative to its size

Admit: TypeAlias = Callable[[Marginals | None], Product | None]


class JointMoves:
    def __init__(self, steps: Steps, sign: int, admit: Admit) -> None:
        """`admit` gives the product of some marginals, if it has the moments."""
        self._steps, self._sign, self._admit = steps, sign, admit
        self._axes = list(range(steps.sides.shape[1]))

    def traded(self, law: Product, tol: float) -> Product:
        for payer, seller in itertools.permutations(self._axes, 2):
            if (multipliers := law.marginals[payer].multipliers) is not None:
                prices = multipliers * (self._steps.coupled & self._steps.touches(seller))
                law = self._trade(law, payer, seller, np.r_[1, -prices], tol) if prices.any() else law
        return law

    def _trade(self, law: Product, payer: int, seller: int, blend: Array, tol: float) -> Product:
        """One coordinate changes the coupled moments at the prices of another, which then makes up for it."""
        steps, now = self._steps, law.expectations[1:]
        reach = np.full(len(now), math.inf)
        while (reach > tol * law.sizes[1:])[steps.coupled].any():
            if not (found := steps.best(law.marginals, seller, self._sign, (now - reach, now + reach), blend)):
                break
            change = steps.product(found).expectations - law.expectations
            if (promised := self._sign * (blend @ change) / max(law.sizes[0], 1e-300)) <= tol:
                break
            new = self._admit(steps.best(found, payer, self._sign, steps.no_worse(law)))
            if new and gain(self._sign, new, law) > 0:
                return new
            # The top of the parabola that has the promised slope and this end.
            share = max(0.1, promised / (promised - gain(self._sign, new, law)) / 2) if new else 0.25
            reach = share * np.minimum(reach, np.abs(change[1:]))
        return law

    def slid(self, law: Product, tol: float) -> Product:
        """A pattern search over the places of the atoms that are on kinks."""
        share, kinked = _FIRST_SLIDE, self._kinked(law)
        for turn in range(_MOST_PASSES):
            before, largest = law, 0.0
            for (i, atom), side in itertools.product(kinked, (1, -1)):
                for stride in (side * share * 2.0**k for k in itertools.count()):
                    if atom >= len(law.marginals[i].points) or not (new := self._slide(law, i, atom, stride, turn)):
                        break
                    largest = max(largest, abs(gained := gain(self._sign, new, law)))
                    if gained <= tol / 4 or abs(stride) > 1:
                        break
                    law = new
            kinked = kinked if law is before else self._kinked(law)
            # Near a smooth top, the gain is about the square of the way to it.
            if gain(self._sign, law, before) <= max(tol, (share / 10) ** 2):
                share /= 16 if law is before else 4
            if not kinked or share < max(tol, _SHORTEST_SLIDE) or (largest <= 4 * tol and share < _SHORT_SLIDE):
                break
        return law

    def _slide(self, law: Product, i: int, atom: int, share: float, turn: int) -> Product | None:
        """An atom is moved by force, the other coordinates answer, and then its own does."""
        steps, sign, ranges = self._steps, self._sign, self._steps.no_worse(law)
        others = [j for j in self._axes if j != i]
        order = [*others[turn % len(others) :], *others[: turn % len(others)], i]
        marginals = moved = self._moved(law, i, atom, share)
        for j in order:
            marginals = steps.best(marginals, j, sign, ranges) or marginals
        new = self._admit(marginals)
        if (new and gain(sign, new, law) > 0) or (payer := steps.payer(law)) is None:
            return new
        # Some coordinates may be unable to keep the coupled moments. They can answer at the prices of one that can.
        blend, free = np.r_[1, -steps.prices(law) * steps.coupled], (ranges[0] - math.inf, ranges[1] + math.inf)
        for j in order if payer == i else [*order, payer]:
            moved = (
                steps.best(moved, j, sign, ranges) if j == payer else steps.best(moved, j, sign, free, blend)
            ) or moved
        return self._admit(moved) or new

    def _moved(self, law: Product, i: int, atom: int, share: float) -> Marginals:
        points, weights, _ = law.marginals[i]
        extent = np.ptp(points) or np.ptp(self._steps.samples[:, i])
        places = (points + share * extent * (np.arange(len(points)) == atom)).clip(*self._steps.sides[:, i])
        return replaced(law.marginals, i, Marginal(places, weights))

    def _kinked(self, law: Product) -> list[tuple[int, int]]:
        atoms = ((i, atom) for i, marginal in enumerate(law.marginals) for atom in range(len(marginal.points)))
        return [atom for atom in atoms if self._on_a_kink(law, *atom)]

    def _on_a_kink(self, law: Product, i: int, atom: int) -> bool:
        """A smooth function's second difference falls to a sixteenth with a quarter of the step."""
        if law.marginals[i].points[atom] in self._steps.sides[:, i]:
            return False
        ends = [self._steps.product(self._moved(law, i, atom, k * _KINK_STEP)).expectations for k in (-1, 1, -4, 4)]
        near, far = (np.abs(a + b - 2 * law.expectations) for a, b in (ends[:2], ends[2:]))
        return bool((near > np.maximum(far / 8, _NOISE * law.sizes))[np.r_[True, self._steps.coupled]].any())
