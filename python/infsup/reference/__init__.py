"""The methods in plain Python, step by step as their papers give them.

They take the arguments of the native engines and, with the same seed and explicit policies, follow the same path.
"""

from infsup.reference._decomposition import Decomposition

__all__ = ["Decomposition"]

for _name in __all__:
    globals()[_name].__module__ = __name__
