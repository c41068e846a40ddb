"""`robust_design`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from infsup._base.checks import Array, Seed, finite_array, require_callable, seed_from, warn
from infsup._base.consistency import confirmed
from infsup._base.labels import common_labels, row_labels
from infsup._base.rounds import Rounds
from infsup._base.solver import Callback
from infsup._base.status import Status
from infsup._design import cutoff
from infsup._design.candidates import features_grow
from infsup._design.criteria import CriterionLike, MomentCriterion
from infsup._design.pacing import late_atoms
from infsup._design.results import MESSAGES, Design
from infsup._robust.adversary import Adversary, efficiency
from infsup._robust.compromise import Negotiation, joined
from infsup._robust.problem import Atoms, Family, Guess
from infsup._sets.arguments import scenario_set
from infsup._sets.base import Set
from infsup._sets.shapes import Points, as_set

_FIRST_GUESSES = 6  # of a prior, whose local optima are the first atoms
_FIRST_LOSS = 0.1
# A round solves its own problem to this share of the loss that the last round left.
_ROUND_SHARE = 0.02


def robust_design(
    features: Any,
    *,
    over: Any,
    parameters: Any,
    criterion: CriterionLike = "D",
    prior: ArrayLike | None = None,
    intercept: bool = False,
    args: Any = (),
    tol: float = 1e-6,
    max_iter: int | None = None,
    max_time: float | None = None,
    vectorized: bool | None = None,
    rng: Seed = 0,
    callback: Callback | None = None,
    progress: bool = False,
) -> Design:
    """The design for a nonlinear model that does best while its parameters are not yet known.

    Without a `prior`, it maximises the least efficiency over `parameters`, each against the design that is best for
    those parameters (a standardised maximin design). With one, it has the best mean criterion (a Bayesian design).

    Parameters
    ----------
    features
        ``features(y, theta)``: the gradient of the model's mean in its parameters, over the noise's standard deviation.
        It returns ``(p,)``, or ``(p, k)`` for a batch of y. `theta` is always one point of `parameters`, and needs to
        hold only those parameters on which the gradient depends.
    over
        The set of y.
    parameters
        The bounded set of theta. With a `prior`, it is `Points`.
    criterion
        As for `optimal_design`, but not ``"G"`` or a `MomentCriterion`.
    prior
        A weight for each row of `parameters`. They are divided by their sum.
    intercept
        Whether to put a feature of ones first.
    args
        Further arguments of `features`.
    tol
        It stops at an efficiency of at least ``1 - tol``.
    max_iter, max_time, vectorized, rng, callback, progress
        As for `minimax`.

    Returns
    -------
    Design
        With atoms of total weight one. `value` is the least efficiency, or the mean criterion. `parameters` and `prior`
        are the least favourable parameters and their weights, or the given ones, and `information` has a matrix for
        each. `efficiency` bounds `value` against that of the best design, by the equivalence theorem. It rests on
        sampled searches of `over` and `parameters`, unless those are finite.

    Examples
    --------
    Michaelis and Menten's rate v x / (k + x), for a k between 0.2 and 5:

    >>> import infsup, numpy as np
    >>> def gradient(x, k):
    ...     return np.array([x / (k + x), -x / (k + x) ** 2])
    >>> design = infsup.robust_design(gradient, over=(0, 10), parameters=(0.2, 5))
    >>> design.points.round(1).tolist(), round(design.value, 4)
    ([0.3, 2.1, 10.0], 0.7696)
    """
    require_callable(features, "features")
    if isinstance(criterion, MomentCriterion) or (isinstance(criterion, str) and criterion == "G"):
        raise ValueError('criterion: robust_design takes no MomentCriterion, and not "G"')
    unknown = as_set(parameters, "parameters")
    if not unknown._bounded:
        raise ValueError(f"parameters must be bounded, but is {unknown!r}")
    weights = None if prior is None else _checked_prior(prior, unknown)
    options = {"intercept": bool(intercept), "args": args, "vectorized": vectorized}
    with Rounds("robust_design", tol, max_iter, max_time, callback, progress, usual=64) as rounds:
        family = Family(features, scenario_set(over), unknown, criterion, options, seed_from(rng), rounds)
        status = Status.max_time
        with cutoff.attempt(rounds):
            job = _Maximin(family) if weights is None else _Bayesian(family, weights)
            if not job.is_unbounded:
                job.start()
                job.run(rounds)
            status = Status.unbounded if job.is_unbounded else rounds.status
    if status == Status.max_time and not family.interruptible:
        return _first_attempt(family)
    design = replace(job.design, status=status, message=MESSAGES[status], nit=rounds.nit)
    return confirmed(design, {name: getattr(design, name) for name in ("value", "efficiency", "weights", "points")})


def _first_attempt(family: Family) -> Design:
    """When there was no time even for the best design at the first parameters."""
    assert family.first is not None
    theta, model = family.first
    local = late_atoms(model, False, 1.0, family.rounds)
    unknown: dict[str, Any] = {"value": np.nan, "level": np.nan, "gap": np.inf, "efficiency": 0.0}
    parameters = family.parameters._as_rows(theta[None])
    return replace(local, information=local.information[None], parameters=parameters, prior=np.ones(1), **unknown)


def _checked_prior(prior: ArrayLike, parameters: Set) -> Array:
    if not isinstance(parameters, Points):
        raise ValueError("prior needs parameters that are Points, such as a sample from it or its quadrature nodes")
    weights = finite_array(prior, "prior", 1)
    if len(weights) != len(parameters.rows) or weights.min() < 0 or not weights.any():
        raise ValueError(
            f"prior must be {len(parameters.rows)} weights, one for each row of parameters, none negative and not all 0"
        )
    common_labels(("parameters", parameters._row_labels), ("prior", row_labels(prior)))
    return np.asarray(weights / weights.sum())


class _Job:
    """`design` is always the last complete answer, for when time runs out."""

    def __init__(self, family: Family, first: Array) -> None:
        self._family, self._first = family, family.at(first)
        if self._first.criterion.size == 1 < family.parameters.dimension:
            warn(
                f"features gives one number, but parameters has {family.parameters.dimension} coordinates. It must be "
                "the gradient of the model's mean in its parameters, not the mean itself."
            )
        if family.over._open and self._first.criterion.predictive:
            raise ValueError('criterion "I" is a mean over the candidates, so over cannot have an infinite side')
        self.is_unbounded = bool(family.over._open) and features_grow(self._first.on_set.model)
        blank = np.full((1, *(self._first.criterion.size,) * 2), np.nan)
        self.design = Design(
            status=Status.max_time,
            message="",
            information=blank,
            value=np.nan,
            level=np.nan,
            gap=np.inf,
            efficiency=0.0,
            nit=0,
        )

    def start(self) -> None:
        self._record(self._first.optimum, [self._first], np.ones(1))
        self._family.interruptible = True

    def _record(self, atoms: Atoms, guesses: list[Guess], prior: Array, **figures: Any) -> None:
        family = self._family
        self.design = replace(
            self.design,
            points=family.over._as_rows(atoms.points),
            weights=atoms.weights,
            parameters=family.parameters._as_rows(np.array([guess.theta for guess in guesses])),
            prior=prior,
            information=np.array([guess.on_set.information(*atoms) for guess in guesses]),
            **figures,
        )


class _Maximin(_Job):
    """The decomposition: the best design for the parameters met so far, and then the worst parameters for it."""

    def __init__(self, family: Family) -> None:
        self._adversary = Adversary(family)
        super().__init__(family, self._adversary.first)

    def run(self, rounds: Rounds) -> None:
        guesses, atoms, loss, ceiling = [self._first], self._first.optimum, _FIRST_LOSS, 1.0
        while True:
            tol = max(rounds.tol / 2, _ROUND_SHARE * loss)
            found = Negotiation(self._family, guesses, None).settle(atoms, tol)
            binding = [guesses[k] for k in np.flatnonzero(found.shares)]
            worst = self._adversary.worst(found.atoms, binding, max(tol / 4, 1e-8))
            value, ceiling = min(efficiency(worst[0], found.atoms), 1.0), min(ceiling, found.ceiling)
            accuracy = min(guess.accuracy for guess in worst)
            loss, gap = 1 - min(value * accuracy / ceiling, 1), max(ceiling - value, 0.0)
            if not 1 - loss < (self.design.efficiency or 0):
                shares = found.shares[found.shares > 0] / found.shares.sum()
                favourable, prior = self._adversary.merged(binding, shares, found.atoms, found.merit + tol)
                self._record(found.atoms, favourable, prior, value=value, level=value, gap=gap, efficiency=1 - loss)
            if not rounds.go_on(value, gap, loss):
                return
            new = [guess for guess in worst if guess not in guesses and efficiency(guess, found.atoms) < found.merit]
            guesses += new[: 2 * len(binding) + 4]
            # Far from the optimum, a guess may need atoms that are nowhere near the others'.
            lost = [guess.optimum.points for guess in new[:4] if efficiency(guess, found.atoms) < 0.7 * found.merit]
            atoms = joined(found.atoms, np.concatenate([found.atoms.points, *lost]))


class _Bayesian(_Job):
    def __init__(self, family: Family, prior: Array) -> None:
        assert isinstance(family.parameters, Points)
        self._thetas, self._prior = family.parameters.rows.reshape(len(prior), -1)[prior > 0], prior[prior > 0]
        super().__init__(family, self._thetas[self._prior.argmax()])

    def run(self, rounds: Rounds) -> None:
        guesses, criterion, loss = (
            [self._family.at(theta) for theta in self._thetas],
            self._first.criterion,
            _FIRST_LOSS,
        )
        spread = guesses[:: len(guesses) // _FIRST_GUESSES + 1]
        atoms = joined(self._first.optimum, np.concatenate([guess.optimum.points for guess in spread]))
        atoms = Atoms(atoms.points, np.full(len(atoms.points), 1 / len(atoms.points)))
        negotiation = Negotiation(self._family, guesses, self._prior)
        while True:
            found = negotiation.settle(atoms, max(rounds.tol, _ROUND_SHARE * loss))
            atoms, loss = found.atoms, 1 - min(found.merit / found.ceiling, 1)
            value = float(self._prior @ [guess.value(atoms) for guess in guesses])
            level = criterion.integral_of_gradient(value, criterion.size)
            gap = level * max(found.ceiling / found.merit - 1, 0.0)
            self._record(atoms, guesses, self._prior, value=value, level=level, gap=gap, efficiency=1 - loss)
            if not rounds.go_on(value, gap, loss):
                return
