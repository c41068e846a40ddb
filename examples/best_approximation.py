"""The polynomial of degree 5 that is closest to exp on [-1, 1] in the worst case. It needs only infsup."""

import numpy as np

import infsup


def error(x: np.ndarray, t: np.ndarray) -> np.ndarray:
    return np.abs(np.exp(t) - np.polyval(x, t))


fit = infsup.minimax(error, np.zeros(6), over=(-1, 1), rng=0)
print(fit)

# Where the error alternates at 7 points, no polynomial beats the smallest of those errors (de la Vallee Poussin).
residuals = np.exp(fit.scenarios) - np.polyval(fit.x, fit.scenarios)
floor, ceiling = np.abs(residuals).min(), error(fit.x, np.linspace(-1, 1, 1_000_001)).max()
print(f"\nChecked another way: the least possible error lies between {floor:.12e} and {ceiling:.12e}.")
assert len(residuals) == 7
assert (residuals[1:] * residuals[:-1] < 0).all()
assert ceiling - floor <= 1e-8 * ceiling
