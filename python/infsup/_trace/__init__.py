"""Reads a NumPy function into a graph, by running a sealed copy of it on symbols."""
