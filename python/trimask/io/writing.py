"""Write the input layout with the new layers added."""

from __future__ import annotations

import gzip
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pya

from ..config.units import Layer
from ..errors import TrimaskError
from ..flow.outcome import Outcome
from .conversion import number_layers, prepare_conversion, require_gds_layer, save_options, write_whole
from .delivery import LONG_RECORDS, as_gds, as_shapes
from .layouts import clear_layer, find_layer
from .names import as_bytes, name_of
from .reading import GDS, OASIS, InputFile
from .splicing import find_splice

_FORMATS = {"gds": GDS, "gds2": GDS, "gdsii": GDS, "oas": OASIS, "oasis": OASIS}


def output_format(path: str) -> str:
    ending = path.lower().removesuffix(".gz").rpartition(".")[2]
    if ending not in _FORMATS:
        raise TrimaskError(f"Cannot tell the format of {path!r}. End its name in .gds, .gds.gz or .oas.")
    return _FORMATS[ending]


@dataclass(frozen=True)
class Output:
    """The input with new shapes in one cell, on `layers`, and without the old ones on the `cleared` layers."""

    original: InputFile
    cell: pya.Cell
    layers: Sequence[Layer]
    cleared: Sequence[Layer]
    format: str

    @property
    def is_spliced(self) -> bool:
        """From GDS to GDS, the new shapes are streamed into a copy of the input's bytes.

        That keeps all that KLayout's writer would rename, round or drop, and it needs no memory for the masks.
        """
        return self.original.format == self.format == GDS

    def prepare(self, draft: str) -> list[str]:
        """Before the work: refuse what the format cannot hold, and return notes on what it will change."""
        if self.format == GDS:
            for layer in self.layers:
                require_gds_layer(str(layer), layer.number or 0, layer.datatype)
        if self.is_spliced:
            return []
        layout = self.cell.layout()
        return number_layers(layout, self.layers) + prepare_conversion(layout, self.original.format, self.format, draft)

    def write(self, draft: str, outcome: Outcome) -> None:
        if self.is_spliced:
            self._splice(draft, as_gds(outcome, self.layers))
            return
        layout = self.cell.layout()
        for layer in self.cleared:
            clear_layer(self.cell, find_layer(layout, layer))
        for layer, shapes in zip(self.layers, as_shapes(outcome)):
            self.cell.shapes(layout.layer(layer.number, layer.datatype)).insert(shapes)
            shapes.clear()
        options = save_options(layout, self.format)
        if options.gds2_multi_xy_records:
            outcome.notes.append(LONG_RECORDS)
        write_whole(layout, draft, options)

    def _splice(self, draft: str, elements: Iterable[bytes]) -> None:
        layout = self.cell.layout()
        below = [as_bytes(name_of(layout.cell(index))) for index in self.cell.called_cells()] if self.cleared else []
        cleared = {(layer.number or 0, layer.datatype) for layer in self.cleared}
        splice = find_splice(self.original.content(), as_bytes(name_of(self.cell)), below, cleared)
        with open(draft, "wb") as raw:
            file = gzip.GzipFile("", "wb", 1, raw, mtime=0) if draft.lower().endswith(".gz") else raw
            with file:
                file.writelines(splice.before)
                file.writelines(elements)
                file.writelines(splice.after)
