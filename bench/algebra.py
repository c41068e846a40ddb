"""The core's products and factorisations beside NumPy's.

python bench/algebra.py
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from infsup import _core
from timing import describe_machine, heading, row, timed

PEERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "product": lambda a: a @ a,
    "gram": lambda a: a @ a.T,
    "cholesky": np.linalg.cholesky,
    "solve": lambda a: np.linalg.solve(a, np.ones(len(a))),
}


def main() -> None:
    describe_machine()
    heading(f"Time over NumPy's, with the {_core.kernels()} kernels", ["n", *PEERS])
    for n in (50, 100, 200, 500, 1000, 2000):
        root = np.random.default_rng(0).standard_normal((n, 2 * n))
        a, ratios = root @ root.T, []
        for name, peer in PEERS.items():
            ours = theirs = np.inf
            for _ in range(max(3, 2000 // n)):
                ours, theirs = min(ours, _core.timed_algebra(name, a)[0]), min(theirs, timed(partial(peer, a), 0)[0])
            ratios.append(ours / theirs)
        row(n, *ratios)


if __name__ == "__main__":
    main()
