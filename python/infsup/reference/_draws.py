"""The random stream and the sampling policies, draw for draw those of the native engines."""

from __future__ import annotations

import numpy as np

from infsup._base.checks import Array
from infsup._functions.samplers import OwnLaw
from infsup._sets.base import Set
from infsup.reference._sets import place, project, uniforms

WORD = 2**64


def scramble(word: int) -> int:
    """The SplitMix64 finaliser."""
    word = (word + 0x9E3779B97F4A7C15) % WORD
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9 % WORD
    word = (word ^ (word >> 27)) * 0x94D049BB133111EB % WORD
    return word ^ (word >> 31)


class Draws:
    def __init__(self, seed: int) -> None:
        bits, high = np.random.PCG64(0), scramble(seed)
        bits.state = {
            "bit_generator": "PCG64",
            "state": {"state": high * WORD + scramble(high), "inc": 1},
            "has_uint32": 0,
            "uinteger": 0,
        }
        self.rng = np.random.Generator(bits)
        self.shift, self.drawn = scramble(WORD - 1 - seed), 0

    def points(self, sampler: str | OwnLaw, over: Set, size: int, iteration: int) -> list[Array]:
        if isinstance(sampler, OwnLaw):
            return [project(over, row) for row in sampler(int(self.rng.bit_generator.random_raw()), size, iteration)]
        draw = self.rng.random if sampler == "uniform" else self._golden
        return [place(over, draw(uniforms(over))) for _ in range(size)]

    def _golden(self, size: int) -> Array:
        """The next point of the shifted additive sequence, whose steps are powers of the generalised golden ratio."""
        self.drawn += 1
        ratio, fraction, point = 2.0, 1.0, np.empty(size)
        for _ in range(64):
            ratio = (1 + ratio) ** (1 / (size + 1))
        for j in range(size):
            fraction /= ratio
            point[j] = ((scramble(self.shift + j) + self.drawn * int(fraction * WORD)) % WORD >> 11) / 2**53
        return point
