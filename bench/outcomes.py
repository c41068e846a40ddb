"""What a family of problems reports to the stress run."""

from collections.abc import Callable
from typing import Any

import numpy as np

import infsup

# Whether the solver claimed success, the error as a multiple of the error allowed, and details.
Outcome = tuple[bool, float, str]
# Draws a problem from the generator, and solves it with the given keywords.
Family = Callable[[np.random.Generator, dict[str, Any]], Outcome]

ALLOWED = 1e-7  # ten times the default `tol`, since the solver measures scales in its own way


def judge(result: infsup.Result, error: float, violation: float = 0.0) -> Outcome:
    """The true error and violation are in the problem's natural units."""
    details = f"n = {len(result.x)}: {result.status} after {result.nit}, error {error:.0e}, violation {violation:.0e}"
    return result.success, float(np.maximum(abs(error), violation)) / ALLOWED, details
