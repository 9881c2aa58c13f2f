"""Join the fragments of a long feature again, where only a tile's border parts them.

    tile 0        |        tile 1
-----:------------|--------:---------       Segments 1 and 2 touch at the border.
  0  :     1      |   2    :    3           They are one segment, and all four are one feature.
-----:------------|--------:---------
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...geometry.neighbors import touching_polygons
from ...geometry.polygons import Polygons
from ...graph.components import components
from ...runtime.arrays import Index
from ...runtime.pairs import Pairs
from ...runtime.sorting import classes
from ...stitches.segments import Segments
from .view import NOT_LONG, View


class Joined(NamedTuple):
    segments: Segments
    label: Index
    """The new number of each old segment."""


def join_across_borders(view: View, segments: Segments) -> Joined:
    graph = segments.graph
    u, v = Pairs.join([_touching_fragments(view, segments), _of_one_slanted_feature(view, segments)])
    feature = components(len(view.name), graph.feature[u], graph.feature[v]).label[graph.feature]
    label = classes(feature, components(len(graph), u, v).label).label  # sorted by feature, as a graph has to be

    # Fragments of one long feature that meet only beyond the view are most likely one piece, and so no conflict.
    long_feature = view.long_feature[graph.feature]
    a, b = graph.contacts
    meet_beyond = (long_feature[a] != NOT_LONG) & (long_feature[a] == long_feature[b]) & (feature[a] != feature[b])
    graph = replace(graph, feature=feature, contacts=graph.contacts.take(~meet_beyond))
    return Joined(replace(segments, problem=replace(segments.problem, graph=graph)).mapped(label), label)


def _touching_fragments(view: View, segments: Segments) -> Pairs:
    """The pairs of segments that belong to different fragments, and touch."""
    is_whole = segments.is_whole() & view.is_fragment
    is_part = view.is_fragment[segments.parts.feature]
    polygons = Polygons.join([view.polygons.select(is_whole), segments.parts.polygons.select(is_part)])
    segment = np.append(segments.of_feature[is_whole], segments.of_part[is_part])
    touching = touching_polygons(polygons).mapped(segment)
    u, v = touching.mapped(segments.graph.feature)
    are_of_one_feature = view.long_feature[u] == view.long_feature[v]  # The pieces at a stitch of precolors are not.
    return touching.take((u != v) & are_of_one_feature)


def _of_one_slanted_feature(view: View, segments: Segments) -> Pairs:
    """Each fragment of a slanted long feature, with the first one of that feature. They are never cut."""
    slanted = np.flatnonzero(view.is_slanted)
    feature, first = classes(view.long_feature[slanted])
    return Pairs(slanted, slanted[first[feature]]).mapped(segments.of_feature)
