"""One pair of cells as a layout of its own, and what its markers say: the features that keep the two from abutting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pya

from ...geometry.boxes import Boxes
from ...layout.names import as_bytes, name_of, printable
from ...layout.outlines import Corners
from ...layout.regions import merged_region, sides
from ...layout.source import HeldRails, Source
from ...layout.transfer import to_polygon
from ..explain.causes import CellFindings, Group
from ..explain.sentences import effect_text, move_text
from ..markers import Markers, in_micrometers
from .library import outline
from .report import needs_text
from .sides import SIDES, Pose, bridges, facing, rails_from


class PlacedPair(NamedTuple):
    """Its top cell has the coordinates of the first cell."""

    source: Source
    names: list[str]
    poses: Sequence[Pose]
    outlines: Boxes
    seam: int
    """The x of the first cell's side."""

    def title(self) -> str:
        one, other = (f"{SIDES[pose.is_right]} side of {printable(name)}" for name, pose in zip(self.names, self.poses))
        return f"The {one} and the {other}"


class Example(NamedTuple):
    pair: PlacedPair
    section: str
    sites: int
    is_proven: bool
    findings: CellFindings | None
    """With the causes at the seam alone. None where precolors leave the pair no masks at all."""

    def sentence(self) -> str:
        on_layer = f" on {self.section}" if self.section else ""
        return f"{self.pair.title()} {needs_text(self.sites, self.is_proven)}{on_layer}."


def placed_pair(sources: Sequence[Source], poses: Sequence[Pose], gap: int) -> PlacedPair:
    """The copies have all layers of their cells, so that fixes can mind the contacts."""
    library, layout = sources[0].layout, pya.Layout(False)
    layout.dbu = library.dbu
    for index in library.layer_indexes():
        layout.insert_layer_at(index, library.get_info(index))
    names, outlines = [name_of(source.cell) for source in sources], [outline(source) for source in sources]
    top = layout.create_cell(as_bytes(" beside ".join(names)))
    to_sides = [pose.to_side(own) for pose, own in zip(poses, outlines)]
    from_side = to_sides[0].inverted()
    placements = [pya.Trans(), from_side * facing(gap) * to_sides[1]]
    for name, source, placement in zip(names, sources, placements):
        if not layout.has_cell(as_bytes(name)):
            layout.create_cell(as_bytes(name)).copy_tree(source.cell)
        top.insert(pya.CellInstArray(layout.cell(as_bytes(name)).cell_index(), placement))
    own_rails, other_rails = map(rails_from, outlines, to_sides)
    joints = [from_side * box for box in bridges(own_rails, other_rails, gap)]
    for joint in joints:
        top.shapes(sources[0].layers[0]).insert(joint)

    def placed(per_cell: Sequence[Sequence[Corners]]) -> list[Corners]:
        return [sides(placement * pya.Box(*box)) for boxes, placement in zip(per_cell, placements) for box in boxes]

    source = Source.of_groups(layout, top, sources[0].groups)
    if held := sources[0].held_rails or sources[1].held_rails:
        rails = [*placed([own.rail_boxes() for own in outlines]), *map(sides, joints)]
        source = replace(source, held_rails=HeldRails(held.mask, rails))
    return PlacedPair(source, names, poses, Boxes.of(*placed([[own.box] for own in outlines])), from_side.disp.x)


def at_the_seam(findings: CellFindings, pair: PlacedPair) -> CellFindings:
    """Without the conflicts that the cells have alone. Where no explanation crosses the seam, the nearest one stays."""

    def crosses(group: Group) -> bool:
        gaps = group.explanation.gaps.boxes if group.explanation else Boxes.none()
        return bool(((gaps.x0 <= pair.seam) & (pair.seam <= gaps.x1)).any())

    def distance(group: Group) -> int:
        return int(abs(findings.located.conflicts.boxes.middles().x0[group.conflicts[0]] - pair.seam))

    def own_fixes_first(group: Group) -> Group:
        fixes = group.fixes and sorted(group.fixes, key=lambda fix: name_of(fix.cell) != pair.names[0])
        return replace(group, fixes=fixes)

    nearest_first = sorted(map(own_fixes_first, findings.groups), key=distance)
    return findings._replace(groups=list(filter(crosses, nearest_first)) or nearest_first[:1], outlines=pair.outlines)


def add_examples(markers: Markers, examples: Sequence[Example]) -> None:
    """Each lies in the cell whose side it is about, and draws the neighbor beside that."""
    for example in examples:
        pair, dbu = example.pair, example.pair.source.layout.dbu
        neighbor = pya.Box(*pair.outlines.corners()[1])
        shapes = merged_region(pair.source.cell, pair.source.drawn) & pya.Region(neighbor)
        whole = [example.sentence(), neighbor.to_dtype(dbu), *(shape.to_dtype(dbu) for shape in shapes.each())]
        at_fault = [_at_fault(example.findings, group) for group in example.findings.groups] if example.findings else []
        own = markers.of_cell(pair.names[0])
        own.add("sides", "For each of the sides that most often need a gap, a pair that does", [])
        items = [[f"beside {printable(pair.names[1])}: {item[0]}", example.sentence(), *item[1:]] for item in at_fault]
        title = f"{printable(pair.names[0])} {SIDES[pair.poses[0].is_right]}"
        own.add(title, "", [*items, ["the neighbor's shapes", *whole]], below="sides")


def _at_fault(findings: CellFindings, group: Group) -> list[object]:
    located, explanation, dbu = findings.located, group.explanation, findings.located.dbu
    place = in_micrometers(located.conflicts.boxes, dbu)[group.conflicts[0]]
    if explanation is None:
        return ["a conflict that is not proven", place]
    fixes = [f"{move_text(fix, dbu)} {effect_text(fix, located.source)}" for fix in group.fixes or []]
    features = [to_polygon(explanation.features, k).to_dtype(dbu) for k in range(explanation.count)]
    gaps = in_micrometers(explanation.gaps.boxes, dbu)
    return [f"{explanation.count} features cannot be colored together", *fixes, *gaps, *features]
