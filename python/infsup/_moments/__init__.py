"""Sharp bounds on an expectation from a few moments."""

from infsup._moments import plots  # noqa: F401  (registers the pictures)
