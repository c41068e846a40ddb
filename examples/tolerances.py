"""A tuned mass damper that must work at every frequency, although its spring and its dashpot are made to a tolerance.

The response has two resonance peaks, so it is far from concave in the scenario.
"""

import itertools

import numpy as np
from scipy import optimize

import infsup

MASS_RATIO = 0.05
FREQUENCIES, TOLERANCES = (0.6, 1.4), [(0.97, 1.03), (0.85, 1.15)]


def amplitude(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """x is the damper's tuning and damping; y is the forcing frequency, and the factors by which x is missed."""
    w, tuning, damping = y[0], x[0] * y[1], x[1] * y[2]
    link = tuning**2 + 2j * damping * tuning * w
    return np.abs((link - w**2) / ((1 - w**2) * (link - w**2) - MASS_RATIO * w**2 * link))


scenarios = [FREQUENCIES, *TOLERANCES]
textbook = np.array([1 / (1 + MASS_RATIO), np.sqrt(3 * MASS_RATIO / 8 / (1 + MASS_RATIO))])  # Den Hartog's rule
result = infsup.minimax(amplitude, textbook, over=scenarios, bounds=[(0.5, 1.5), (0.02, 0.5)], rng=0)
audit = infsup.worst_case(amplitude, textbook, over=scenarios, rng=0)
print(f"worst amplitude {result.fun:.5f} with {result.x}; the textbook's design has {audit.fun:.5f}")

# Brute force: a simplex search over a fine grid of frequencies at the corners of the tolerances.
grid = np.array([(w, *corner) for corner in itertools.product(*TOLERANCES) for w in np.linspace(*FREQUENCIES, 4001)]).T
brute = optimize.minimize(lambda x: amplitude(x, grid).max(), textbook, method="Nelder-Mead", tol=1e-8)
assert result.success
assert abs(result.fun - brute.fun) < 1e-4 < audit.fun - result.fun
