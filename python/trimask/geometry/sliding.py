"""Slide stitches away from corners and junctions, once the masks are known.

A candidate avoids all neighbors, whatever their masks. A stitch has to avoid only those on the mask that it extends,
which mostly leaves room to move.
"""

from __future__ import annotations

import numpy as np

from ..graph.arrays import Array, marked
from .candidates import Cuts, StitchRules, coverage, least_by_group
from .neighbors import outlines
from .pieces import Pieces
from .polygons import Boxes
from .segments import Scene
from .sweep import close_boxes


def _obstacles(scene: Scene, pieces: Pieces, stitches: Cuts, distance: int) -> Boxes:
    """Boxes that cover the pieces around the stitched features."""
    around = scene.around(marked(len(scene.features), stitches.boxes.owner))
    return pieces.owning(around.boxes, outlines(pieces.parts.polygons, distance).boxes)


def slide(scene: Scene, pieces: Pieces, stitches: Cuts, colors: Array, movable: Array, rules: StitchRules) -> Cuts:
    """Move the `movable` stitches toward their ideal places, as far as that adds no conflict."""
    below, above = (side + len(pieces.whole) for side in (pieces.parts.below, pieces.parts.above))
    place, overlap, grid = stitches.boxes.y0, rules.overlap, rules.grid
    goal = np.where(movable, stitches.ideal, place)
    if (goal == place).all():
        return stitches
    swept = stitches.between(np.minimum(place, goal), np.maximum(place, goal) + overlap)

    # Stitches of one feature that could come too close to each other stay.
    reach = swept.between(swept.boxes.y0 - rules.min_piece, swept.boxes.y1 + rules.min_piece).placed()
    i, j = close_boxes(reach, swept.placed(), 2)
    near = (i != j) & (reach.owner[i] == reach.owner[j])
    moving = np.flatnonzero((goal != place) & ~marked(len(place), i[near], j[near]))

    rises = goal[moving] > place[moving]
    grower, paths = np.where(rises, below[moving], above[moving]), swept.take(moving)
    obstacles = Boxes.join([_obstacles(scene, pieces, stitches, rules.distance), paths.placed().owned_by(grower)])
    i, j = close_boxes(paths.placed(), obstacles, rules.distance)
    blocks = (colors[obstacles.owner[j]] == colors[grower[i]]) & (obstacles.owner[j] != grower[i])
    i, j = i[blocks], j[blocks]
    begin, end = coverage(paths.take(i), obstacles.take(j), rules)
    room = np.where(rises[i], begin * grid - place[moving][i], place[moving][i] - end * grid)
    step = np.maximum(least_by_group(i, room, np.abs(goal - place)[moving]), 0)
    place = place.copy()
    place[moving] += np.where(rises, step, -step)
    return stitches.between(place, place + overlap)
