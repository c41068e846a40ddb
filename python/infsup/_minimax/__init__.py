"""Minimax and semi-infinite problems."""

from infsup._minimax import plots  # noqa: F401  (registers the pictures)
