"""Designs for nonlinear models: problems of `_design`, stated to the master of `_minimax`."""
