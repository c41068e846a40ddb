"""The methods in plain Python, step by step as their papers give them.

They take the arguments of the native engines and, with the same seed and explicit policies, follow the same path.
"""

from infsup.reference._compare import Comparison, compare
from infsup.reference._decomposition import Decomposition
from infsup.reference._first_order import PartialGradient, StochasticMinimax, SwitchingMinimax
from infsup.reference._submeasure import OptimalSubmeasure

__all__ = [
    "Comparison",
    "Decomposition",
    "OptimalSubmeasure",
    "PartialGradient",
    "StochasticMinimax",
    "SwitchingMinimax",
    "compare",
]

for _name in __all__:
    globals()[_name].__module__ = __name__
