"""What the graph says of any legal coloring, against KLayout's check of the masks that it gives."""

from dataclasses import replace

import numpy as np
import trimask
from hypothesis import given
from hypothesis import strategies as st
from support import layouts, marks, process_rules, with_units
from trimask.config.options import Options
from trimask.config.rules import Weights
from trimask.config.settings import resolve
from trimask.engine.finishing import assemble
from trimask.engine.recolor import FreePart
from trimask.graph.model import merged_colors
from trimask.graph.reductions.lossy import Settling
from trimask.layer.scene import find_neighbors
from trimask.layer.stitches.candidates import Selection
from trimask.layout.regions import wide_edges_as_arrays
from trimask.layout.source import Source
from trimask.layout.transfer import to_region


@given(layouts(), process_rules(), marks(), st.sampled_from(["0", "10nm"]), st.integers(0, 2**32))
def test_the_graph_misses_no_conflict_and_has_too_many_only_where_it_is_coarse(drawn, rules, separators, overlap, seed):
    options = {"distance": "90nm", "overlap": overlap, "min_piece": "30nm", **with_units(rules)}
    settings = resolve(Options.parse(options), 0.001, lambda: None, wide_edges_as_arrays)
    drawing = Source.of_regions(0.001, drawn, separators=separators).read().drawing
    scene = find_neighbors(drawing.with_facings(settings.lengths.edge_rules, settings.distance), settings)
    part, rng = FreePart(scene), np.random.default_rng(seed)
    segments = part.split(part.offer(Selection.of(part.is_free), settings), settings).segments
    segments = segments.mapped(Settling(segments.problem).label)
    graph = segments.graph

    for stitched_share in (0, 0.3, 1):
        group = graph.joined(rng.random(len(graph.stitch_edges.u)) >= stitched_share)
        colors = rng.integers(0, 3, len(graph)).astype(np.int8)[group]
        pieces, piece = assemble(scene, segments, colors)
        masks = [to_region(pieces.polygons(merged_colors(colors, piece) == mask)) for mask in range(3)]
        found = trimask.check(masks, dbu=0.001, layer=drawn, separators=separators, **options).report

        conflicts_alone = Weights(3, conflict=1, stitch=0)
        is_coarse = segments.problem.is_coarse
        sure = graph.conflict_edges.take(~is_coarse[graph.conflict_edges.u] & ~is_coarse[graph.conflict_edges.v])
        least = replace(graph, conflict_edges=sure).cost(colors, conflicts_alone).sum()
        most = graph.cost(colors, conflicts_alone).sum()
        assert least <= found["conflicts"] <= most
        assert found["conflicts"] == most or (stitched_share and "wide" in rules)
        assert (found["small_pieces"] or 0, found["slivers"]) == (0, 0)
