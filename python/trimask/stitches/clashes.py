"""Two cuts of one feature *clash* if they cannot both be stitches: they would touch, or leave too short a piece.

in line:   ----::--::----             around a corner:    |  |
               |<-->|                                     |==|
             too short                                    |  +-::-----
                                                          +----::-----
"""

from __future__ import annotations

import numpy as np

from ..config.rules import Lengths
from ..geometry.sweep import overlapping_boxes, touching_boxes
from ..runtime.pairs import Pairs
from .cuts import Cuts


def find_clashes(cuts: Cuts, lengths: Lengths) -> Pairs:
    overlaps = cuts.placed()

    # The piece between two cuts in line reaches over both overlaps. It is too short where they come this close.
    closest_clash = max(lengths.between_stitches - 2 * lengths.overlap - 1, 0)
    a, b = touching_boxes(cuts.lengthened(closest_clash).placed(), overlaps)
    in_line = Pairs(a, b).take((a < b) & (cuts.along_x[a] == cuts.along_x[b]))

    # Two overlaps that are flush with one corner touch there.
    a, b = touching_boxes(overlaps, None)
    at_one_corner = Pairs(a, b).take(cuts.along_x[a] != cuts.along_x[b])

    # Each of a cut's two pieces needs the minimum length from its own end on. A cut across that stretch takes it away.
    low, high = cuts.boxes.y0, cuts.boxes.y1
    needed = cuts.between(np.minimum(low, high - lengths.min_piece), np.maximum(high, low + lengths.min_piece))
    a, b = overlapping_boxes(needed.placed(), overlaps)
    around_a_corner = Pairs(a, b).take(cuts.along_x[a] != cuts.along_x[b])

    pairs = Pairs.join([in_line, at_one_corner, around_a_corner])
    return pairs.take(cuts.owner[pairs.u] == cuts.owner[pairs.v])
