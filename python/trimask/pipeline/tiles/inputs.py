"""How workers get at the input: from its file, or from a copy in the work folder."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import pya

from ...config.options import Options
from ...geometry.diagonals import fit_for_files
from ...io.conversion import write_whole
from ...io.layouts import find_cell
from ...io.reading import GDS, InputFile
from ...io.source import Source
from ...io.transfer import insert_polygons, stored_polygons, unmerged
from .folder import WorkFolder
from .survey import survey_tile

_sources: dict[str, Source] = {}
"""The input that this worker last read, by its digest."""


def _fit_for_a_file(layout: pya.Layout, layers: Collection[int]) -> pya.Layout:
    """The layout, or a copy in which no slanted polygon has a hole. KLayout's writer would move its edges."""
    fitted = layout
    for cell, layer in itertools.product(list(layout.each_cell()), layers):
        polygons = unmerged(cell.shapes(layer))
        if not polygons.with_holes(0, True).non_rectilinear().is_empty():
            fitted = layout.dup() if fitted is layout else fitted
            shapes = fitted.cell(cell.cell_index()).shapes(layer)
            shapes.clear()
            insert_polygons(shapes, fit_for_files(stored_polygons(polygons)))
    return fitted


def _copied(source: Source, path: str) -> InputFile:
    """The source's own layers in a file, each with its index as its number."""
    save = pya.SaveLayoutOptions()
    save.format = GDS  # OASIS refuses paths of odd width, and turns round ends into circles.
    save.gds2_multi_xy_records = True
    save.gds2_write_timestamps = False
    save.write_context_info = False
    save.clear_cells()
    save.add_cell(source.cell.cell_index())
    save.deselect_all_layers()
    layers = set(source.inputs)
    for index in layers:
        save.add_layer(index, pya.LayerInfo(index, 0))
    write_whole(_fit_for_a_file(source.layout, layers), path, save)
    return InputFile.at(path)


@dataclass(frozen=True)
class Input:
    """How a worker gets at the input."""

    file: InputFile
    options: Options

    @classmethod
    def of(cls, source: Source, options: Options, folder: WorkFolder) -> Input:
        return cls(source.file or _copied(source, folder.file("input.trimask")), options)

    def source(self, layers: list[list[int]] | None) -> Source:
        """`layers` are given for our own copy of a layout, where they stand as layer numbers."""
        key = f"{self.file.digest} {self.options} {layers}"
        if (source := _sources.get(key)) is None:
            layout = self.file.layout()
            if layers is None:
                source = Source.of(find_cell(layout, self.options.cell), self.options)
            else:
                groups = [[layout.layer(number, 0) for number in group] for group in layers]
                source = Source.of_groups(layout, layout.top_cell(), groups)
            _sources.clear()
            _sources[key] = source
        return source


def survey_from_file(given: Input, layers: list[list[int]] | None, *arguments: Any) -> None:
    survey_tile(given.source(layers), *arguments)
