"""Distributions that are only partly known: the sets, and the worst expectation over each."""
