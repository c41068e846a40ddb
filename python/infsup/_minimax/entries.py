"""A vector objective on a set, as a scalar one on a larger set: a scenario's last coordinate names its entry."""

from __future__ import annotations

import numpy as np

from infsup._base.checks import Array, whole_number
from infsup._functions.samplers import OwnLaw
from infsup._sets.base import Set
from infsup._sets.combinations import MOST_MEMBERS, Product, Union
from infsup._sets.shapes import Points

_MOST_LISTED_NUMBERS = 10**8
_ADVICE = "Return only the largest entry."


def with_entries(over: Set, entries: int) -> Set:
    """A copy of `over` for each entry. The members of a union are searched one by one, so no entry hides another."""
    finite = over._stand_in or over
    if isinstance(finite, Points):
        rows = finite.rows.reshape(-1, finite.dimension)
        whole_number(
            rows.size * entries, "the size of over times the entries of fun", most=_MOST_LISTED_NUMBERS, advice=_ADVICE
        )
        # The entries of one point are neighbours, and so cost one call.
        return Points(np.c_[rows.repeat(entries, axis=0), np.tile(np.arange(entries), len(rows))])
    whole_number(entries, "the number of entries of fun", most=MOST_MEMBERS, advice=_ADVICE)
    return Union(*(Product(over, Points([entry])) for entry in range(entries)))


class LawWithEntries(OwnLaw):
    """The user's law for y, and a uniform one for the entry."""

    def __init__(self, sampler: object, over: Set, entries: int) -> None:
        super().__init__(sampler, over)
        self._entries = entries

    def __call__(self, seed: int, size: int, iteration: int) -> Array:
        entries = np.random.default_rng([seed, 1]).integers(self._entries, size=size)
        return np.column_stack([super().__call__(seed, size, iteration), entries])
