"""Lock the selected shapes to a mask, and unlock them. A lock is a copy of the shape on a precolor layer."""

from __future__ import annotations

from typing import NamedTuple

import pya

from ...analysis.styles import MAX_MASKS, lock_styles
from ...config import units
from ...config.units import Layer
from ...errors import TrimaskError
from ...layer.stitches.precolored import pieces_between
from ...layout.layers import layer_index
from ...layout.output_layers import lock_layers, require_room
from ...layout.regions import merged_region
from ...layout.source import read_precolors
from ...layout.transfer import to_arrays
from . import layer_list, memory, related_layers, unsaved
from .window import Current, add_layers, current, main_window, one_undo_step

_loosened: set[str] = set()
"""The names of the layouts in which something was unlocked since their last run. Their conflicts get another try."""


class _Selection(NamedTuple):
    here: Current
    drawn: list[Layer]
    shapes: pya.Region
    """In the coordinates of the cell on display. A piece of a mask is there without its stitches' overlaps."""

    def region_of(self, layers: list[Layer]) -> pya.Region:
        """Near the shapes."""
        cell = self.here.cellview.cell
        indexes = [layer_index(cell.layout(), layer) for layer in layers]
        return merged_region(cell, [index for index in indexes if index is not None], self.shapes)


def _selection() -> _Selection:
    here = current()
    objects = [each.dup() for each in here.view.each_object_selected() if not each.is_cell_inst()]
    objects = [each for each in objects if each.shape.polygon is not None and each.cv_index == objects[0].cv_index]
    if not objects:
        raise TrimaskError(
            "No shape is selected. Click a shape of the drawn layer or of a mask, and choose this again."
        )
    here = here._replace(cellview_index=objects[0].cv_index)
    cell, from_context = here.cellview.cell, here.cellview.context_trans().inverted()
    layers = [layer_list.layer_of(cell.layout().get_info(each.layer)) for each in objects]
    drawn = related_layers.drawn_layers(cell, layers[:1])
    if drawn[0].number is None:
        raise TrimaskError(f"The layer {drawn[0]} has no number, and its locks need one. Give it one in Edit > Layer.")
    polygons = [each.shape.polygon.transformed(from_context * each.trans()) for each in objects]
    everything, masks = _Selection(here, drawn, pya.Region(polygons)), related_layers.result_layers(cell, drawn)[:-2]

    shapes = pya.Region()
    for layer in set(layers):
        if related_layers.drawn_layers(cell, [layer])[0] not in drawn:
            raise TrimaskError(f"The selection has shapes of {drawn[0]} and of {layer}. Select those of one layer.")
        own = pya.Region([polygon for polygon, each in zip(polygons, layers) if each == layer])
        shapes += own - everything.region_of([each for each in masks if each != layer]) if layer in masks else own
    return _Selection(here, drawn, shapes.merged())


def _precolor_layers(drawn: list[Layer]) -> list[Layer]:
    """The user's own, if the last run on these layers had some."""
    last = memory.last_run_on(drawn[0])
    if "precolor" in last and memory.drawn_in(last) == drawn:
        return list(units.layers(last["precolor"]))
    return lock_layers(drawn[0].number or 0, MAX_MASKS)


def _make_stitches(lock: pya.Region, selection: _Selection) -> bool:
    """Whether a lock and the selection overlap only as two pieces do at their stitches."""
    overlaps = read_precolors([lock.merged(), selection.shapes]).overlaps
    both = selection._replace(shapes=lock + selection.shapes)
    features = to_arrays(both.region_of(selection.drawn))
    return len(pieces_between(overlaps, features).stitches) == len(overlaps)


def _remove(selection: _Selection, layers: list[Layer], new_layer: Layer | None = None) -> int:
    """The locks under the selection, but for those that will make a stitch with its lock on the `new_layer`.

    A shape of the user's own precolor layers goes only if it is drawn as well.
    """
    cell, removed = selection.here.cellview.cell, 0
    for layer in layers:
        index = layer_index(cell.layout(), layer)
        if index is None:
            continue
        staying, is_a_lock_layer = pya.Shapes(), layer in lock_layers(layer.number or 0, MAX_MASKS)
        for shape in cell.shapes(index).each():
            own = pya.Region() if shape.polygon is None else pya.Region(shape.polygon)
            goes = own.bbox().overlaps(selection.shapes.bbox()) and not (own & selection.shapes).is_empty()
            if goes and not is_a_lock_layer:
                goes = (own - selection._replace(shapes=own).region_of(selection.drawn)).is_empty()
            if goes and new_layer not in (None, layer):
                goes = not _make_stitches(own, selection)
            if not goes:
                staying.insert(shape)
        if staying.size() < cell.shapes(index).size():
            removed += cell.shapes(index).size() - staying.size()
            cell.shapes(index).clear()  # Viewer mode cannot delete single shapes.
            cell.shapes(index).insert(staying)
            layer_list.remove_unused(selection.here.view, selection.here.cellview_index, [layer])
    return removed


def lock(mask: int) -> None:
    """`mask` counts from 0."""
    selection = _selection()
    (view, index, _), cell = selection.here, selection.here.cellview.cell
    layers, shapes = _precolor_layers(selection.drawn), selection.shapes & selection.region_of(selection.drawn)
    if mask >= len(layers):
        raise TrimaskError(f"The precolor layers are for {len(layers)} masks. Choose one of those.")
    if shapes.is_empty():
        raise TrimaskError(f"The selection does not lie on {selection.drawn[0]} any more. Select a drawn shape.")
    require_room(cell, [])
    view.clear_selection()
    add_layers(cell.layout(), [layers[mask]])
    with one_undo_step(view, f"Lock to mask {mask + 1}"):
        if _remove(selection, layers, new_layer=layers[mask]):
            _loosened.add(selection.here.cellview.name)
        layer = layers[mask]
        cell.shapes(layer_index(cell.layout(), layer)).insert(shapes)
        layer_list.add_entries(view, index, [layer], [lock_styles()[mask]])
    unsaved.keep(view, index, has_results=True)
    layer_list.select(view, index, selection.drawn[0])
    _say(f"{units.counted(shapes.count(), 'shape')} locked to mask {mask + 1}, on {layer}")


def unlock() -> None:
    selection = _selection()
    view, index, _ = selection.here
    view.clear_selection()
    with one_undo_step(view, "Unlock"):
        removed = _remove(selection, _precolor_layers(selection.drawn))
    if not removed:
        raise TrimaskError("The selected shapes have no lock in this cell. Select a locked shape, or its lock.")
    _loosened.add(selection.here.cellview.name)
    unsaved.keep(view, index, has_results=True)
    layer_list.select(view, index, selection.drawn[0])
    _say(f"{units.counted(removed, 'lock')} removed")


def was_loosened(layout_name: str) -> bool:
    """Whether a lock was removed or changed since this was last asked."""
    was = layout_name in _loosened
    _loosened.discard(layout_name)
    return was


def _say(text: str) -> None:
    main_window().message(f"trimask: {text}. The masks follow with the next Decompose Layer.", 10_000)
