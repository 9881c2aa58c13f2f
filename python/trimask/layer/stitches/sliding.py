"""Slide stitches away from corners and junctions, once the masks are known.

A candidate avoids all neighbors, whatever their masks. When a stitch moves, one of its pieces grows, and only the
neighbors on that piece's mask stand in the way. That mostly leaves room.

        |  |     +---------+      +---+
        |  |     | mask 3  |      | 1 |        The piece on mask 1 grows past the neighbor on mask 3.
        |  |     +---------+      +---+        It stops at the ideal place, or short of the neighbor on mask 1.
        |  +-::------::-------------------+
        | 1  :: ---> ::          mask 2   |
        +----::------::-------------------+
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...config.rules import Lengths
from ...geometry.boxes import Boxes
from ...geometry.edges import doubled_areas
from ...geometry.neighbors import outlines
from ...geometry.sweep import close_boxes
from ...runtime.arrays import Bools, Colors, marked
from ...runtime.pairs import Pairs
from ...runtime.sorting import least_by_group
from ..scene import Scene
from .candidates import coverage
from .split import Pieces
from .stretches import Stretches


def slide_stitches(scene: Scene, pieces: Pieces, colors: Colors, is_movable: Bools, lengths: Lengths) -> Pieces:
    """Move stitches toward their ideal places, as far as that adds no conflict. The pieces keep their numbers.

    `colors` runs over the pieces, and `is_movable` over their stitches. If none has to move, `pieces` itself returns.
    """
    stitches = pieces.stitches
    place = stitches.boxes.y0
    goal = np.where(is_movable, stitches.ideal, place)
    if (goal == place).all():
        return pieces
    paths = stitches.between(np.minimum(place, goal), np.maximum(place, goal) + lengths.overlap)
    is_hindered = _might_clash(paths, lengths) | _might_break_a_rule(scene, pieces, paths, lengths)
    moving = np.flatnonzero((goal != place) & ~is_hindered)
    paths, start, goal = paths.take(moving), place[moving], goal[moving]

    rises = goal > start
    below, above = pieces.at_stitches().take(moving)
    grower = np.where(rises, below, above)
    # What the other growers may come to cover is in the way too.
    obstacles = Boxes.join([_pieces_around(scene, pieces, lengths), paths.placed().owned_by(grower)])
    lengths = replace(lengths, distance=max(lengths.distance, lengths.edge_rules.clearance))
    path, box = close_boxes(paths.placed(), obstacles, lengths.distance)
    other = obstacles.owner[box]
    path, box = Pairs(path, box).take((colors[other] == colors[grower[path]]) & (other != grower[path]))

    last_free_below, first_free_above = coverage(paths.take(path), obstacles.take(box), lengths)
    room = np.where(rises[path], last_free_below - start[path], start[path] - first_free_above)
    step = np.maximum(least_by_group(path, room, at_most=np.abs(goal - start)), 0)
    place = place.copy()
    place[moving] += np.where(rises, step, -step)
    return Pieces.of(scene.features, stitches.between(place, place + lengths.overlap))


def _might_clash(paths: Stretches, lengths: Lengths) -> Bools:
    """Whether each stitch, somewhere on its path, could come too close to another one of its feature."""
    a, b = close_boxes(paths.lengthened(lengths.between_stitches).placed(), paths.placed(), distance=2)
    is_clash = (a != b) & (paths.owner[a] == paths.owner[b])
    return marked(len(paths), a[is_clash], b[is_clash])


def _might_break_a_rule(scene: Scene, pieces: Pieces, paths: Stretches, lengths: Lengths) -> Bools:
    """Whether each stitch, somewhere on its path, could touch a separator or a same-mask shape, or leave too small a
    piece."""
    on_a_mark = marked(len(paths), close_boxes(paths.placed(), scene.drawing.mark_boxes(lengths.distance), 1).u)
    if not lengths.min_area:
        return on_a_mark
    parts = pieces.parts
    swept = paths.boxes.width * (paths.boxes.height - lengths.overlap).astype(float)
    sinks = paths.boxes.y0 < pieces.stitches.boxes.y0
    shrinker = np.where(sinks, parts.below, parts.above)
    area_left = doubled_areas(parts.polygons) / 2 - np.bincount(shrinker, swept, len(parts.polygons))
    might_break: Bools = on_a_mark | (area_left[shrinker] < lengths.min_area)
    return might_break


def _pieces_around(scene: Scene, pieces: Pieces, lengths: Lengths) -> Boxes:
    """Boxes that cover the pieces of the stitched features and of their neighbors. Edge rules reach others too."""
    around = scene.shapes if lengths.edge_rules else scene.around(marked(len(scene.features), pieces.stitches.owner))
    parts = pieces.parts
    return pieces.owning(around.boxes, outlines(parts.polygons, lengths.distance, parts.boxes).boxes)
