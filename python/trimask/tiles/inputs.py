"""How workers get at the input: from its file, or from a copy in the work folder."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..config.options import Options
from ..geometry.diagonals import fit_for_files
from ..layout.binding import pya
from ..layout.conversion import write_whole
from ..layout.layers import find_cell
from ..layout.reading import GDS, InputFile
from ..layout.source import HeldRails, Previous, Source
from ..layout.transfer import insert_polygons, stored_polygons, unmerged
from .store import WorkFolder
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


def _copied(source: Source | Previous, path: str) -> InputFile:
    """The source's own layers in a file, each with its index as its number."""
    save = pya.SaveLayoutOptions()
    save.format = GDS  # OASIS refuses paths of odd width, and turns round ends into circles.
    save.gds2_multi_xy_records = True
    save.gds2_write_timestamps = False
    save.write_context_info = False
    save.clear_cells()
    save.add_cell(source.cell.cell_index())
    save.deselect_all_layers()
    layers = {index for group in source.groups for index in group}
    for index in layers:
        save.add_layer(index, pya.LayerInfo(index, 0))
    write_whole(_fit_for_a_file(source.layout, layers), path, save)
    return InputFile.at(path)


@dataclass(frozen=True)
class PreviousInput:
    """How a worker gets at the previous masks. A file gives the same indexes each time that it is read."""

    file: InputFile
    groups: Sequence[list[int]]
    cell: int | None
    """None for our own copy, where the groups stand as layer numbers."""

    @classmethod
    def of(cls, previous: Previous, folder: WorkFolder) -> PreviousInput:
        if previous.file is None:
            return cls(_copied(previous, folder.file("previous.trimask")), previous.groups, None)
        return cls(previous.file, previous.groups, previous.cell.cell_index())

    def read(self) -> Previous:
        layout = self.file.layout()
        if self.cell is None:
            return Previous(layout.top_cell(), _by_number(layout, self.groups), layout)
        return Previous(layout.cell(self.cell), self.groups, layout)


def _by_number(layout: pya.Layout, groups: Sequence[list[int]]) -> list[list[int]]:
    return [[layout.layer(number, 0) for number in group] for group in groups]


@dataclass(frozen=True)
class Input:
    """How a worker gets at the input."""

    file: InputFile
    options: Options
    previous: PreviousInput | None
    held_rails: HeldRails | None
    layers: list[list[int]] | None
    """Only for our own copy of a layout, where they stand as layer numbers."""

    @classmethod
    def of(cls, source: Source, options: Options, folder: WorkFolder) -> Input:
        previous = None if source.previous is None else PreviousInput.of(source.previous, folder)
        file = source.shared_file or _copied(source, folder.file("input.trimask"))
        return cls(file, options, previous, source.held_rails, None if source.shared_file else source.groups)

    def digests(self) -> dict[str, str]:
        return {"input": self.file.digest, "previous": self.previous.file.digest if self.previous else ""}

    def _key(self) -> str:
        return f"{self.digests()} {self.options} {self.layers} {self.held_rails}"

    def hand_to_forks(self, source: Source) -> None:
        """The workers that are forked from now on need not read it."""
        source.read_by_cells()
        _sources.clear()
        _sources[self._key()] = source

    def source(self) -> Source:
        key, layers = self._key(), self.layers
        if (source := _sources.get(key)) is None:
            layout = self.file.layout()
            if layers is None:
                source = Source.of(find_cell(layout, self.options.cell), self.options)
            else:
                source = Source.of_groups(layout, layout.top_cell(), _by_number(layout, layers))
            source = replace(
                source, previous=self.previous.read() if self.previous else None, held_rails=self.held_rails
            )
            _sources.clear()
            _sources[key] = source
        return source


def survey_from_file(given: Input, *arguments: Any) -> None:
    survey_tile(given.source(), *arguments)
