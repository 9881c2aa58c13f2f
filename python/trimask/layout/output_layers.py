"""The layers that trimask writes on: whether they have room for results, and what clearing them would touch.

Locks have such layers too. They are precolors that lie on the drawn layer, and add nothing to it.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..config.options import Options
from ..config.units import Layer
from ..errors import TrimaskError
from .binding import pya
from .hierarchy.mask_cells import Clearing, has_mask_name
from .layers import default_layers, layer_index, shown
from .names import listed, name_of, quoted, text_of
from .reading import NEWER_KLAYOUT
from .regions import lies_mostly_on, merged_region
from .source import Source

FIRST_DATATYPE = 121


def occupied(cell: pya.Cell, layer: Layer) -> bool:
    """Whether the layer holds anything in or below the cell."""
    index = layer_index(cell.layout(), layer)
    return index is not None and not cell.begin_shapes_rec(index).at_end()


def occupied_below(cell: pya.Cell, layer: Layer) -> bool:
    """Whether the layer holds anything in the cells below this one."""
    layout, index = cell.layout(), layer_index(cell.layout(), layer)
    return index is not None and sum(layout.cell(below).shapes(index).size() for below in cell.called_cells()) > 0


def _is_covered_from(parent: pya.Cell, cell: pya.Cell, index: int) -> bool:
    """Whether the parent's own shapes on the layer, or those of its mask cells, lie over a place of the cell."""
    if parent.bbox_per_layer(index).empty():
        return False
    shapes = parent.begin_shapes_rec(index)
    shapes.overlapping = True
    shapes.unselect_cells(
        [child for child in parent.each_child_cell() if not has_mask_name(parent.layout().cell(child))]
    )
    places = parent.begin_instances_rec()
    places.targets = [cell.cell_index()]
    while not places.at_end():
        shapes.region = cell.bbox().transformed(places.trans() * places.inst_trans())
        if not shapes.at_end():
            return True
        places.next()
    return False


def require_room(cell: pya.Cell, layers: Sequence[Layer]) -> None:
    """Refuse a cell in which new shapes would not last, or would spoil the masks of a cell above it."""
    layout, name = cell.layout(), quoted(name_of(cell))
    if cell.is_proxy() and cell.library() is None and text_of(cell, "x.display_title") == name_of(cell):
        raise TrimaskError(
            f"The cell {name} has metadata, which this KLayout is too old for: it takes the cell for one of a lost "
            f"library, and may drop it on saving. {NEWER_KLAYOUT}"
        )
    if cell.is_proxy():
        raise TrimaskError(
            f"The cell {name} is a PCell or a library cell. KLayout draws those anew on opening, and the masks would "
            "vanish. Choose a cell that places it, or convert it to a static cell first."
        )
    for layer in layers:
        index = layer_index(layout, layer)
        for parent in map(layout.cell, cell.caller_cells()):
            if index is not None and _is_covered_from(parent, cell, index):
                above = quoted(name_of(parent))
                raise TrimaskError(
                    f"The cell {above} places {name} and has shapes over it on the output layer {layer}, which new "
                    f"masks would spoil. Choose other output layers, or remove the results from {above} first."
                )


def clearing(layout: pya.Layout, cells: Sequence[pya.Cell], layers: Sequence[Layer]) -> Clearing:
    """For those of the layers that the layout has."""
    indexes = [layer_index(layout, layer) for layer in layers]
    return Clearing.of(layout, cells, [index for index in indexes if index is not None])


def require_unshared(layout: pya.Layout, clearing: Clearing) -> None:
    """Refuse to clear a cell that belongs to several top cells."""
    for cell in map(layout.cell, sorted(clearing.emptied)):
        taken = [index for index in clearing.layers if not cell.is_top() and not cell.bbox_per_layer(index).empty()]
        tops = [
            quoted(name_of(each)) for each in map(layout.cell, cell.caller_cells() if taken else ()) if each.is_top()
        ]
        if len(tops) > 1:
            raise TrimaskError(
                f"The cell {quoted(name_of(cell))} has shapes on the output layer {shown(layout.get_info(taken[0]))}, "
                f"and each-cell does not change it, since {listed(tops)} share it. Choose other output layers, or "
                "clear that cell first."
            )


def leftover_notes(layout: pya.Layout, clearing: Clearing) -> list[str]:
    """On the mask cells that are cleared and yet stay, as after an earlier run with more masks."""
    staying = [
        cell
        for cell in map(layout.cell, clearing.emptied)
        if has_mask_name(cell) and any([not cell.shapes(index).is_empty() for index in clearing.layers])
    ]
    others = set(layout.layer_indexes()) - set(clearing.layers)
    kept = {shown(layout.get_info(index)) for index in others for cell in staying if not cell.shapes(index).is_empty()}
    return [f"Some earlier mask cells stay, because they also hold shapes on {listed(kept)}."] if kept else []


def further_masks(cells: Sequence[pya.Cell], masks: Sequence[Layer]) -> list[Layer]:
    """The default layers after those of these masks that hold shapes, as after an earlier run with more masks."""
    defaults = default_layers(masks[0].number or 0, 4)[:-2]
    further = defaults[len(masks) :] if list(masks) == defaults[: len(masks)] else []
    return [layer for layer in further if any([occupied(cell, layer) for cell in cells])]


def off_the_drawing(source: Source, masks: Sequence[Layer]) -> list[Layer]:
    """Those of these layers whose shapes do not lie on the drawn layer, by a sample. They are no earlier masks."""
    cell, indexes = source.cell, {layer: layer_index(source.layout, layer) for layer in masks}
    present = {layer: index for layer, index in indexes.items() if index is not None}
    return [layer for layer in present if not lies_mostly_on(cell.begin_shapes_rec(present[layer]), cell, source.drawn)]


def lock_layers(number: int, masks: int) -> list[Layer]:
    """For a drawn layer of this number."""
    return [Layer(number, FIRST_DATATYPE + mask) for mask in range(masks)]


def stray_locks(source: Source, precolor: Sequence[Layer]) -> list[str]:
    """A sentence if a shape was moved or deleted under its lock. Like any precolor, the lock would go onto its mask."""
    if not precolor or list(precolor) != lock_layers(precolor[0].number or 0, len(precolor)):
        return []
    locks = merged_region(source.cell, [index for layers in source.precolor for index in layers])
    stray = locks if locks.is_empty() else locks - merged_region(source.cell, source.layers, locks)
    if stray.is_empty():
        return []
    place = stray[0].bbox().to_dtype(source.layout.dbu).center()
    return [
        f"The lock at ({place.x:.10g}, {place.y:.10g}) um reaches beyond the drawn layer, and so adds to the masks. "
        "Select it and choose Unlock, or delete it."
    ]


def unused_locks(source: Source, options: Options) -> list[str]:
    """A sentence if the run has no precolors, but the layout has locks."""
    if options.precolor or not options.layer or options.layer[0].number is None:
        return []
    layers = lock_layers(options.layer[0].number, options.masks)
    in_use = [layer for layer in layers if occupied(source.cell, layer) and layer not in options.layer]
    remedy = f"To obey them, give precolor {','.join(map(str, layers))}."
    return [f"The layer {layer} holds locks, which this run ignores. {remedy}" for layer in in_use[:1]]
