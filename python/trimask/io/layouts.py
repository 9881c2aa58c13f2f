"""Read layouts, and find cells and layers in them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence

import pya

from ..errors import TrimaskError
from ..options import Options
from ..units import Layer
from .files import reason


def listed(names: Iterable[str]) -> str:
    names = sorted(names)
    return (", ".join(names[:12]) + (", ..." if len(names) > 12 else "")) or "none"


def read_layout(path: str) -> pya.Layout:
    if not os.path.isfile(path):
        raise TrimaskError(f"There is no file {path!r}. Check the input's path.")
    layout = pya.Layout(False)
    try:
        layout.read(os.path.abspath(path))  # KLayout would take some relative names for URLs or pipes.
    except (RuntimeError, UnicodeError) as error:
        raise TrimaskError(f"Cannot read {path!r}: {reason(error)}. Give a complete GDS or OASIS file.") from None
    return layout


def find_cell(layout: pya.Layout, name: str | None) -> pya.Cell:
    tops = layout.top_cells()
    names = listed(repr(cell.name) for cell in tops)
    if name is not None:
        if not layout.has_cell(name):
            raise TrimaskError(f"The layout has no cell {name!r}. Its top cells are: {names}.")
        return layout.cell(name)
    if not tops:
        raise TrimaskError("The layout has no cell. Give a GDS or OASIS file with shapes in it.")
    if len(tops) > 1:
        raise TrimaskError(f"The layout has several top cells: {names}. Choose one with the cell option.")
    return tops[0]


def layer_index(layout: pya.Layout, layer: Layer) -> int | None:
    for index in layout.layer_indexes():
        info = layout.get_info(index)
        if (
            info.name == layer.name
            if layer.number is None
            else (info.layer, info.datatype) == (layer.number, layer.datatype)
        ):
            return int(index)
    return None


def find_layer(layout: pya.Layout, layer: Layer) -> int:
    index = layer_index(layout, layer)
    if index is None:
        known = listed(str(info) for info in layout.layer_infos())
        raise TrimaskError(f"The layout has no layer {str(layer)!r}. Choose one of its layers: {known}.")
    return index


def layers_per_mask(layout: pya.Layout, layers: Sequence[Layer]) -> list[list[int]]:
    """Files do not keep empty layers, so some of these may be absent, but not all."""
    found = [layer_index(layout, layer) for layer in layers]
    if layers and all(index is None for index in found):
        find_layer(layout, layers[0])
    return [[] if index is None else [index] for index in found]


def _numbered(layout: pya.Layout, layer: Layer) -> Layer:
    if layer.number is not None:
        return layer
    index = layer_index(layout, layer)
    if index is None or layout.get_info(index).layer < 0:
        raise TrimaskError(
            f"The layer {layer.name!r} has no number, and output layers need one. "
            "Give mask-layers, conflict-layer and stitch-layer as numbers, like 11/101."
        )
    return Layer(layout.get_info(index).layer, layout.get_info(index).datatype)


def output_layers(layout: pya.Layout, options: Options) -> list[Layer]:
    """The layers of the masks, the conflict markers and the stitch markers."""
    options.require_one_per_mask("mask_layers", len(options.mask_layers))
    given = [*(options.mask_layers or [None] * options.masks), options.conflict_layer, options.stitch_layer]
    datatypes = [*range(101, 101 + options.masks), 110, 111]
    layers = [
        _numbered(layout, layer) if layer else Layer(_numbered(layout, options.layer[0]).number, datatype)
        for layer, datatype in zip(given, datatypes)
    ]
    inputs = {layer_index(layout, layer) for layer in (*options.layer, *options.precolor, *options.keep_out)} - {None}
    for layer in layers:
        if layers.count(layer) > 1:
            raise TrimaskError(f"The layer {layer} is given for two outputs. Give each mask and marker its own layer.")
        if layer_index(layout, layer) in inputs:
            raise TrimaskError(f"The output layer {layer} is an input layer, which is never changed. Choose another.")
    return layers


def occupied(cell: pya.Cell, layer: Layer) -> bool:
    """Whether the layer holds anything in or below the cell."""
    index = layer_index(cell.layout(), layer)
    return index is not None and not cell.begin_shapes_rec(index).at_end()


def clear_layer(cell: pya.Cell, index: int) -> None:
    """Empty the layer in and below the cell."""
    for each in (cell.cell_index(), *cell.called_cells()):
        cell.layout().cell(each).clear(index)
