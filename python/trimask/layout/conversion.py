"""What changes when KLayout writes the user's layout anew, as it must for all but GDS to GDS.

What the format cannot hold at all is refused before the work starts. What it holds only in part gets a note.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Sequence

from ..config.units import Layer, counted
from ..errors import TrimaskError
from ..geometry.diagonals import MAX_POINTS
from ..runtime.files import is_system_failure, reason, require_ending
from .binding import pya
from .layers import shown
from .names import as_bytes, from_bytes, listed, name_of, quoted, text_of
from .reading import GDS, OASIS, OTHER, read_as_stored
from .transfer import unmerged

MAX_GDS_NUMBER = 65535
"""Of a layer, a datatype or a property."""
_NAMES = {GDS: "GDS", OASIS: "OASIS"}
_ENDINGS = {GDS: b"\x00\x04\x04\x00", OASIS: b"\x80" * 100 + b"\x00\x00"}
"""The record ENDLIB; KLayout's padding of the record END."""
_ESCAPE = re.compile(r"\\[0-7nrt]")
"""How KLayout prints a character that is not printable ASCII."""


def _shapes(layout: pya.Layout, kinds: int) -> Iterator[tuple[pya.Cell, int, pya.Shape]]:
    """(cell, layer index, shape) for all shapes of these kinds."""
    for cell in layout.each_cell():
        for index in layout.layer_indexes():
            for shape in cell.shapes(index).each(kinds):
                yield cell, index, shape


def _has_oversized(layout: pya.Layout) -> bool:
    """Whether a slanted polygon is too large for one GDS record. KLayout would cut it off the grid."""
    most = 0
    for cell in layout.each_cell():
        for index in layout.layer_indexes():
            if not cell.shapes(index).is_empty():
                slanted = unmerged(cell.shapes(index)).non_rectilinear()
                most = max([most, *(polygon.num_points() for polygon in slanted.each())])
    return most > MAX_POINTS


def save_options(layout: pya.Layout, format: str) -> pya.SaveLayoutOptions:
    options = pya.SaveLayoutOptions()
    options.format = format
    options.gds2_libname = "LIB"
    options.gds2_write_timestamps = False
    options.gds2_write_cell_properties = options.gds2_write_file_properties = True
    options.gds2_max_vertex_count = MAX_POINTS
    options.gds2_multi_xy_records = format == GDS and _has_oversized(layout)
    options.oasis_substitution_char = "*"
    return options


def require_gds_layer(layer: str, *numbers: int) -> None:
    if max(numbers) > MAX_GDS_NUMBER:
        raise TrimaskError(
            f"GDS cannot hold the layer {layer}: its numbers end at {MAX_GDS_NUMBER}. Write OASIS (.oas)."
        )


def _require_even_paths(layout: pya.Layout) -> None:
    odd = [
        (cell, index, shape.path) for cell, index, shape in _shapes(layout, pya.Shapes.SPaths) if shape.path_width % 2
    ]
    if odd:
        cell, index, path = odd[0]
        x, y = next(path.each_point()).x * layout.dbu, next(path.each_point()).y * layout.dbu
        raise TrimaskError(
            f"OASIS cannot hold the path at ({x:.10g}, {y:.10g}) um on layer {shown(layout.get_info(index))} in the "
            f"cell {quoted(name_of(cell))}: its width is an odd number of database units. Write GDS (.gds)."
        )


def _require_distinct_in_oasis(names: set[str]) -> None:
    """KLayout writes a star for each character that OASIS forbids, even where two cells then have one name."""
    written: dict[str, str] = {}
    for name in sorted(names):
        other = written.setdefault(re.sub("[^!-~]", "*", name), name)
        if other != name:
            raise TrimaskError(
                f"OASIS cannot hold the characters that tell the cells {quoted(other)} and {quoted(name)} apart. "
                "Rename one, or write GDS (.gds)."
            )


def write_whole(layout: pya.Layout, path: str, options: pya.SaveLayoutOptions) -> None:
    layout.write(os.fsencode(path), options)
    require_ending(path, _ENDINGS[options.format])


def _trial(layout: pya.Layout, format: str, temporary: str) -> pya.Layout:
    """Write the layout as it is, which finds all that KLayout's writer refuses. Returns its cells as they read back."""
    cells_only = pya.LoadLayoutOptions()
    cells_only.create_other_layers = False
    try:
        write_whole(layout, temporary, save_options(layout, format))
        return read_as_stored(temporary, cells_only)
    except RuntimeError as error:
        if is_system_failure(error):
            raise
        if format == OASIS:
            _require_even_paths(layout)
        other = "OASIS (.oas)" if format == GDS else "GDS (.gds)"
        cause = reason(error).partition(", in file")[0].partition(", writing file")[0]
        raise TrimaskError(f"{_NAMES[format]} cannot hold this layout: {cause}. Write {other}.") from None
    finally:
        if os.path.exists(temporary):
            os.unlink(temporary)


def _is_styled(text: pya.Shape) -> bool:
    """KLayout gives -1 for a font or an alignment that is not set."""
    return bool(text.text_rot or text.text_size or max(text.text_font, text.text_halign, text.text_valign) >= 0)


def _lost_in_oasis(layout: pya.Layout) -> Iterator[str]:
    styled = special = 0
    for _, _, shape in _shapes(layout, pya.Shapes.STexts):
        styled += _is_styled(shape)
        special += bool(_ESCAPE.search(shape.text.to_s().replace("\\\\", "")))
    if styled:
        yield f"the rotation, size or alignment of {counted(styled, 'text')}"
    if special:
        yield f"the special characters in {counted(special, 'text')}"
    if rounded := sum(shape.round_path for _, _, shape in _shapes(layout, pya.Shapes.SPaths)):
        yield f"the round ends of {counted(rounded, 'path')} (circles take their place)"
    if units_per_dbu := float(layout.meta_info_value("dbuu") or 0):
        if not math.isclose(layout.dbu / units_per_dbu, 1):
            yield f"the user unit of {layout.dbu / units_per_dbu:.6g} um"
        if (library := text_of(layout, "x.meta_info_value('libname')")) not in ("", "LIB"):
            yield f"the library name {quoted(library)}"


def _lost_in_gds(layout: pya.Layout) -> Iterator[str]:
    """GDS knows layers and properties by numbers alone."""
    sets = {shape.prop_id for _, _, shape in _shapes(layout, pya.Shapes.SAll | pya.Shapes.SProperties)}
    sets.add(layout.prop_id)
    for cell in layout.each_cell():
        sets.update([cell.prop_id, *(instance.prop_id for instance in cell.each_inst())])
    keys = {key for number in sets - {0} for key, _ in layout.properties(number)}
    texts = {from_bytes(key) if isinstance(key, bytes) else str(key) for key in keys}
    if named := [quoted(key) for key in texts if not (key.isdecimal() and int(key) <= MAX_GDS_NUMBER)]:
        yield f"the properties {listed(named)}"
    if names := [shown(info) for info in layout.layer_infos() if name_of(info)]:
        yield f"the names of the layers {listed(names)}"


def number_layers(layout: pya.Layout, reserved: Sequence[Layer]) -> list[str]:
    """Give numbers to the layers that have only a name, as in DXF and CIF, and return a note that lists them."""
    taken = [*(info.layer for info in layout.layer_infos()), *(layer.number or 0 for layer in reserved)]
    unnumbered = [index for index in layout.layer_indexes() if layout.get_info(index).is_named()]
    for number, index in enumerate(unnumbered, start=max(taken) + 1):
        layout.set_info(index, pya.LayerInfo(number, 0, as_bytes(name_of(layout.get_info(index)))))
    numbered = ", ".join(shown(layout.get_info(index)) for index in unnumbered)
    return [f"Layers that had only a name were given numbers: {numbered}."] if unnumbered else []


def prepare_conversion(layout: pya.Layout, source: str, target: str, temporary: str) -> list[str]:
    """Refuse a layout, read from the format `source`, that `target` cannot hold; or return a note on what it loses."""
    if target == GDS:
        for info in layout.layer_infos():
            require_gds_layer(shown(info), info.layer, info.datatype)
    names = {name_of(cell) for cell in layout.each_cell()}
    if target == OASIS:
        _require_distinct_in_oasis(names)
    written = _trial(layout, target, temporary)
    lost = []
    if changed := names - {name_of(cell) for cell in written.each_cell()}:
        lost.append(f"the cell names {listed(map(quoted, changed))}")
    if source != target:
        lost += _lost_in_gds(layout) if target == GDS else _lost_in_oasis(layout)
    remedy = "" if source in (OTHER, target) else f" Write {_NAMES[source]} to keep them."
    return [f"As {_NAMES[target]}, the output does not keep {'; '.join(lost)}.{remedy}"] if lost else []
