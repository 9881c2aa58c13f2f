"""Write a design as a GDS file, from which a run goes on as from any other.

KLayout writes the cells, and the top cell is streamed after them. Each wire has its net as a property, and each
component its name.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...config.units import Layer
from ...errors import TrimaskError
from ...geometry.diagonals import exceeds_an_element
from ...geometry.polygons import Polygons
from ...geometry.transforms import ORIENTATIONS, Transforms
from ...runtime.arrays import Array, Index, marked
from ...runtime.files import is_system_failure, reason
from ..binding import pya
from ..conversion import save_options, write_whole
from ..gds.elements import element_limits, write_elements
from ..gds.records import CELL_END, ELEMENT_END, LIBRARY_END, cell_beginning, property_records, reference_beginning
from ..reading import GDS
from ..transfer import gds_elements
from .cells import Cells
from .design import NO_NET
from .figures import LefLayer
from .geometry import Geometry
from .text import as_name


def write_gds(
    path: str, layout: pya.Layout, cells: Cells, geometry: Geometry, numbers: Mapping[LefLayer, Layer], key: int
) -> None:
    """`layout` has the cells, and `key` is the number of the property."""
    is_placed = marked(len(cells.vias), geometry.vias["via"])
    for name in [cells.top, *np.array(cells.vias)[~is_placed].tolist()]:
        layout.cell(name).delete()
    options = save_options(layout, GDS)
    options.write_context_info = False
    try:
        write_whole(layout, path, options)
    except RuntimeError as error:
        if is_system_failure(error):
            raise OSError(reason(error)) from None
        cause = reason(error).partition(", in file")[0].partition(", writing file")[0]
        raise TrimaskError(f"GDS cannot hold the cells' layouts: {cause}. Convert them to GDS first.") from None
    endings = [property_records(key, as_name(name)) + ELEMENT_END for name in geometry.design.names[1:]]
    by_name = np.array([ELEMENT_END, *endings], object)
    with open(path, "r+b") as file:
        file.seek(-len(LIBRARY_END), os.SEEK_END)
        file.write(cell_beginning(cells.top.encode()))
        for layer in [each for each in numbers if each.level in geometry.drawn_levels]:
            polygons, table = geometry.flat_shapes(layer)
            file.writelines(_shapes(polygons, numbers[layer], by_name[table["net"]]))
        vias, components = geometry.vias, geometry.components
        file.write(
            _references(cells.vias, vias["via"], geometry.via_places, by_name[np.full(len(vias["via"]), NO_NET)])
        )
        file.write(_references(cells.macros, components["macro"], cells.places(geometry), by_name[components["name"]]))
        file.write(CELL_END + LIBRARY_END)


def _interleaved(*columns: Sequence[bytes]) -> bytes:
    return b"".join(map(b"".join, zip(*columns)))


def _shapes(polygons: Polygons, layer: Layer, endings: Array) -> Iterator[bytes]:
    """A polygon that is too large for one element goes without its net."""
    number = layer.number or 0
    if (is_large := exceeds_an_element(polygons)).any():
        yield from gds_elements(polygons.select(is_large), number, layer.datatype)
        polygons, endings = polygons.select(~is_large), endings[~is_large]
    data, limits = write_elements(polygons, number, layer.datatype), element_limits(polygons)
    spans = zip(limits[:-1].tolist(), (limits[1:] - len(ELEMENT_END)).tolist())
    yield _interleaved([data[start:end] for start, end in spans], endings.tolist())


def _references(names: Sequence[str], cell: Index, places: Transforms, endings: Array) -> bytes:
    """`records.references` would take a call for each."""
    beginnings = [reference_beginning(name.encode(), each) for name in names for each in range(ORIENTATIONS)]
    beginning = np.array(beginnings, object)[cell * ORIENTATIONS + places.orientation]
    points = np.stack([places.x, places.y], axis=1).astype(">i4").view("V8").ravel()
    return _interleaved(beginning.tolist(), points.tolist(), endings.tolist())
