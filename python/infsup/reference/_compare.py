"""Sets an engine beside its reference."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from infsup._base.checks import Seed, seed_from, whole_number
from infsup._base.status import Summary
from infsup.reference._decomposition import Decomposition
from infsup.reference._first_order import PartialGradient, StochasticMinimax, SwitchingMinimax
from infsup.reference._submeasure import OptimalSubmeasure

_TWINS: dict[type, Any] = {
    twin.native: twin
    for twin in (Decomposition, StochasticMinimax, SwitchingMinimax, PartialGradient, OptimalSubmeasure)
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Summary):
    """The largest difference between the two paths, and the reference's time per iteration over the engine's."""

    max_difference: float
    speed_ratio: float
    nit: int

    _shown = ("max_difference", "speed_ratio", "nit")


def compare(engine: type, /, *arguments: Any, max_iter: int = 1000, rng: Seed = 0, **options: Any) -> Comparison:
    """Run an engine class such as `infsup.SwitchingMinimax` and its reference on the same arguments and seed.

    Paths are those of x, or of the level for `OptimalSubmeasure`. They can agree only if the policies are explicit
    (`step` and `slack`; `level_step` and `moment_step`; `master` and `subproblem`), since the defaults are our own.
    """
    if not any(engine is native for native in _TWINS):
        raise TypeError(f"engine must be one of infsup's five engine classes, not {engine!r}")
    iterations, seed = whole_number(max_iter, "max_iter"), seed_from(rng) // 2
    paths, seconds = [], []
    for kind in (engine, _TWINS[engine]):
        path: list[Any] = []
        # The reference takes every function as a black box, so the same steps need the same of the engine.
        followed = kind(*arguments, rng=seed, **{"tol": 0, "trace": False} | options)
        followed._advance(iterations, lambda followed=followed, path=path: path.append(np.copy(followed._position())))
        timed = kind(*arguments, rng=seed, **{"tol": 0, "trace": False} | options)
        start = time.perf_counter()
        timed._advance(iterations, None)
        seconds.append((time.perf_counter() - start) / len(path))
        paths.append(path)
    differences = [np.abs(ours - theirs).max() for ours, theirs in zip(*paths, strict=False)]
    return Comparison(
        max_difference=float(np.max(differences)), speed_ratio=seconds[1] / seconds[0], nit=len(differences)
    )
