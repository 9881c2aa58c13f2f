"""Large components that are equal, segment by segment, as the banks of a memory are. One of each has to be solved.

>>> from trimask.graph.model import Graph
>>> paths = Graph.drawn(range(9), conflict_edges=[(0, 2), (2, 4), (1, 3), (3, 5), (6, 7), (6, 8)])
>>> find_models(paths, paths.components(), least_size=3, traits=[]).tolist()
[0, 0, 2, 2, 4, 4, 6, 7, 8]
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..runtime.arrays import Array, Index, by_label, changes, nothing
from .components import Components
from .model import Graph


def find_models(graph: Graph, components: Components, least_size: int, traits: Sequence[Array]) -> Index:
    """For each segment, its counterpart in the first component that equals its own.

    That is the segment itself in a component below the least size. `traits` are further arrays over the segments, in
    which two components have to agree too.
    """
    model = np.arange(len(graph))
    size = np.bincount(components.label)
    large_sizes = np.sort(size[size >= least_size])
    sizes_seen_twice = large_sizes[1:][large_sizes[1:] == large_sizes[:-1]]
    is_candidate = np.isin(size, sizes_seen_twice)
    if not is_candidate.any():
        return model
    label = np.where(is_candidate[components.label], components.label, -1)
    edge_sets = [
        (edges, dict(by_label(label[edges.u]))) for edges in (graph.conflict_edges, graph.stitch_edges, graph.ties)
    ]

    def description(number: int, segments: Index) -> tuple[bytes, ...]:
        """With the segments numbered within the component."""
        parts = [changes(graph.feature[segments]), *(each[segments] for each in (graph.fixed, *traits))]
        for edges, of_component in edge_sets:
            parts += [segments.searchsorted(ends) for ends in edges.take(of_component.get(number, nothing()))]
        return tuple(part.tobytes() for part in parts)

    first_of_its_kind: dict[tuple[bytes, ...], Index] = {}
    for number, segments in by_label(label):
        if number >= 0:
            model[segments] = first_of_its_kind.setdefault(description(number, segments), segments)
    return model
