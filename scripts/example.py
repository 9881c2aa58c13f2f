"""The worked example of docs/method.md: five features, drawn as the engine's own steps see them."""

from __future__ import annotations

import pya
import trimask
from canvas import DRAWN, MARK, Panel, Point, region
from trimask.analysis.styles import result_styles
from trimask.config.options import Options
from trimask.config.settings import resolve
from trimask.engine.cheapest import select_features
from trimask.engine.recolor import FreePart
from trimask.geometry.boxes import Boxes
from trimask.graph.reductions.chain import reduce_graph
from trimask.layer.scene import Drawing, find_neighbors
from trimask.layout.transfer import to_arrays
from trimask.runtime.pairs import Pairs

RULES = {"distance": "120nm", "overlap": "10nm", "min_piece": "40nm"}
FEATURES = {
    "A": [(-180, -90, -140, 330), (-180, -90, 40, -50), (-180, 290, 130, 330)],
    "B": [(0, 0, 40, 240)],
    "C": [(90, 145, 130, 240)],
    "D": [(90, 0, 130, 95)],
    "E": [(220, 60, 260, 180)],
}


def _pairs(edges: Pairs) -> list[tuple[int, int]]:
    return list(zip(edges.u.tolist(), edges.v.tolist()))


def _middle(boxes: Boxes, number: int) -> Point:
    """Of this owner's rectangle that is nearest to the middle of them all."""
    own = [pya.Box(*corners) for corners in boxes.take(boxes.owner == number).corners()]
    center = pya.Box(*boxes.hull().corners()[0]).center()
    middle = min((box.center() for box in own), key=center.distance)
    return middle.x, middle.y


def _name_at(point: Point) -> str:
    return next(name for name, boxes in FEATURES.items() if any([pya.Box(*box).contains(*point) for box in boxes]))


def example_panels() -> list[Panel]:
    shapes = region(*(box for boxes in FEATURES.values() for box in boxes)).merged()
    settings = resolve(Options.parse(RULES), 0.001, narrowest=lambda: None)
    scene = find_neighbors(Drawing.of(to_arrays(shapes)), settings)
    part = FreePart(scene)
    candidates = part.offer(select_features(scene, part.held_colors(), settings), settings)
    segments = part.split(candidates, settings).segments
    core = reduce_graph(segments.problem)
    result = trimask.decompose(shapes, dbu=0.001, **RULES)

    drawn = (DRAWN, shapes)
    features = [(place, _name_at(place)) for place in (_middle(scene.boxes, k) for k in range(len(FEATURES)))]
    places = [_middle(segments.boxes(scene).relabelled(core.label), k) for k in range(len(core.graph))]
    names = [_name_at(place) for place in places]
    numbered = [
        f"{name}{names[: k + 1].count(name)}" if names.count(name) > 1 else name for k, name in enumerate(names)
    ]
    kept = segments.stretches.take(segments.graph.stitch_edges_kept_by(core.label))
    return [
        Panel("1. The conflict graph", [drawn], nodes=features, conflict_edges=_pairs(scene.graph.conflict_edges)),
        Panel("2. Stitch candidates", [drawn, (MARK, region(*candidates.stretches.placed().corners()))]),
        Panel(
            "3. The reduced graph",
            [drawn, (MARK, region(*kept.placed().corners()))],
            nodes=list(zip(places, numbered)),
            conflict_edges=[
                pair for pair in _pairs(core.graph.conflict_edges) if pair not in _pairs(core.graph.stitch_edges)
            ],
            stitch_edges=_pairs(core.graph.stitch_edges),
        ),
        Panel("4. The masks", list(zip(result_styles(3), [*result.masks, result.conflicts, result.stitches]))),
    ]
