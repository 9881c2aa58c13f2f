"""An outcome's masks as cells, in the form of a GDS stream. They pass the guard before any of them leaves.

The masks go by twice, in portions, so that a tiled run never holds them all. The first time, each piece finds its
instance, and the instances their variants. The second time, the pieces of one instance of each variant are kept.
"""

from __future__ import annotations

import itertools
import os
import tempfile
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, NamedTuple

import numpy as np

from ...config.units import Layer
from ...engine.outcome import Outcome
from ...geometry.checksum import Checksum
from ...geometry.diagonals import exceeds_an_element, fit_for_files
from ...geometry.polygons import Polygons
from ...runtime.arrays import Colors, Index, by_label
from ...runtime.progress import checkpoint
from ...runtime.sorting import sort_order
from ..binding import pya
from ..gds.elements import element_limits, parse_elements, write_elements
from ..gds.records import CELL_END, LIBRARY_BEGINNING, LIBRARY_END, cell_beginning, references
from ..guard import Guard, bug, elements_on
from ..names import name_of
from ..source import Source
from .instances import SourceCells
from .mask_cells import GDS_NAME, Namer
from .owners import Owners, Shares, share_out
from .tree import TOP
from .variants import Signatures, Variants, as_arrays, checksum, in_own_cells, members_of

_SHARES = "shares"
"""A key of the spool. The others are variants."""
IN_MEMORY = 8 << 20
"""Bytes."""


class _Sheet(NamedTuple):
    """A portion of all masks."""

    pieces: Polygons
    colors: Colors
    """For each piece, in ascending order."""


def _sheets(outcome: Outcome) -> Iterator[_Sheet]:
    portions = outcome.masks()
    while some := list(itertools.islice(portions, outcome.settings.masks)):
        checkpoint()
        masks, polygons = zip(*some)
        yield _Sheet(Polygons.join(polygons), np.repeat(masks, list(map(len, polygons))).astype(np.int8))


class MaskCells:
    """All is found, spooled and confirmed at once. `cells` and `elements` then read it back.

    `layers` are those of the masks, the conflicts and the stitches.
    """

    def __init__(self, source: Source, outcome: Outcome, layers: Sequence[Layer], namer: Namer, spool: Spool) -> None:
        self._outcome, self._layers, self._spool = outcome, layers, spool
        self._flat = [Checksum()] * outcome.settings.masks
        self._flattened = list(self._flat)
        """For each mask: as the outcome has it, and as the cells' elements give it."""
        cells = source.cells
        self._variants = variants = self._find_variants(cells)
        source_names = [name_of(cell) for cell in cells.cells]
        self._names = [b"", *(namer.after(source_names[cell]) for cell in variants.cell[TOP + 1 :])]
        self._spool_pieces()
        self._spool_placements()
        self._confirm()

    def cells(self) -> Iterator[bytes]:
        """The new cells, each after those that it places."""
        for variant in reversed(range(TOP + 1, len(self._variants))):
            checkpoint()
            yield cell_beginning(self._names[variant])
            yield from self._spool.read(variant)
            yield CELL_END

    def elements(self) -> Iterator[bytes]:
        """What the chosen cell gains."""
        yield from self._spool.read(TOP)
        for number, markers in self._outcome.markers():
            yield from elements_on(self._layers[number], markers, self._outcome.notes)

    def _find_variants(self, cells: SourceCells) -> Variants:
        owners, signatures = Owners(cells.tree, cells.draws), Signatures(cells.tree)
        for pieces, colors in _sheets(self._outcome):
            shares = share_out(pieces, owners)
            parts, piece = shares.parts(pieces)
            signatures.add(parts, colors[piece], shares.owner)
            self._spool.add(_SHARES, shares.to_bytes())
            for mask in range(len(self._flat)):
                on_mask = slice(*np.searchsorted(colors, [mask, mask + 1]))
                self._flat[mask] += Checksum.of(pieces.part(on_mask))
        return signatures.variants()

    def _spool_pieces(self) -> None:
        """Only the parts in each variant's example are written. The arrays run over the parts of the pieces."""
        variants = self._variants
        for (pieces, colors), saved in itertools.zip_longest(_sheets(self._outcome), self._spool.read(_SHARES)):
            shares = Shares.from_bytes(saved, len(pieces))
            parts, piece = shares.parts(pieces)
            owner = shares.owner
            variant, color = variants.of_instance[owner], colors[piece]
            of_examples = np.flatnonzero(variants.example[variant] == owner)
            of_examples = of_examples[sort_order(variant[of_examples])]
            for mask, on_mask in by_label(color[of_examples]):
                chosen = of_examples[on_mask]
                polygons = in_own_cells(variants.tree, parts.take(chosen), owner[chosen])
                self._spool_polygons(mask, polygons, variant[chosen])

    def _spool_polygons(self, mask: int, polygons: Polygons, variant: Index) -> None:
        """The polygons are sorted by variant. Those that fit one element are written for all variants at once."""
        layer, is_special = self._layers[mask], exceeds_an_element(polygons)
        plain, of_plain = polygons.select(~is_special), variant[~is_special]
        for span in plain.batches():
            part = plain.part(span)
            elements, limits = write_elements(part, layer.number or 0, layer.datatype), element_limits(part)
            for number, own in by_label(of_plain[span]):
                self._spool.add(number, elements[limits[own[0]] : limits[own[-1] + 1]])
            self._flatten_for_guard(mask, parse_elements(elements), of_plain[span])
        special = polygons.select(is_special)
        for number, own in by_label(variant[is_special]):
            for elements in elements_on(layer, fit_for_files(special.take(own)), self._outcome.notes):
                self._spool.add(number, elements)
                written = parse_elements(elements)
                self._flatten_for_guard(mask, written, np.full(len(written), number))

    def _flatten_for_guard(self, mask: int, written: Polygons, variant: Index) -> None:
        for placed in self._variants.placed(written, variant):
            checkpoint()
            self._flattened[mask] += Checksum.of(placed)

    def _spool_placements(self) -> None:
        for source, variant in members_of(self._variants):
            placements = as_arrays(source, variant)
            if checksum(placements) != checksum(source, variant):
                raise bug("The arrays of the masks' cells do not lie where the input's do")
            for parent, own in by_label(placements.parent):
                self._spool.add(parent, b"".join(references(placements.take(own), self._names)))

    def _confirm(self) -> None:
        guard = Guard(self._outcome)
        for of_mask in self._flattened:
            guard.see_checksum(of_mask)
        guard.confirm()
        if self._flattened != self._flat:
            raise bug("The masks' cells differ from the flat masks")


def as_layout(source: Source, outcome: Outcome, layers: Sequence[Layer], namer: Namer) -> pya.Layout:
    """A layout of its own, whose top cell has what the chosen cell is to gain."""
    stand_ins = [Layer(number, 0) for number in range(len(layers))]  # GDS cannot hold every layer's number.
    layout, notes = pya.Layout(False), list(outcome.notes)
    with tempfile.TemporaryDirectory(prefix="trimask-") as folder, spooling(folder) as spool:
        masks, path = MaskCells(source, outcome, stand_ins, namer, spool), os.path.join(folder, "masks.gds")
        with open(path, "wb") as file:
            file.writelines(itertools.chain([LIBRARY_BEGINNING], masks.cells(), [cell_beginning(b"TOP")]))
            file.writelines(itertools.chain(masks.elements(), [CELL_END, LIBRARY_END]))
        layout.read(path)
    outcome.notes[:] = notes  # What this file could not hold says nothing about the user's.
    layout.dbu = source.layout.dbu
    for index, layer in zip([layout.layer(each.number, 0) for each in stand_ins], layers):
        layout.set_info(index, pya.LayerInfo(layer.number, layer.datatype))
    return layout


def as_deep_regions(source: Source, outcome: Outcome, store: pya.DeepShapeStore) -> list[pya.Region]:
    """The masks, and then flat regions of the conflicts and the stitches.

    A deep region lasts only as long as its store, so each holds on to that.
    """
    layers = [Layer(number, 0) for number in range(outcome.settings.masks + 2)]
    layout = as_layout(source, outcome, layers, Namer(source.layout, GDS_NAME))
    top, indexes = layout.top_cell(), [layout.layer(layer.number, layer.datatype) for layer in layers]
    store.max_area_ratio = store.max_vertex_count = 0  # Else it splits polygons, and would round slanted edges.
    masks = [pya.Region(top.begin_shapes_rec(index), store) for index in indexes[:-2]]
    for mask in masks:
        mask._store = store
    return masks + [pya.Region(top.shapes(index)) for index in indexes[-2:]]


class Spool:
    """Bytes that are collected under many keys at once, and read back key by key. They go to disk when they get
    many."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._spans: dict[Hashable, list[tuple[int, int]]] = {}

    def add(self, key: Hashable, data: bytes) -> None:
        self._file.seek(0, os.SEEK_END)
        self._spans.setdefault(key, []).append((self._file.tell(), len(data)))
        self._file.write(data)

    def read(self, key: Hashable) -> Iterator[bytes]:
        """In the portions in which they were added."""
        for start, length in self._spans.get(key, ()):
            self._file.seek(start)
            yield self._file.read(length)


@contextmanager
def spooling(folder: str | None) -> Iterator[Spool]:
    """The file has no name, so not even a run that is killed leaves it in the folder."""
    with tempfile.SpooledTemporaryFile(IN_MEMORY, prefix=".trimask-", dir=folder) as file:
        yield Spool(file)
