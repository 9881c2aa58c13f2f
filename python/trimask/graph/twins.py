r"""Twins: two vertices that are no neighbors, but have so many in common that they mostly belong on one mask.

With three masks, two common neighbors suffice. If those two are close to each other as well, they take up two masks,
and the twins are *forced* onto the third, unless there is a conflict.

          1
        / | \        0 and 3 are twins.
       0  |  3
        \ | /
          2

>>> diamond = Pairs(np.array([0, 0, 1, 1, 2]), np.array([1, 2, 2, 3, 3]))
>>> [end.tolist() for end in find_twins(diamond, vertices=4, masks=3)]
[[0], [3]]

Reference: R. Dutton and R. Brigham, A new graph colouring algorithm, The Computer Journal 24, 1981.
"""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import changes
from ..runtime.pairs import Pairs, pack, pairs_within_runs, unpack
from ..runtime.sorting import contains

MAX_DEGREE = 32
"""A vertex with more neighbors does not count as a common one. It says little, and its pairs would fill the memory."""


def find_twins(edges: Pairs, vertices: int, masks: int) -> Pairs:
    """The pairs with at least `masks - 1` common neighbors. `edges` are distinct and sorted, and so is the result."""
    middle, end = unpack(np.sort(pack(*edges.both_ways())))
    degree = np.bincount(middle, minlength=vertices)
    is_telling = degree <= MAX_DEGREE
    paths = pairs_within_runs(degree[is_telling]).mapped(end[is_telling[middle]])
    keys = np.sort(pack(*paths))
    is_first = changes(keys)  # A pair is there once for each common neighbor.
    common_neighbors = np.diff(np.append(np.flatnonzero(is_first), len(keys)))
    keys = keys[is_first][common_neighbors >= masks - 1]
    return unpack(keys[~contains(pack(*edges), keys)])
