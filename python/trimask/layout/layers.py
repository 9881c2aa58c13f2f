"""Find cells and layers in a layout, and choose the output layers."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from ..config.options import Options
from ..config.units import Layer, spelled
from ..errors import TrimaskError
from .binding import pya
from .hierarchy.mask_cells import has_mask_name
from .names import as_bytes, listed, name_of, printable, quoted
from .reading import CONTEXT_CELL

_READ = ("layer", "precolor", "keep_out", "separators", "same_mask", "boundary")
"""The options that name input layers."""


def _named_by(options: Options, name: str) -> Sequence[Layer]:
    value = getattr(options, name)
    return [value] if isinstance(value, Layer) else value or ()


def named_layers(options: Options) -> list[Layer]:
    """All that a run reads."""
    return [layer for name in _READ for layer in _named_by(options, name)]


def shown(info: pya.LayerInfo) -> str:
    """A layer for a message: `11/0`, `metal1` or `metal1 (11/0)`."""
    name, numbers = printable(name_of(info)), f"{info.layer}/{info.datatype}"
    return name if info.layer < 0 else f"{name} ({numbers})" if name else numbers


def as_option(info: pya.LayerInfo) -> str:
    """A layer for the report: its numbers, or else its name."""
    return printable(name_of(info)) if info.layer < 0 else f"{info.layer}/{info.datatype}"


def find_cell(layout: pya.Layout, name: str | None) -> pya.Cell:
    tops = layout.top_cells()
    if name is not None and layout.has_cell(as_bytes(name)):
        return layout.cell(as_bytes(name))
    if name is None and len(tops) == 1:
        return tops[0]
    spelled = [cell for cell in layout.each_cell() if printable(name_of(cell)) == name] if name and "\\" in name else []
    if spelled:  # A name that cannot be typed is given as the messages show it.
        return spelled[0]
    names = listed(quoted(name_of(cell)) for cell in tops)
    if name is not None:
        hint = " A pattern needs each-cell." if {"*", "?"} & set(name) else ""
        raise TrimaskError(f"The layout has no cell {quoted(name)}. Its top cells are: {names}.{hint}")
    if not tops:
        raise TrimaskError("The layout has no cell. Give a GDS or OASIS file with shapes in it.")
    raise TrimaskError(
        f"The layout has several top cells: {names}. Choose one with the cell option, or all with each-cell."
    )


def matching_top_cells(layout: pya.Layout, pattern: str | None) -> list[pya.Cell]:
    """By name. A name stands for itself, even where it has the signs of a pattern, or commas as between several."""
    tops = {name_of(cell): cell for cell in layout.top_cells()}
    names = [name for name in tops if pattern in (name, printable(name))]
    for patterns in ([pattern or "*"], [each.strip() for each in (pattern or "").split(",")]):
        names = names or [name for name in tops if any([fnmatchcase(name, each) for each in patterns])]
    return [tops[name] for name in sorted(names)]


def find_cells(layout: pya.Layout, options: Options) -> list[pya.Cell]:
    """The one cell to work on, or with `each_cell` the top cells that match."""
    cells = _chosen_cells(layout, options)
    if layout.has_cell(CONTEXT_CELL) and layout.cell(CONTEXT_CELL).cell_index() in [c.cell_index() for c in cells]:
        raise TrimaskError(
            f"The cell {CONTEXT_CELL} holds metadata and is no part of the design. Choose the design's own cell, or "
            "delete this one without its subcells."
        )
    return cells


def _chosen_cells(layout: pya.Layout, options: Options) -> list[pya.Cell]:
    if not options.each_cell or not layout.top_cells():
        return [find_cell(layout, options.cell)]
    if cells := matching_top_cells(layout, options.cell):
        return cells
    names = listed(quoted(name_of(cell)) for cell in layout.top_cells())
    said = f"No top cell matches {quoted(options.cell or '')}. The top cells are: {names}."
    raise TrimaskError(" ".join([said, *passed_over_notes(layout, options)]))


def passed_over_notes(layout: pya.Layout, options: Options) -> list[str]:
    """For `each_cell`: the cells that a pattern asks for in vain."""
    if not options.each_cell or not options.cell:
        return []
    placed = [name_of(cell) for cell in layout.each_cell() if not cell.is_top() and not has_mask_name(cell)]
    if not (matching := [quoted(name) for name in placed if fnmatchcase(name, options.cell)]):
        return []
    return [
        f"Other cells place {listed(matching)}, and each-cell takes top cells only. To work on such a cell itself, "
        "name it without each-cell."
    ]


def absent_cell_notes(cell: pya.Cell) -> list[str]:
    """A warning where cells are placed that the layout does not hold."""
    below = [cell.layout().cell(index) for index in cell.called_cells()]
    absent = [quoted(name_of(each)) for each in below if each.is_ghost_cell() and each.is_empty()]
    if not absent:
        return []
    return [
        "Warning: these cells are placed but absent from the layout, so their shapes are not counted: "
        f"{listed(absent)}. Merge their library into the layout, and run again."
    ]


def layer_index(layout: pya.Layout, layer: Layer) -> int | None:
    for index in layout.layer_indexes():
        info = layout.get_info(index)
        if (
            name_of(info) == layer.name
            if layer.number is None
            else (info.layer, info.datatype) == (layer.number, layer.datatype)
        ):
            return int(index)
    return None


def find_layer(layout: pya.Layout, layer: Layer) -> int:
    index = layer_index(layout, layer)
    if index is None:
        known = listed(shown(info) for info in layout.layer_infos() if not info.anonymous())
        raise TrimaskError(f"The layout has no layer {str(layer)!r}. Choose one of its layers: {known}.")
    return index


def layers_of(layout: pya.Layout, options: Options, name: str) -> list[int]:
    """Those that an option names. A refusal begins with the option, unless that is `layer`."""
    passed_over = absent_keep_outs(layout, options) if name == "keep_out" else []
    try:
        return [find_layer(layout, layer) for layer in _named_by(options, name) if layer not in passed_over]
    except TrimaskError as error:
        raise TrimaskError(str(error) if name == "layer" else f"{spelled(name)}: {error}") from None


def absent_keep_outs(layout: pya.Layout, options: Options) -> list[Layer]:
    """Those of a rules file. One file serves a library and the blocks made of it, and only those have all the vias."""
    is_from_a_file = "keep_out" in options.from_rules_file
    return [layer for layer in options.keep_out if is_from_a_file and layer_index(layout, layer) is None]


def layers_per_mask(layout: pya.Layout, layers: Sequence[Layer]) -> list[list[int]]:
    """Files do not keep empty layers, so some of these may be absent, but not all."""
    found = [layer_index(layout, layer) for layer in layers]
    if layers and found.count(None) == len(found):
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


def default_layers(number: int, masks: int) -> list[Layer]:
    """As `output_layers`, for a drawn layer of this number."""
    return [Layer(number, datatype) for datatype in (*range(101, 101 + masks), 110, 111)]


def output_layers(layout: pya.Layout, options: Options) -> list[Layer]:
    """The layers of the masks, the conflict markers and the stitch markers."""
    options.require_one_per_mask("mask_layers", len(options.mask_layers))
    given = [*(options.mask_layers or [None] * options.masks), options.conflict_layer, options.stitch_layer]
    number = 0 if all(given) else _numbered(layout, options.layer[0]).number or 0
    layers = [
        _numbered(layout, layer) if layer else default
        for layer, default in zip(given, default_layers(number, options.masks))
    ]
    inputs = {layer_index(layout, layer) for layer in named_layers(options)} - {None}
    for layer in layers:
        if layers.count(layer) > 1:
            raise TrimaskError(f"The layer {layer} is given for two outputs. Give each mask and marker its own layer.")
        if layer_index(layout, layer) in inputs:
            raise TrimaskError(f"The output layer {layer} is an input layer, which is never changed. Choose another.")
    return layers


class _Use(NamedTuple):
    """A section's use of a layer."""

    options: Options
    name: str
    """Of the option that asks for it."""

    def __str__(self) -> str:
        section, line = self.options.section, self.options.from_rules_file.get(self.name)
        assert section is not None
        return f"[{section.name}] (line {section.number}" + (
            f", with {spelled(self.name)} in line {line})" if line else ")"
        )


def require_independent(layout: pya.Layout, sections: Sequence[Options], outputs: Sequence[Sequence[Layer]]) -> None:
    """Refuse a stack in which a layer that one section writes is written or read by another one."""
    writers: dict[Layer, _Use] = {}
    for options, layers in zip(sections, outputs):
        names = ["mask_layers"] * options.masks + ["conflict_layer", "stitch_layer"]
        for layer, name in zip(layers, names):
            use = _Use(options, name if getattr(options, name) else "layer")
            if (first := writers.setdefault(layer, use)) is not use:
                raise TrimaskError(
                    f"In {options.rules!r}, the sections {first} and {use} both write the layer {layer}. Give one of "
                    "them other mask-layers, conflict-layer and stitch-layer."
                )
    for options, name in itertools.product([*sections, *sections[0].left_out], _READ):
        for layer in _named_by(options, name):
            index = layer_index(layout, layer)
            numbered = layer if index is None else Layer(layout.get_info(index).layer, layout.get_info(index).datatype)
            if numbered in writers:
                raise TrimaskError(
                    f"In {sections[0].rules!r}, the section {writers[numbered]} writes the layer {layer}, and "
                    f"{_Use(options, name)} reads it. Each layer is colored from the input alone, so give one of the "
                    "two another layer."
                )


def empty_mark_notes(cell: pya.Cell, separators: Sequence[int], same_mask: Sequence[int]) -> list[str]:
    """A note for each of the two options that is given, and has nothing but texts."""
    notes = []
    for name, layers in (("separators", separators), ("same-mask", same_mask)):
        if layers and pya.Region(pya.RecursiveShapeIterator(cell.layout(), cell, list(layers))).is_empty():
            notes.append(f"{name} has no polygons, and so no effect.")
    return notes
