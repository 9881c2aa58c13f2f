"""Leave the quiet parts of a layout without stitch candidates: those that have no conflict in the draft.

    ==================================  hub (a power rail)
      [ quiet ]  [ conflict ] [ quiet ]    clusters: what stays connected when the hubs are taken out
    ==================================  hub

A quiet component needs no stitch. Nor do most quiet clusters of a placed design. Finding candidates on them would take
most of the run's time for nothing.
"""

from __future__ import annotations

import numpy as np

from ...graph.model import Graph
from ...runtime.arrays import Colors, Mask, marked
from ...stitches.candidates import Selection

WORTH_NARROWING = 0.5
"""With a larger share of the features in need of candidates, all get them. A hub that changes mask does bear on the
quiet clusters, so leaving them out can raise the cost, and has to save much time in return."""


def without_quiet_clusters(features: Graph, stitchable: Mask, draft: Colors) -> Selection:
    graph, feature = features.subgraph(stitchable), np.flatnonzero(stitchable)
    is_troubled = graph.ends_of(graph.same_mask_contacts(draft[stitchable])) | graph.is_fixed
    in_troubled_component = graph.components().reached_from(is_troubled)
    is_hub = graph.hubs() & in_troubled_component
    if is_hub.any():
        needs_candidates = graph.components_among(~is_hub).reached_from(is_troubled)
        if needs_candidates.sum() <= WORTH_NARROWING * in_troubled_component.sum():
            return Selection(
                features=marked(len(features), feature[needs_candidates | is_hub]),
                only_near_others=marked(len(features), feature[is_hub & ~graph.is_fixed]),
            )
    return Selection.of(marked(len(features), feature[in_troubled_component]))
