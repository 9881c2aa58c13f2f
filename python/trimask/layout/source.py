"""The input of a run: layers of a cell, read through the hierarchy."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from ..config.options import Options
from ..errors import TrimaskError
from ..geometry.boxes import Boxes
from ..geometry.checksum import Checksum
from ..geometry.points import seamless_covers
from ..geometry.polygons import Polygons
from ..layer.precolors import Overlaps, Precolors
from ..layer.scene import Drawing
from .binding import pya
from .layers import layers_of, layers_per_mask
from .merging import is_quicker_by_cells, merged_features, read_by_cells
from .names import name_of, quoted
from .outlines import Corners, NoOutline, Outline, outline_of
from .reading import InputFile
from .regions import count_touching, extent_of, flat_count, merged_region, unmerged_region
from .transfer import to_arrays

if TYPE_CHECKING:
    from .hierarchy.instances import SourceCells
    from .hierarchy.tree import CellShapes

MAX_SHAPES = 20_000_000
"""Flattened shapes in one run or one tile, which would take about 15 GiB."""
SHAPES_IN_A_TILE = 50_000
"""For `tile-size auto`. Dense cells then take a worker up to 400 MiB. Smaller tiles spend more time on margins."""


def require_flat(
    count: int, remedy: str = "Work in tiles with tile-size, like 100um, or choose a smaller cell."
) -> None:
    if count > MAX_SHAPES:
        raise TrimaskError(f"Flattened, the input has {count:,} shapes, and the limit is {MAX_SHAPES:,}. {remedy}")


def require_layer(options: Options) -> None:
    if not options.layer:
        raise TrimaskError("layer is missing. Give the layer to decompose, like 11/0.")


def _copy(region: pya.Region, cell: pya.Cell, layer: int) -> None:
    """Put the region's polygons into the cell, at the coordinates that the region itself gives for them.

    `Region.insert_into` keeps the hierarchy, but it forgets the transformation of a region that reads from a layout,
    and it scales a deep region whose store has another database unit.
    """
    layout = cell.layout()
    if region.is_deep():
        region.insert_into(layout, cell.cell_index(), layer)
        if cell.bbox_per_layer(layer) == region.bbox():
            return
        layout.clear_layer(layer)
    require_flat(
        region.count(), "Pass a file, or a deep region with its layout's dbu, and work in tiles with tile-size."
    )
    cell.shapes(layer).insert(region)


class Intake(NamedTuple):
    drawing: Drawing
    checksum: Checksum
    """Of the features as KLayout gave them, for the guard."""


class HeldRails(NamedTuple):
    """They are precolors, but no layer has them."""

    mask: int
    boxes: Sequence[Corners]

    def added_to(self, precolored: Sequence[pya.Region], features: pya.Region) -> list[pya.Region]:
        """`precolored` has a merged region for each mask, or none. The rails count as far as the features have them."""
        per_mask = list(precolored) or [pya.Region() for _ in range(self.mask + 1)]
        rails = pya.Region([pya.Polygon(pya.Box(*corners)) for corners in self.boxes]) & features
        per_mask[self.mask] = (per_mask[self.mask] + rails).merged()
        return per_mask


@dataclass(frozen=True)
class Previous:
    """Where a source's previous masks are. `previous.py` finds and reads them. The lists hold layer indexes."""

    cell: pya.Cell
    groups: Sequence[list[int]]
    """One for each mask, and a last one for the conflict markers."""
    layout: pya.Layout
    file: InputFile | None = None
    notes: Sequence[str] = ()


def copied_into_a_layout(dbu: float, regions: Sequence[pya.Region | None]) -> tuple[pya.Layout, list[list[int]]]:
    """The layers of the regions in its top cell. Deep regions keep their hierarchy."""
    layout = pya.Layout(False)
    layout.dbu = dbu
    cell, groups = layout.create_cell("TOP"), []
    for shapes in regions:
        groups.append([] if shapes is None else [layout.layer(len(layout.layer_indexes()), 0)])
        if shapes is not None:
            _copy(shapes, cell, groups[-1][0])
    return layout, groups


@dataclass(frozen=True)
class Source:
    """The lists hold layer indexes; `precolor` has one list for each mask."""

    cell: pya.Cell
    layers: list[int]
    keep_out: list[int]
    separators: list[int]
    same_mask: list[int]
    precolor: list[list[int]]
    layout: pya.Layout
    """Held so that it outlives the cell."""
    file: InputFile | None = None
    """The file that the layout was read from."""
    previous: Previous | None = None
    has_other_layers: bool = True
    """False for a copy of some regions."""
    outline: Outline | NoOutline | None = None
    """None where the options name no boundary."""
    held_rails: HeldRails | None = None

    @classmethod
    def of(cls, cell: pya.Cell, options: Options, file: InputFile | None = None) -> Source:
        require_layer(options)
        options.require_one_per_mask("precolor", len(options.precolor))
        layout = cell.layout()
        groups = [layers_of(layout, options, name) for name in ("layer", "keep_out", "separators", "same_mask")]
        return cls.of_groups(layout, cell, [*groups, *layers_per_mask(layout, options.precolor)], file)

    @classmethod
    def of_each(cls, cells: Sequence[pya.Cell], options: Options, file: InputFile | None = None) -> list[Source]:
        first = cls.of(cells[0], options, file)
        return [replace(first, cell=cell).with_outline(options) for cell in cells]

    def with_outline(self, options: Options) -> Source:
        """And with its rails held, as far as the options ask for these."""
        if options.boundary is None:
            return self
        outline = outline_of(self.cell, layers_of(self.layout, options, "boundary")[0], self.drawn)
        if options.rail_mask is None or isinstance(outline, NoOutline) or not outline.rails:
            return replace(self, outline=outline)
        return replace(self, outline=outline, held_rails=HeldRails(options.rail_mask - 1, outline.rail_boxes()))

    @classmethod
    def of_groups(
        cls, layout: pya.Layout, cell: pya.Cell, groups: Sequence[list[int]], file: InputFile | None = None
    ) -> Source:
        """The inverse of `groups`."""
        layers, keep_out, separators, same_mask, *precolor = groups
        return cls(cell, layers, keep_out, separators, same_mask, precolor, layout, file)

    @classmethod
    def of_regions(
        cls,
        dbu: float,
        region: pya.Region | None,
        *,
        keep_out: pya.Region | None = None,
        separators: pya.Region | None = None,
        same_mask: pya.Region | None = None,
        precolor: Sequence[pya.Region] = (),
    ) -> Source:
        """A copy in a layout of its own."""
        layout, groups = copied_into_a_layout(dbu, [region, keep_out, separators, same_mask, *precolor])
        return replace(cls.of_groups(layout, layout.cell("TOP"), groups), has_other_layers=False)

    @property
    def shared_file(self) -> InputFile | None:
        """From which a worker can read the source again."""
        return None if self.file is None or self.file.is_temporary else self.file

    @property
    def groups(self) -> list[list[int]]:
        return [self.layers, self.keep_out, self.separators, self.same_mask, *self.precolor]

    @property
    def inputs(self) -> list[int]:
        """All layers that are read."""
        return [index for layers in self.groups for index in layers]

    @property
    def drawn(self) -> list[int]:
        """The layers that make up the features. One without a name or a number only marks what is drawn already."""
        precolors = [index for layers in self.precolor for index in layers]
        return [*self.layers, *(index for index in precolors if not self.layout.get_info(index).anonymous())]

    @cached_property
    def cells(self) -> SourceCells:
        """The hierarchy, as it was when this was first asked for."""
        from .hierarchy.instances import SourceCells

        return SourceCells(self.cell, self.drawn)

    @cached_property
    def _shapes_by_cells(self) -> CellShapes | None:
        """None where KLayout is to flatten the layer."""
        return read_by_cells(self.cells) if is_quicker_by_cells(self.cell, self.drawn) else None

    def read_by_cells(self) -> CellShapes | None:
        """Now, and not when the first tile needs them."""
        return self._shapes_by_cells

    @cached_property
    def flat_count(self) -> int:
        """The shapes on all layers that are read, when this was first asked for."""
        return flat_count(self.cell, self.inputs)

    def has_polygons(self) -> bool:
        """Whether there is a feature: whether any drawn shape has an area, as it is placed and merged."""
        shapes = pya.RecursiveShapeIterator(self.layout, self.cell, self.drawn)
        shapes.shape_flags = pya.Shapes.SRegions
        while (
            not shapes.at_end() and not pya.Region(shapes.shape().polygon.transformed(shapes.trans())).merged().area()
        ):
            shapes.next()
        return not shapes.at_end()

    def count_within(self, box: pya.Box, enough: int) -> int:
        return count_touching(self.cell, self.drawn, box, enough)

    def extent(self) -> pya.Box:
        """The features' bounding box. Texts may widen it."""
        return extent_of(self.cell, self.drawn)

    def read(self, within: pya.Box | pya.Region | None = None, tile: pya.Box | None = None) -> Intake:
        """From all shapes, or from those that touch an area.

        A `tile` within that area clips the keep-outs and precolors. Other tiles will follow, so the whole hierarchy is
        worth reading for it.
        """

        def marks(layers: list[int]) -> Polygons:
            region = merged_region(self.cell, layers, within)
            return to_arrays(region if tile is None else (region & pya.Region(tile)).merged())

        def one_by_one(layers: list[int]) -> Polygons:
            return to_arrays(unmerged_region(self.cell, layers, within)) if layers else Polygons.none()

        by_cells = self._shapes_by_cells if within is None or tile is not None else None
        features, checksum = merged_features(self.cell, self.drawn, within, by_cells)
        precolored = [merged_region(self.cell, layers, within) for layers in self.precolor]
        if self.held_rails:
            precolored = self.held_rails.added_to(precolored, merged_region(self.cell, self.drawn, within))
        drawing = Drawing(
            features=features,
            keep_out=seamless_covers(marks(self.keep_out)) if self.keep_out else Boxes.none(),
            precolors=read_precolors(precolored, tile) if precolored else Precolors.none(),
            separators=one_by_one(self.separators),
            same_mask=one_by_one(self.same_mask),
        )
        return Intake(drawing, checksum)

    def empty(self) -> TrimaskError:
        return TrimaskError(
            f"The layer has no polygons in the cell {quoted(name_of(self.cell))}. Choose another layer, cell or area."
        )


def read_precolors(regions: Sequence[pya.Region], tile: pya.Box | None = None) -> Precolors:
    """Precolors, from one merged region for each mask.

    A `tile` clips the shapes, but not their overlaps.
    """

    def clipped(per_mask: Sequence[pya.Region]) -> list[Polygons]:
        return [to_arrays(region if tile is None else (region & pya.Region(tile)).merged()) for region in per_mask]

    pairs = itertools.combinations(range(len(regions)), 2)
    shared = {(one, other): (regions[one] & regions[other]).merged() for one, other in pairs}
    shared = {masks: region for masks, region in shared.items() if not region.is_empty()}
    if not shared:
        return Precolors.of(clipped(regions))

    everything_shared = sum(shared.values(), pya.Region())
    alone = [(region - everything_shared).merged() for region in regions]
    unclipped = [to_arrays(region) for region in alone]
    overlaps = Overlaps.join([Overlaps.of(to_arrays(region), masks, unclipped) for masks, region in shared.items()])
    return replace(
        Precolors.of(clipped(alone)), boxes=seamless_covers(Polygons.join(clipped(regions))), overlaps=overlaps
    )
