"""A patrol divides its time among five posts, and an intruder crosses the border wherever detection is least likely."""

import numpy as np
from scipy import optimize

import infsup

POSTS, RANGES = np.array([0.05, 0.3, 0.45, 0.7, 0.9]), np.array([0.15, 0.1, 0.2, 0.12, 0.15])


def detection(crossing: np.ndarray) -> np.ndarray:
    """The chance of being seen from each post."""
    return np.exp(-((np.subtract.outer(crossing, POSTS) / RANGES) ** 2))


game = infsup.maximin(lambda x, y: detection(y) @ x, np.full(5, 0.2), over=(0, 1), bounds=infsup.Simplex(5), rng=0)
print(f"the patrol plays {game.x.round(4)}, and detects with probability {game.fun:.8f}")
print(f"the intruder crosses at {game.scenarios.round(4)} with probabilities {game.weights.round(4)}")

# In equilibrium no post does better against the intruder's strategy; a linear program on a grid agrees.
rows = np.c_[-detection(np.linspace(0, 1, 5001)), np.ones(5001)]
on_grid = optimize.linprog(-np.eye(6)[5], rows, np.zeros(5001), [[1] * 5 + [0]], [1])
assert abs((game.weights @ detection(game.scenarios)).max() - game.fun) < 1e-5
assert abs(on_grid.fun + game.fun) < 1e-6
