"""Leave the quiet clusters of a placed design without stitch candidates.

    ==================================  hub (a power rail)
      [ quiet ]  [ conflict ] [ quiet ]    clusters: what stays connected when the hubs are taken out
    ==================================  hub

Most clusters can be colored without a stitch. Finding candidates on them would take most of the run's time for nothing.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...config.rules import Rules
from ...errors import OutOfTime
from ...graph.components import components
from ...graph.model import Graph
from ...graph.terms import Terms
from ...runtime.arrays import Colors, Mask, marked, renumber
from ...stitches.candidates import Selection
from ..greedy import greedy_coloring
from .ordering import Effort
from .search import STRONG_HUB_RELUCTANCE
from .windows import Window

WORTH_NARROWING = 0.5
"""With a larger share of the features in need of candidates, all get them. A hub that changes mask does bear on the
quiet clusters, so leaving them out can raise the cost, and has to save much time in return."""


def without_quiet_clusters(features: Graph, stitchable: Mask, rules: Rules) -> Selection:
    graph = features.subgraph(stitchable)
    is_hub = graph.hubs()
    if not is_hub.any():
        return Selection.of(stitchable)
    u, v = graph.contacts
    clusters = components(len(graph), *graph.contacts.take(~is_hub[u] & ~is_hub[v]))
    in_conflict = graph.ends_of(graph.same_mask_contacts(_color_unstitched(graph, is_hub, rules)))
    needs_candidates = clusters.reached_from(in_conflict | graph.is_fixed)
    if needs_candidates.mean() > WORTH_NARROWING:
        return Selection.of(stitchable)
    feature = np.flatnonzero(stitchable)
    return Selection(
        features=marked(len(features), feature[needs_candidates | is_hub]),
        only_near_others=marked(len(features), feature[is_hub & ~graph.is_fixed]),
    )


def _color_unstitched(graph: Graph, is_hub: Mask, rules: Rules) -> Colors:
    """A good coloring for little effort: one window over everything, with small tables only."""
    colors = greedy_coloring(graph, rules.masks)
    terms = Terms.pairs(graph.contacts, weight=1)
    reluctance = np.where(is_hub, STRONG_HUB_RELUCTANCE, 1.0)
    with suppress(OutOfTime):
        window = Window.of(terms, renumber(~graph.is_fixed), colors, reluctance, Effort(rules.masks, spare=0))
        colors = window.solve(colors)
    return colors
