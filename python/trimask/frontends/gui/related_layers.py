"""Which layers belong together: a drawn layer, its masks and markers, and its locks.

KLayout's configuration knows what the menu wrote. For a file from elsewhere, the default datatypes tell.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import pya

from ...analysis.styles import MAX_MASKS
from ...config import units
from ...config.options import Options
from ...config.units import Layer
from ...errors import TrimaskError
from ...layout.layers import default_layers, find_cells, layer_index
from ...layout.output_layers import lock_layers, occupied
from ...layout.regions import lies_mostly_on
from . import memory
from .layer_list import layer_of


def _derived(number: int) -> list[Layer]:
    return [*default_layers(number, MAX_MASKS), *lock_layers(number, MAX_MASKS)]


def drawn_layers(cell: pya.Cell, selected: Sequence[Layer]) -> list[Layer]:
    """For a mask, a marker or a lock, what it was made from. A layer of the last run stands for all of that run's."""
    origins, last = memory.origins(cell), memory.drawn_in(memory.last_run_on(selected[0])) if selected else []
    found: list[Layer] = []
    layers = [layer_of(info) for info in cell.layout().layer_infos()]
    for layer in selected:
        relatives = [each for each in layers if each.number == layer.number and each not in _derived(each.number or 0)]
        if layer in origins and occupied(cell, layer):
            found += units.layers(origins[layer])
        elif layer.number is not None and layer in _derived(layer.number) and layer not in last and relatives:
            is_of_last_run = bool(last) and last[0] in relatives
            found += last if is_of_last_run else [min(relatives, key=lambda each: each.datatype)]
        else:
            found.append(layer)
    return last if found == last[:1] else list(dict.fromkeys(found))


def result_layers(cell: pya.Cell, drawn: Sequence[Layer]) -> list[Layer]:
    """Those of the masks, the conflicts and the stitches, if the cell has masks of these drawn layers."""
    last = memory.last_run_on(drawn[0])
    last = last if list(drawn) == memory.drawn_in(last) else {}
    *masks, conflicts, stitches = default_layers(drawn[0].number or 0, MAX_MASKS)
    if "mask_layers" in last and any([occupied(cell, layer) for layer in units.layers(last["mask_layers"])]):
        masks = list(units.layers(last["mask_layers"]))
    used = max([number + 1 for number, layer in enumerate(masks) if occupied(cell, layer)], default=0)
    markers = [units.layer(last.get("conflict_layer", conflicts)), units.layer(last.get("stitch_layer", stitches))]
    return [*masks[: max(used, 2)], *markers] if used else []


def with_locks(layout: pya.Layout, options: Options) -> Options:
    """The options of one layer, with its locks as precolors where there are no others."""
    if options.precolor or not options.layer or options.layer[0].number is None:
        return options
    cells, locks = find_cells(layout, options), lock_layers(options.layer[0].number, MAX_MASKS)
    in_use = [mask for mask, layer in enumerate(locks) if any([occupied(cell, layer) for cell in cells])]
    if in_use and in_use[-1] >= options.masks:
        raise TrimaskError(
            f"masks: shapes are locked to mask {in_use[-1] + 1}, on {locks[in_use[-1]]}. Unlock them, or choose "
            "more masks."
        )
    return replace(options, precolor=tuple(locks[: options.masks])) if in_use else options


def are_masks_of(cell: pya.Cell, drawn: list[int], layers: Sequence[Layer]) -> bool:
    """Whether most shapes on each of these layers lie on the drawn ones, and none is a text, which a run would lose."""
    for index in [layer_index(cell.layout(), layer) for layer in layers]:
        if index is None:
            continue
        texts = cell.begin_shapes_rec(index)
        texts.shape_flags = pya.Shapes.STexts
        if not texts.at_end() or not lies_mostly_on(cell.begin_shapes_rec(index), cell, drawn):
            return False
    return True
