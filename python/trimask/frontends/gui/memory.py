"""What the menu remembers in KLayout's configuration: the dialogs' last values, and which shapes it wrote."""

from __future__ import annotations

import json
from typing import Any

import pya

from ...geometry.transfer import fingerprint
from ...io.layouts import find_layer, layer_index, occupied
from ...units import Layer

FORMAT = 1
MAX_WRITTEN = 300


def recall(key: str, default: Any) -> Any:
    try:
        value = json.loads(pya.Application.instance().get_config(f"trimask-{key}") or "")["value"]
    except (ValueError, KeyError, TypeError):
        return default
    return value if isinstance(value, type(default)) else default


def remember(key: str, value: Any) -> None:
    pya.Application.instance().set_config(f"trimask-{key}", json.dumps({"format": FORMAT, "value": value}))


def _content(cell: pya.Cell, index: int) -> str:
    return f"{cell.shapes(index).size()} {fingerprint(pya.Region(cell.shapes(index)))}"


def note_written(cell: pya.Cell, layers: list[Layer], source: str) -> None:
    """The layers are known by their content, which holds across undo, redo and reopening, and ends with any edit."""
    fresh = [
        [cell.name, layer.number, layer.datatype, source, _content(cell, find_layer(cell.layout(), layer))]
        for layer in layers
    ]
    older = [entry for entry in recall("written", []) if entry not in fresh]
    remember("written", (older + fresh)[-MAX_WRITTEN:])


def written_layers(cell: pya.Cell) -> tuple[dict[Layer, str], list[Layer]]:
    """The layers that hold our shapes or none, each with the input it came from; and those that were edited since."""
    known: dict[Layer, dict[str, str]] = {}
    for name, number, datatype, source, content in recall("written", []):
        if name == cell.name:
            known.setdefault(Layer(number, datatype), {})[content] = source
    ours, edited = {}, []
    layout = cell.layout()
    for layer, sources in known.items():
        index = layer_index(layout, layer)
        if index is None:
            continue
        if not occupied(cell, layer):
            ours[layer] = list(sources.values())[-1]
        elif (content := _content(cell, index)) in sources and all(
            layout.cell(c).shapes(index).is_empty() for c in cell.called_cells()
        ):
            ours[layer] = sources[content]
        else:
            edited.append(layer)
    return ours, edited
