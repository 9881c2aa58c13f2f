"""Pseudo-random numbers that depend on an element alone, and so are the same in every run and on every machine."""

from __future__ import annotations

import numpy as np

from .arrays import Array, Keys
from .sorting import WORD_BITS


def scramble(values: Array, seed: int = 0) -> Keys:
    """A hash of 63 bits for each integer. Different seeds give unrelated hashes.

    It serves to break ties, and to compare sets: a sum of hashes does not depend on the order of its terms.
    The constants are those of the SplitMix64 generator.
    """
    z = values.astype(np.uint64) + np.uint64((seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
    z ^= z >> np.uint64(30)
    z *= np.uint64(0xBF58476D1CE4E5B9)
    z ^= z >> np.uint64(27)
    z *= np.uint64(0x94D049BB133111EB)
    z ^= z >> np.uint64(31)
    return (z >> np.uint64(1)).view(np.int64)


def top_bits(hashes: Keys, count: int) -> Keys:
    """Shorter hashes, which leave room in their word for more important keys."""
    return hashes >> (WORD_BITS - count)
