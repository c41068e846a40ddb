"""The best design for finitely many guesses: the master weighs some atoms, and the peaks of the gradient join them."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from infsup._base.checks import Array
from infsup._design.continuous import peaks_of
from infsup._minimax.jobs import maximin
from infsup._robust.problem import Atoms, Family, Guess, Panel
from infsup._sets.shapes import Simplex

_MOST_ROUNDS = 30
# The gap falls only as the root of the master's error, so the master goes as far as the arithmetic lets it.
_MASTER_TOL = 1e-14
_NEGLIGIBLE = 1e-9  # as a weight
_RADII = (1e-2, 1e-3, 1e-4, 1e-6)  # within which atoms may be one


@dataclass(frozen=True)
class Compromise:
    """`merit` is the least efficiency, or the mean criterion made of degree one. No design has more than `ceiling`."""

    atoms: Atoms
    merit: float
    shares: Array  # of each guess in the gradient of `merit`, or of the mixture that bounds it
    slopes: Array
    ceiling: float = np.inf


class Negotiation:
    """For the least efficiency among `guesses`, or for the mean criterion under a `prior`."""

    def __init__(self, family: Family, guesses: Sequence[Guess], prior: Array | None) -> None:
        self._family, self._panel, self._prior, self._seed = family, Panel(guesses), prior, family.seed
        criterion = guesses[0].criterion
        # The mean criterion is a power mean of the functions of degree one.
        self._order = 0 if criterion.logarithmic else 1 if criterion.has_kinks else -1
        self._units = np.array([guess.best_worth for guess in guesses] if prior is None else [])

    def _merits(self, worths: Array) -> tuple[Array, Array]:
        """The functions whose least counts, and their derivatives in the worths."""
        if self._prior is None:
            merits = np.exp(worths - self._units)
            return merits, np.diag(merits)
        terms = self._prior * np.exp(self._order * worths - np.max(self._order * worths))
        mean = self._prior @ worths
        if self._order:
            mean = (np.log(terms.sum()) + np.max(self._order * worths)) / self._order
        return np.exp([mean]), np.exp(mean) * terms[None] / terms.sum()

    def weigh(self, atoms: Atoms) -> Compromise:
        self._family.require_time()
        panel = self._panel.on(atoms.points)

        @functools.lru_cache(1)
        def appraised(key: bytes) -> tuple[Array, Array, Array]:
            self._family.require_time()
            worths, slopes = panel.appraise(np.frombuffer(key))
            return *self._merits(worths), slopes

        def jacobian(weights: Array) -> Array:
            _, derivatives, slopes = appraised(weights.tobytes())
            return np.asarray(derivatives @ panel.gradients(slopes) / unit)

        # No guess may start with a singular design, where its gradient says nothing.
        start = 0.999 * atoms.weights / atoms.weights.sum() + 0.001 / len(atoms.weights)
        unit = appraised(start.tobytes())[0].min()
        found = maximin(
            lambda weights: appraised(weights.tobytes())[0] / unit,
            start,
            jac=jacobian,
            bounds=Simplex(len(start)),
            method="decomposition",
            tol=_MASTER_TOL,
            max_time=max(self._family.rounds.seconds_left(), 1e-3),
            trace=False,
            rng=0,
        )
        weights = np.where(found.x > _NEGLIGIBLE, found.x, 0)
        weights /= weights.sum()
        merits, derivatives, slopes = appraised(weights.tobytes())
        mixture = np.eye(len(merits))[merits.argmin()]
        if len(merits) > 1 and np.sum(found.weights) > 0:
            mixture = np.bincount(np.ravel(found.scenarios).astype(int), found.weights, len(merits))
        used = weights > 0
        shares = mixture / mixture.sum() @ derivatives
        return Compromise(Atoms(atoms.points[used], weights[used]), float(merits.min()), shares, slopes)

    def certify(self, found: Compromise) -> tuple[Compromise, Array]:
        """With its ceiling, by the equivalence theorem, and the points that are better than its atoms."""
        over, counting = self._family.over, np.flatnonzero(found.shares)
        panel = Panel([self._panel.guesses[k] for k in counting.tolist()])

        def gradient(y: Array) -> Array:
            self._family.require_time()
            rows = panel.on(y.reshape(over.dimension, -1).T)
            return found.shares[counting] @ rows.gradients(found.slopes[counting])

        self._seed += 2
        # On a long axis, an even search would miss where the guesses have their action.
        unusual = np.concatenate([guess.on_set.unusual for guess in panel.guesses[:: len(counting) // 8 + 1]])
        leads = unusual[np.argsort(-gradient(unusual.T))[:8]] if len(unusual) else unusual
        peaks, heights = peaks_of(gradient, over, np.r_[found.atoms.points, leads], self._seed)
        better = peaks[heights > found.shares.sum()][: 2 * len(found.atoms.weights) + 8]
        return replace(found, ceiling=float(heights[0])), better

    def merged(self, atoms: Atoms, radius: float) -> Atoms:
        panel = self._panel.on(atoms.points)
        return Atoms(*self._family.over._merge_atoms(*atoms, radius, panel.images(atoms.weights)))

    def settle(self, atoms: Atoms, tol: float) -> Compromise:
        """To within `tol` if it can, with as few atoms as that allows."""
        best = None
        for _ in range(_MOST_ROUNDS):
            found, better = self.certify(self.weigh(atoms))
            ceiling = min(found.ceiling, best.ceiling) if best else found.ceiling
            best = replace(found if not best or found.merit >= best.merit else best, ceiling=ceiling)
            if best.merit >= (1 - tol / 2) * ceiling:
                break
            # The centre of a cluster is mostly nearer to the best atom than any peak.
            more = np.r_[better, self.merged(found.atoms, _RADII[0]).points]
            atoms = joined(found.atoms, more)
        assert best is not None
        for radius in _RADII:
            if len((fewer := self.merged(best.atoms, radius)).weights) == len(best.atoms.weights):
                break
            if (tidy := self.weigh(fewer)).merit >= (1 - tol / 2) * best.merit:
                return replace(best, atoms=tidy.atoms, merit=tidy.merit)
        return best


def joined(atoms: Atoms, points: Array) -> Atoms:
    """With no weight yet at the new points. They come back sorted."""
    distinct, places = np.unique(np.r_[atoms.points, points], axis=0, return_inverse=True)
    weights = np.zeros(len(distinct))
    np.add.at(weights, places.ravel()[: len(atoms.weights)], atoms.weights)
    return Atoms(distinct, weights)
