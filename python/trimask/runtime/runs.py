"""Which runs of a flat array are equal. A hash proposes, and a comparison decides."""

from __future__ import annotations

import numpy as np

from .arrays import Counts, Index, Keys, Mask, marked, offsets, renumber, spread
from .sorting import Classes, hash_classes

_ODD = 0x2545F4914F6CDD1D
"""Multiplying by it spreads a word's low bits over its high ones."""


def _hashes(words: Keys, counts: Counts) -> Keys:
    """For each run, the sum of its words, each of them mixed with its place in the run."""
    start = offsets(counts)[:-1]
    mixed = (words + _ODD * (np.arange(len(words)) - start.repeat(counts))) * _ODD
    mixed ^= mixed >> 29
    mixed *= _ODD
    mixed ^= mixed >> 32
    hashes: Keys = np.add.reduceat(mixed, start)
    return hashes


def _equal_their_models(words: Keys, counts: Counts, model: Index) -> Mask:
    """Whether each run has the words of the run `model`. One of another length is compared with itself instead."""
    start = offsets(counts)[:-1]
    is_as_long = counts == counts[model]
    run, counterpart = spread(np.where(is_as_long, start[model], start), counts)
    is_equal: Mask = is_as_long & ~marked(len(counts), run[words != words[counterpart]])
    return is_equal


def equal_runs(words: Keys, counts: Counts) -> Classes:
    """Classes of runs with the same words in the same order, numbered by their first runs. No run is empty.

    A run that shares its hash with a different one stays alone, even if it has a twin.

    >>> label, first = equal_runs(np.array([7, 8, 9, 7, 8, 8, 7]), counts=np.array([2, 1, 2, 2]))
    >>> label.tolist(), first.tolist()
    ([0, 1, 0, 2], [0, 1, 3])
    """
    proposed, run = hash_classes(_hashes(words, counts)), np.arange(len(counts))
    model = proposed.first[proposed.label]
    model = np.where(_equal_their_models(words, counts, model), model, run)
    is_a_model = model == run
    return Classes(renumber(is_a_model)[model], np.flatnonzero(is_a_model))
