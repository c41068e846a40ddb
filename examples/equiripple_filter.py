"""A low-pass filter beside scipy.signal.remez, and then with a limit on overshoot, which remez cannot take."""

import numpy as np
from scipy import optimize, signal

import infsup

HALF = 15  # the filter is symmetric, with 2 * HALF + 1 taps
PASS, STOP = (0, 0.4 * np.pi), (0.55 * np.pi, np.pi)
UNFOLD = np.eye(HALF + 1)[np.abs(np.arange(-HALF, HALF + 1))]  # from the middle tap and those after it, to all


def cosines(w: np.ndarray) -> np.ndarray:
    return np.cos(np.multiply.outer(w, np.arange(-HALF, HALF + 1))) @ UNFOLD


def deviation(x: np.ndarray, w: np.ndarray) -> np.ndarray:
    return np.abs(cosines(w) @ x - (w <= PASS[1]))


bands = infsup.Union(PASS, STOP)
plain = infsup.minimax(deviation, np.zeros(HALF + 1), over=bands, rng=0)
taps = signal.remez(2 * HALF + 1, [*PASS, *STOP], [1, 0], fs=2 * np.pi, grid_density=256)
ripple = infsup.worst_case(deviation, taps[HALF:], over=bands, rng=0).fun
print(f"ripple {plain.fun:.8f}; remez, which works on a grid, {ripple:.8f}")
assert plain.success
assert plain.fun <= ripple <= 1.001 * plain.fun

steps = np.cumsum(UNFOLD, axis=0)  # the step response
gentle = infsup.minimax(
    deviation, plain.x, over=bands, constraints=optimize.LinearConstraint(steps, -0.06, 1.06), rng=0
)
before, after = ((steps @ design.x).max() - 1 for design in (plain, gentle))
print(f"overshoot {before:.1%} becomes {after:.1%}, at a ripple of {gentle.fun:.8f}")

# The same as a linear program on a fine grid.
w, wanted = np.r_[np.linspace(*PASS, 1500), np.linspace(*STOP, 1500)], np.repeat([1, 0], 1500)
rows = np.block(
    [[sign * part, np.full((len(part), 1), last)] for part, last in ((cosines(w), -1), (steps, 0)) for sign in (1, -1)]
)
limits = np.r_[wanted, -wanted, np.full(len(steps), 1.06), np.full(len(steps), 0.06)]
on_grid = optimize.linprog(np.eye(HALF + 2)[-1], rows, limits, bounds=(None, None)).fun
assert gentle.success
assert on_grid - 1e-7 <= gentle.fun <= 1.001 * on_grid
