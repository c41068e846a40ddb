"""Optimal submeasures: designs, row selection and streams."""

from infsup._design import plots  # noqa: F401  (registers the pictures)
