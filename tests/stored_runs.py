"""One small run for each engine. `python tests/stored_runs.py FOLDER` stores them, for later releases to open."""

import json
import pickle
import sys
from pathlib import Path

import numpy as np

import infsup

ROWS = np.sin(np.arange(3000.0) ** 2).reshape(-1, 3)


class Fuse:
    """Raises once, after a given number of calls."""

    left, error = -1, None

    def arm(self, calls, error):
        self.left, self.error = calls, error

    def burn(self):
        self.left -= 1
        if self.left == -1:
            raise self.error


def error(x, t, fuse):
    fuse.burn()
    return abs(np.exp(t) - (x[0] + x[1] * t) / (1 + x[2] * t))


def bowl(x, fuse):
    fuse.burn()
    return ((x - 1) ** 2).sum()


def limit(x, t):
    return x[0] * t - 0.9


class Quadratic:
    def __init__(self, fuse):
        self.fuse = fuse

    def __call__(self, y):
        self.fuse.burn()
        return np.array([y**0, y, y * y])


MINIMAX = {"fun": error, "x0": [0, 0, 0], "over": (0, 1), "bounds": (-0.9, 3)}
SOLVERS = {
    "Decomposition": MINIMAX | {"constraints": infsup.ForAll(limit, (0, 1)), "starts": 3},
    "StochasticMinimax": MINIMAX | {"sampler": "quasi"},
    "SwitchingMinimax": MINIMAX | {"constraints": infsup.ForAll(limit, (0, 1))},
    "PartialGradient": {"fun": bowl, "x0": [0, 0, 0], "bounds": (-2, 2)},
    "OptimalSubmeasure": {"over": (-1, 1), "upper": 0.5, "mass": 0.5},
}


def make_solver(name, fuse=None, rng=0):
    fuse = fuse or Fuse()
    own = {"features": Quadratic(fuse)} if name == "OptimalSubmeasure" else {"args": (fuse,)}
    return getattr(infsup, name)(**SOLVERS[name], **own, rng=rng)


def make_selector():
    return infsup.StreamSelector(0.1, intercept=True)


def outcome(result):
    return [result.value, *result.information.ravel()] if isinstance(result, infsup.Design) else [result.fun, *result.x]


def shortfall(x, z):
    return x[0] + 5 * np.maximum(z - x[0], 0)


def rate_gradient(x, k):
    return np.array([x / (k + x), -x / (k + x) ** 2])


def newer_results():
    """Of what format 1 did not have."""
    sets = infsup.MomentSet((0, np.inf), mean=100, variance=400), infsup.Wasserstein([1, 2, 3], 0.1, support=(0, 9))
    return {
        "sets": sets,
        "orders": [infsup.minimax(shortfall, [100], over=over, rng=0) for over in sets],
        "audit": infsup.worst_case(shortfall, [115], over=sets[0], rng=0),
        "product": infsup.moment_bounds(np.max, over=[(0, 1)] * 2, mean=[0.2, 0.5], independent=True, rng=0),
        "robust": infsup.robust_design(rate_gradient, over=(0, 10), parameters=infsup.Points([1, 2])),
        "replicates": infsup.select_rows([-1, 0, 1], 4, intercept=True, replace=True, rng=0),
    }


def store(folder):
    folder.mkdir()
    outcomes = {}
    for name in SOLVERS:
        solver = make_solver(name)
        result = solver.run(3)
        solver.save(folder / f"{name}.npz")
        (folder / f"{name}.pickle").write_bytes(pickle.dumps((solver, result)))
        outcomes[name] = outcome(result)
    (folder / "outcomes.json").write_text(json.dumps(outcomes, indent=1) + "\n")
    selector = make_selector()
    selector.accept(ROWS)
    selector.save(folder / "StreamSelector.npz")
    bounds = infsup.moment_bounds(lambda z: z >= 4, over=(0, 9), mean=1, rng=0)
    audit = infsup.worst_case(lambda x, t: x[0] * t, [2], over=(0, 2), rng=0)
    (folder / "others.pickle").write_bytes(pickle.dumps((selector, infsup.select_rows(ROWS, 5, rng=0), bounds, audit)))
    (folder / "newer.pickle").write_bytes(pickle.dumps(newer_results()))


if __name__ == "__main__":
    # Under its own name, so that the pickles find these functions again.
    import stored_runs

    stored_runs.store(Path(sys.argv[1]))
