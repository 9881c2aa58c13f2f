"""What the menu remembers in KLayout's configuration: the dialogs' last values, and which shapes it wrote."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pya

from ...config import units
from ...config.units import Layer
from ...layout.hierarchy.mask_cells import has_mask_name
from ...layout.layers import find_layer, layer_index
from ...layout.names import as_bytes, name_of
from ...layout.output_layers import occupied
from ...layout.transfer import fingerprint

FORMAT = 1
MAX_WRITTEN = 3000
"""Layers of earlier runs. A run on a library has five for each cell."""


def recall(key: str, default: Any) -> Any:
    text = pya.Application.instance().get_config(f"trimask-{key}")
    try:
        value = json.loads(text)["value"] if text else default
    except (ValueError, KeyError, TypeError):
        return default
    return value if isinstance(value, type(default)) else default


def remember(key: str, value: Any) -> None:
    pya.Application.instance().set_config(f"trimask-{key}", json.dumps({"format": FORMAT, "value": value}))


def last_layers() -> list[dict[str, str]]:
    """The values of the last run's dialog, once for each layer. A stack's have those of its rules file too."""
    values: dict[str, str] = recall("decompose", {})
    return (recall("layers", []) if "rules" in values else []) or [values]


def last_run_on(drawn: Layer) -> dict[str, str]:
    """Those of the last run's layer that has this layer's number, or else of its first."""
    layers = last_layers()
    return (
        [values for values in layers if [each.number for each in drawn_in(values)[:1]] == [drawn.number]] or layers
    )[0]


def drawn_in(values: Mapping[str, str]) -> list[Layer]:
    return list(units.layers(values["layer"])) if values.get("layer") else []


def _content(cell: pya.Cell, layer: Layer) -> str:
    """Of the cell's own shapes, and of those in its mask cells. Shapes in other cells below it make it empty."""
    layout, index = cell.layout(), find_layer(cell.layout(), layer)
    own = f"{cell.shapes(index).size()} {fingerprint(pya.Region(cell.shapes(index)))}"
    holders = [each for each in map(layout.cell, cell.called_cells()) if not each.shapes(index).is_empty()]
    if not holders:
        return own
    if not all(map(has_mask_name, holders)):
        return ""
    count = sum(each.shapes(index).size() for each in holders)  # This has the texts, too.
    return f"{own} {count} {fingerprint(pya.Region(cell.begin_shapes_rec(index)).flatten())}"


def note_written(cells: list[pya.Cell], layers: Sequence[Layer], source: str) -> None:
    """The layers are known by their content, which holds across undo, redo and reopening, and ends with any edit."""
    fresh = [
        [name_of(cell), layer.number, layer.datatype, source, _content(cell, layer)]
        for cell in cells
        for layer in layers
    ]
    renewed = set(map(tuple, fresh))
    older = [entry for entry in recall("written", []) if tuple(entry) not in renewed]
    remember("written", older[-MAX_WRITTEN:] + fresh)


@dataclass(frozen=True)
class Written:
    """The layers of a cell that trimask wrote, each with the input that it came from."""

    intact: dict[Layer, str]
    """They hold our shapes, or none."""
    edited: dict[Layer, str]

    def removable(self) -> list[Layer]:
        """The masks of one input are of use only together. So where one of its layers was edited, all of them stay."""
        return [layer for layer, source in self.intact.items() if source not in self.edited.values()]


def holds_results(layout: pya.Layout) -> bool:
    """Whether any cell still has shapes on a layer that trimask wrote in it."""
    places = {(name, Layer(number, datatype)) for name, number, datatype, _, _ in recall("written", [])}
    cells = [(layout.cell(as_bytes(name)), layer) for name, layer in places if layout.has_cell(as_bytes(name))]
    return sum(occupied(cell, layer) for cell, layer in cells) > 0


def origins(cell: pya.Cell) -> dict[Layer, str]:
    """The layers that trimask has written in a cell of this name, each with the input that it last came from."""
    own_name, written = name_of(cell), recall("written", [])
    return {Layer(number, datatype): source for name, number, datatype, source, _ in written if name == own_name}


def written_layers(cell: pya.Cell) -> Written:
    known: dict[Layer, dict[str, str]] = {}
    own_name = name_of(cell)
    for name, number, datatype, source, content in recall("written", []):
        if name == own_name:
            known.setdefault(Layer(number, datatype), {})[content] = source
    written = Written({}, {})
    for layer, sources in known.items():
        index, latest = layer_index(cell.layout(), layer), list(sources.values())[-1]
        if index is None:
            continue
        if not occupied(cell, layer):
            written.intact[layer] = latest
        elif (content := _content(cell, layer)) in sources:
            written.intact[layer] = sources[content]
        else:
            written.edited[layer] = latest
    return written
