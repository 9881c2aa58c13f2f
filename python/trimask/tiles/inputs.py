"""How workers get at the input: from its file, or from a copy in the work folder."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass
from typing import Any

import pya

from ..io.layouts import find_cell, read_layout
from ..options import Options
from ..source import Source
from .store import Store
from .survey import survey_tile

_sources: dict[str, Source] = {}
"""The input that this worker last read, by its digest."""


@dataclass(frozen=True)
class Input:
    """How a worker gets at the input."""

    path: str
    options: Options
    digest: str

    @classmethod
    def of(cls, source: Source, options: Options, store: Store) -> Input:
        path = os.path.abspath(source.path or store.path("input"))
        if source.path is None:
            save = pya.SaveLayoutOptions()
            save.format = "OASIS"
            save.write_context_info = False
            save.clear_cells()
            save.add_cell(source.cell.cell_index())
            save.deselect_all_layers()
            for index in {*source.drawn, *source.keep_out}:
                save.add_layer(index, pya.LayerInfo(index, 0))
            source.layout.write(path, save)
        digest = hashlib.sha256()
        with open(path, "rb") as file:
            while block := file.read(1 << 22):
                digest.update(block)
        return cls(path, options, digest.hexdigest())

    def source(self, layers: list[list[int]] | None) -> Source:
        """`layers` are given for our own copy of a layout, where they stand as layer numbers."""
        key = f"{self.digest} {self.options} {layers}"
        if (source := _sources.get(key)) is None:
            layout = read_layout(self.path)
            if layers is None:
                source = Source.of(find_cell(layout, self.options.cell), self.options)
            else:
                drawn, keep_out, *precolor = ([layout.layer(number, 0) for number in group] for group in layers)
                source = Source(layout.top_cell(), drawn, keep_out, precolor, layout)
            _sources.clear()
            _sources[key] = source
        return source


def survey_from_file(given: Input, layers: list[list[int]] | None, *arguments: Any) -> None:
    survey_tile(given.source(layers), *arguments)
