"""Add the new layers to the input layout: in a file, or in KLayout's memory."""

from __future__ import annotations

import gzip
import itertools
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property

from ..config.units import Layer
from ..engine.outcome import Outcome
from ..errors import TrimaskError
from .binding import pya
from .conversion import number_layers, prepare_conversion, require_gds_layer, save_options, write_whole
from .gds.splicing import Gap, Leaving, find_splice
from .guard import LONG_RECORDS, as_gds, as_shapes
from .hierarchy.mask_cells import GDS_NAME, OASIS_NAME, Clearing, Namer
from .names import as_bytes, name_of
from .reading import GDS, OASIS, InputFile
from .source import Source

_FORMATS = {"gds": GDS, "gds2": GDS, "gdsii": GDS, "oas": OASIS, "oasis": OASIS}


def output_format(path: str) -> str:
    ending = path.lower().removesuffix(".gz").rpartition(".")[2]
    if ending not in _FORMATS:
        raise TrimaskError(f"Cannot tell the format of {path!r}. End its name in .gds, .gds.gz or .oas.")
    return _FORMATS[ending]


@dataclass(frozen=True)
class Decomposed:
    """What one cell gains for one layer."""

    source: Source
    outcome: Outcome
    layers: Sequence[Layer]
    """Those of the masks, the conflicts and the stitches."""
    is_hierarchical: bool

    @property
    def has_mask_cells(self) -> bool:
        return self.is_hierarchical and not self.source.cell.is_leaf()


@dataclass(frozen=True)
class Output:
    """The input with new shapes on `layers`, and without the old ones that the clearing takes."""

    original: InputFile
    layout: pya.Layout
    layers: Sequence[Layer]
    clearing: Clearing
    format: str

    @property
    def is_spliced(self) -> bool:
        """From GDS to GDS, the new shapes are streamed into a copy of the input's bytes.

        That keeps all that KLayout's writer would rename, round or drop, and it needs no memory for the masks.
        """
        return self.original.format == self.format == GDS

    def prepare(self, temporary: str) -> list[str]:
        """Before the work: refuse what the format cannot hold, and return notes on what it will change."""
        if self.format == GDS:
            for layer in self.layers:
                require_gds_layer(str(layer), layer.number or 0, layer.datatype)
        if self.is_spliced:
            return []
        layout = self.layout
        return number_layers(layout, self.layers) + prepare_conversion(
            layout, self.original.format, self.format, temporary
        )

    def write(self, temporary: str, decomposed: Sequence[Decomposed]) -> list[str]:
        """Returns notes on the file."""
        if self.is_spliced:
            self._splice(temporary, decomposed)
            return []
        self.clearing.apply(self.layout)
        for each in decomposed:
            Addition.of(each, self._namer).add_to(each.source.cell)
        options = save_options(self.layout, self.format)
        write_whole(self.layout, temporary, options)
        return [LONG_RECORDS] if options.gds2_multi_xy_records else []

    @cached_property
    def _namer(self) -> Namer:
        return Namer(self.layout, GDS_NAME if self.format == GDS else OASIS_NAME, self.clearing.deleted)

    def _splice(self, temporary: str, decomposed: Sequence[Decomposed]) -> None:
        by_cell: dict[bytes, list[Decomposed]] = {}
        for each in decomposed:
            by_cell.setdefault(as_bytes(name_of(each.source.cell)), []).append(each)
        parts, gains = find_splice(self.original.content(), list(by_cell), self._leaving()), list(by_cell.values())
        with open(temporary, "wb") as raw, ExitStack() as stack:
            file = gzip.GzipFile("", "wb", 1, raw, mtime=0) if temporary.lower().endswith(".gz") else raw
            stack.enter_context(file)
            elements: list[Iterable[bytes]] = []
            for part in parts:
                if not isinstance(part, Gap):
                    file.write(part)
                elif part.is_inside:
                    file.writelines(itertools.chain(*elements))
                    elements = []
                else:
                    for each in gains[part.cell]:
                        cells, of_layer = self._streams(each, stack, os.path.dirname(temporary))
                        file.writelines(cells)
                        elements.append(of_layer)

    def _streams(self, each: Decomposed, stack: ExitStack, folder: str) -> tuple[Iterable[bytes], Iterable[bytes]]:
        """The new cells, and the chosen cell's new elements. The folder that takes the output has room for them."""
        if not each.has_mask_cells:
            return (), as_gds(each.outcome, each.layers)
        from .hierarchy.as_cells import MaskCells, spooling

        masks = MaskCells(each.source, each.outcome, each.layers, self._namer, stack.enter_context(spooling(folder)))
        return masks.cells(), masks.elements()

    def _leaving(self) -> Leaving:
        layout, clearing = self.layout, self.clearing

        def names(cells: Iterable[int]) -> set[bytes]:
            return {as_bytes(name_of(layout.cell(index))) for index in cells}

        layers = {(info.layer, info.datatype) for info in map(layout.get_info, clearing.layers)}
        return Leaving(layers, names(clearing.emptied), names(clearing.unplaced), names(clearing.deleted))


@dataclass(frozen=True)
class Addition:
    """Masks and markers that are ready to go into a cell in KLayout's memory. Until then, no layout has changed."""

    layers: Sequence[Layer]
    shapes: Sequence[pya.Shapes] = ()
    """For each layer, where the masks are flat."""
    cells: pya.Layout | None = None
    """Where they are hierarchical."""

    @classmethod
    def of(cls, each: Decomposed, namer: Namer) -> Addition:
        if not each.has_mask_cells:
            return cls(each.layers, shapes=as_shapes(each.outcome))
        from .hierarchy.as_cells import as_layout

        return cls(each.layers, cells=as_layout(each.source, each.outcome, each.layers, namer))

    def add_to(self, cell: pya.Cell) -> None:
        """Once: the addition gives up its memory."""
        indexes = [cell.layout().layer(layer.number, layer.datatype) for layer in self.layers]
        for index, shapes in zip(indexes, self.shapes):
            cell.shapes(index).insert(shapes)
            shapes.clear()
        if self.cells is not None:
            cell.copy_tree(self.cells.top_cell())
            self.cells.clear()
