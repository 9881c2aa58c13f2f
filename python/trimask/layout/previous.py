"""Previous masks: find them in a layout, refuse those that do not fit, read them, and tell what has changed since."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config.options import Options
from ..config.units import Layer, counted, exact, show_length
from ..engine.outcome import Changes
from ..engine.previous.matching import Overlay, PreviousMasks
from ..errors import TrimaskError
from ..geometry.boxes import Boxes
from ..geometry.checksum import equal_polygons
from ..geometry.edges import doubled_areas
from ..geometry.neighbors import touching_polygons
from ..geometry.points import inner_points, locate
from ..geometry.polygons import Polygons
from ..geometry.sweep import overlapping_boxes
from ..graph.model import FREE
from ..layer.precolors import joined_with_colors
from ..runtime.arrays import Bools, Colors, lookup, marked
from .binding import pya
from .layers import default_layers, layer_index, shown
from .names import as_bytes, listed, name_of, quoted
from .output_layers import occupied
from .reading import InputFile
from .regions import flat_count, lies_mostly_on, unmerged_region
from .source import Previous, Source, copied_into_a_layout
from .transfer import stored_polygons, to_arrays, to_region

SURELY_ALL_MASKS = 40
"""Files do not keep empty layers. Fewer shapes than this may have left the last mask empty by chance."""


class PreviousFile:
    """An earlier output, or a colored library. It is read once, for all layers of a run."""

    def __init__(self, path: str) -> None:
        self._file = InputFile.at(path, "previous")
        self._layout = self._file.layout()

    def has_masks(self, layers: Sequence[Layer]) -> bool:
        """`layers` are those of the masks, the conflicts and the stitches."""
        return any([occupied(cell, layer) for cell in self._layout.top_cells() for layer in layers[:-2]])

    def given_to(self, sources: Sequence[Source], options: Options, layers: Sequence[Layer]) -> list[Source]:
        """`layers` are the run's output layers. A run on regions has none, and takes the file's only default ones."""
        layout, name = self._layout, self._file.name
        layers = layers or _only_default_layers(layout, options.masks, name)
        cells = [_counterpart(source.cell, layout, options) for source in sources]
        is_an_output = any([cell is not None and occupied(cell, layer) for cell in cells for layer in layers[:-2]])
        if not (is_an_output or options.each_cell) and (from_library := self._as_library(sources[0], options, layers)):
            return [from_library]
        if not math.isclose(exact(layout.dbu), exact(dbu := sources[0].layout.dbu), rel_tol=1e-9):
            raise TrimaskError(
                f"previous: {name!r} has a database unit of {show_length(layout.dbu)}, and the input has "
                f"{show_length(dbu)}. Give an earlier output of this layout, or leave previous out."
            )
        if not options.each_cell and cells[0] is None:
            raise TrimaskError(
                f"previous: {name!r} has no cell {quoted(name_of(sources[0].cell))}, and no masks for a cell that it "
                "places. Give an earlier output of that cell, or its colored library."
            )
        _require_fitting([cell for cell in cells if cell is not None], layers, options, name)
        return [
            source if cell is None else replace(source, previous=masks_in(cell, layers, self._file))
            for source, cell in zip(sources, cells)
        ]

    def _as_library(self, source: Source, options: Options, layers: Sequence[Layer]) -> Source | None:
        """None if it has masks for no cell of the source."""
        from .hierarchy.library_masks import place_library

        previous, matched, lacking = place_library(source, self._layout, _groups(self._layout, layers))
        if not matched:
            return None
        _require_fitting(matched, layers, options, self._file.name)
        notes = [f"The instances of {counted(len(matched), 'cell')} start on the masks that the library has for them."]
        if lacking:
            notes.append(
                f"The library has no masks for these cells, which start afresh: {listed(map(quoted, lacking))}."
            )
        return replace(source, previous=replace(previous, notes=notes))


def _groups(layout: pya.Layout, layers: Sequence[Layer]) -> list[list[int]]:
    indexes = [layer_index(layout, layer) for layer in layers[:-1]]
    return [[] if index is None else [index] for index in indexes]


def masks_in(cell: pya.Cell, layers: Sequence[Layer], file: InputFile | None = None) -> Previous:
    """`layers` are those of the masks, the conflicts and the stitches."""
    return Previous(cell, _groups(cell.layout(), layers), cell.layout(), file)


def masks_of_regions(dbu: float, masks: Sequence[pya.Region], conflicts: pya.Region | None) -> Previous:
    layout, groups = copied_into_a_layout(dbu, [*masks, conflicts])
    return Previous(layout.cell("TOP"), groups, layout)


def _only_default_layers(layout: pya.Layout, masks: int, name: str) -> list[Layer]:
    first_masks = [info for info in layout.layer_infos() if info.datatype == default_layers(0, masks)[0].datatype]
    if len(first_masks) != 1:
        found = listed(map(shown, first_masks))
        raise TrimaskError(
            f"previous: {name!r} needs exactly one first mask on a layer like 11/101, and has: {found}. "
            "Pass the earlier masks themselves, as a list of layers or regions."
        )
    return default_layers(first_masks[0].layer, masks)


def _counterpart(cell: pya.Cell, layout: pya.Layout, options: Options) -> pya.Cell | None:
    """The cell of the same name, or the only top cell for a top cell. A library's new cell has none."""
    if layout.has_cell(as_bytes(name_of(cell))):
        return layout.cell(as_bytes(name_of(cell)))
    return layout.top_cell() if cell.is_top() and len(layout.top_cells()) == 1 and not options.each_cell else None


def _require_fitting(cells: Sequence[pya.Cell], layers: Sequence[Layer], options: Options, name: str) -> None:
    if not any([occupied(cell, layer) for cell in cells for layer in layers[:-2]]):
        raise TrimaskError(
            f"previous: {name!r} has no masks on {', '.join(map(str, layers[:-2]))}. Give the output of an earlier "
            "run, and the same mask-layers as then."
        )
    if (count := mask_count(cells, layers, options)) != options.masks:
        raise TrimaskError(
            f"previous: {name!r} has {count} masks, and this run has {options.masks}. "
            f"Run with {count} masks, or leave previous out."
        )


def mask_count(cells: Sequence[pya.Cell], layers: Sequence[Layer], options: Options) -> int:
    """The number of masks that the cells were given, as far as their layers show it."""

    def is_used(layer: Layer) -> bool:
        return any([occupied(cell, layer) for cell in cells])

    *masks, conflicts, stitches = layers
    if masks == default_layers(masks[0].number or 0, len(masks))[:-2]:
        masks = default_layers(masks[0].number or 0, 4)[:-2]
    used = max([number + 1 for number, layer in enumerate(masks) if is_used(layer)], default=0)
    if used >= options.masks:
        return used
    indexes = [index for group in masks_in(cells[0], layers).groups for index in group]
    shapes = sum(flat_count(cell, indexes) for cell in cells)
    had_use_for_more = is_used(conflicts) or is_used(stitches) or shapes >= SURELY_ALL_MASKS
    is_forced = options.precolor or options.same_mask or options.rail_mask
    return used if used >= 2 and had_use_for_more and not is_forced else options.masks


def misplaced_notes(source: Source) -> list[str]:
    """A warning if the previous masks are those of something else."""
    assert source.previous is not None
    cell, masks = source.previous.cell, [index for layers in source.previous.groups[:-1] for index in layers]
    if all([not lies_mostly_on(cell.begin_shapes_rec(index), source.cell, source.drawn) for index in masks]) and masks:
        return ["Warning: by a sample, the earlier masks do not lie on the layer. Check the file and the origin."]
    return []


def read_previous(previous: Previous, features: Polygons, within: pya.Box) -> PreviousMasks:
    """As far as they touch the box. Only polygons that touch are merged, such as those of mask cells or tiles."""
    *masks, markers = (_polygons(previous.cell, layers, within) for layers in previous.groups)
    pieces, colors = joined_with_colors(masks)
    is_a_feature = equal_polygons(pieces, features) >= 0
    parts = []
    for mask in range(len(masks)):
        on_mask = colors == mask
        whole, others = pieces.select(on_mask & is_a_feature), pieces.select(on_mask & ~is_a_feature)
        touches = marked(len(others), *touching_polygons(others))
        merged = to_arrays(to_region(others.select(touches)).merged()) if touches.any() else Polygons.none()
        parts.append(Polygons.join([whole, others.select(~touches), merged]))
    return PreviousMasks.of(parts, markers.bounds())


def _polygons(cell: pya.Cell, layers: list[int], within: pya.Box) -> Polygons:
    region = unmerged_region(cell, layers, None if cell.bbox().inside(within) else within)
    region.remove_properties()
    polygons = stored_polygons(region)
    return polygons.select(doubled_areas(polygons) != 0)


class Comparison(NamedTuple):
    is_changed: Bools
    """For each piece."""
    changes: Changes


def compare(pieces: Polygons, colors: Colors, previous: PreviousMasks) -> Comparison:
    """Where the pieces lie on another mask than before. `colors` runs over them.

    Checksums and rectangles clear nearly all pieces. KLayout's exact operations get the rest.
    """
    previous_color = lookup(previous.color, equal_polygons(pieces, previous.pieces), dropped=FREE)
    is_suspect = previous_color != colors
    suspects = pieces.select(is_suspect)
    added = Overlay(suspects, _near(previous, suspects)).added(colors[is_suspect])
    has_grown = marked(len(suspects), added.owner)
    is_suspect[is_suspect] = has_grown | suspects.slanted()

    near = _near(previous, pieces.select(is_suspect))
    is_changed, found = np.zeros(len(pieces), bool), []
    old = {mask: to_region(near.pieces.select(near.color == mask)) for mask in sorted(set(near.color.tolist()))}
    for after in sorted(set(colors[is_suspect].tolist())):
        number = np.flatnonzero(is_suspect & (colors == after))
        gained = to_region(pieces.take(number)) - old.get(after, pya.Region())
        for before, region in old.items():
            areas = to_arrays((gained & region).merged())
            if len(areas):
                holder = locate(pieces.take(number), *inner_points(areas)).v
                is_changed[number[holder]] = True
                old_mask, new_mask = (np.full(len(areas), mask, np.int8) for mask in (before, after))
                found.append(Changes(0, areas, old_mask, new_mask, Boxes.none()))
    changes = replace(Changes.join(found), pieces=int(is_changed.sum()), previous_conflicts=previous.conflicts)
    return Comparison(is_changed, changes)


def _near(previous: PreviousMasks, polygons: Polygons) -> PreviousMasks:
    """The previous pieces whose bounds overlap those of one of the polygons."""
    overlapping = overlapping_boxes(previous.pieces.bounds(), polygons.bounds()).u
    return previous.select(marked(len(previous.color), overlapping))
