"""Read a layout as its file stores it. What KLayout objects to, or misreads, becomes advice and notes."""

from __future__ import annotations

import gzip
import hashlib
import os
import re
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from io import BufferedIOBase
from typing import NamedTuple

from ..config.units import show_length
from ..errors import TrimaskError, is_out_of_memory
from ..runtime.files import reason
from ..runtime.resources import make_room_for
from .binding import pya
from .names import printable, quoted

GDS, OASIS, OTHER = "GDS2", "OASIS", "other"
"""The first two are KLayout's names for them."""
_BEGINNINGS = {GDS: b"\x00\x06\x00\x02", OASIS: b"%SEMI-OASIS"}
_LEF_OR_DEF = re.compile(r"\.(t?lef|def)(\.gz)?$", re.IGNORECASE)
"""KLayout, too, knows these by their names alone."""
_UNUSED_TECHNOLOGY = "trimask: reading as stored"
CONTEXT_CELL = "$$$CONTEXT_INFO$$$"
"""In GDS, KLayout keeps metadata and the origins of PCells in a cell of this name, which places those cells."""
NEWER_KLAYOUT = "Use KLayout 0.29 or newer, or the trimask command."
GZIP = b"\x1f\x8b"
FEW_INSTANCES = 2000
"""Looking at so many takes less time than searching the file again."""
MAX_WARNINGS = 5
"""Different ones, for which there are notes."""
_WARNING = re.compile(
    r"Warning: (?!In file |\.\.\. )(?P<text>.*?)(?: \((?:position|line)=.*?(?:, cell=(?P<cell>.*))?\))?"
)
_COLOR_CODE = re.compile(r"\x1b\[[\d;]*m")
_STRCLASS = b"\x00\x06\x34\x01"
_NEGATIVE_WIDTH = re.compile(rb"\x00\x08\x0f\x03(?<=\x00\x06[\x0e\x21]\x02.{6})[\x80-\xff]", re.DOTALL)
"""A WIDTH record after a DATATYPE or a PATHTYPE."""
_STANDARD_OUTPUT = 1


def _digest(path: str) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(1 << 22):
            digest.update(block)
    return digest.hexdigest()


def _stamp(path: str) -> tuple[int, int, int]:
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns


def _format(path: str) -> str:
    with open_unzipped(path) as file:
        beginning = file.read(16)
    matching = [name for name, magic in _BEGINNINGS.items() if beginning.startswith(magic)]
    return matching[0] if matching else OTHER


def is_a_def(path: str, *, has_lef: bool) -> bool:
    """By its name. With a LEF, any file is one that is neither GDS nor OASIS."""
    if path.lower().endswith((".def", ".def.gz")):
        return True
    if not has_lef or not os.path.isfile(path):
        return False
    with _reading(path, path):
        return _format(path) == OTHER


@contextmanager
def _libraries_hidden() -> Iterator[None]:
    """KLayout draws PCells and library cells anew where it finds their library, and has no option against that.

    It does not find a library that is bound to another technology. The cell then keeps its stored shapes, and also its
    link to the library, which is written back with it.
    """
    libraries = [pya.Library.library_by_id(number) for number in pya.Library.library_ids()]
    before = [(library, library.technologies()) for library in libraries if library is not None]
    try:
        for library, _ in before:
            library.clear_technologies()
            library.add_technology(_UNUSED_TECHNOLOGY)
        yield
    finally:
        for library, technologies in before:
            library.clear_technologies()
            for technology in technologies:
                library.add_technology(technology)


def read_as_stored(path: str, options: pya.LoadLayoutOptions | None = None) -> pya.Layout:
    if os.fsencode(path).decode("utf-8", "ignore").encode() != os.fsencode(path):
        raise TrimaskError(
            f"KLayout cannot read {quoted(path)}, because that path is not UTF-8. Rename the file or its folder."
        )
    layout = pya.Layout(False)
    with _libraries_hidden():
        layout.read(os.fsencode(path), options or pya.LoadLayoutOptions())
    layout.top_cells()  # This is where KLayout notices a cell that places itself.
    return layout


@contextmanager
def _reading(name: str, path: str) -> Iterator[None]:
    """Turn the many ways in which reading fails into one refusal."""
    try:
        yield
    except (RuntimeError, UnicodeError, SystemError, OSError, EOFError, zlib.error) as error:
        if is_out_of_memory(error):
            raise
        remedy = "Check its permissions." if isinstance(error, PermissionError) else remedy_for(reason(error), path)
        raise TrimaskError(f"Cannot read {name!r}: {reason(error)}. {remedy}") from None


class Loaded(NamedTuple):
    layout: pya.Layout
    notes: list[str]
    """On what may have been misread."""


@dataclass(frozen=True)
class InputFile:
    """One file with one content. Whatever is read through it has that content, or is refused."""

    name: str
    """As the user gave it."""
    path: str
    """Absolute, since KLayout takes some relative names for URLs, and with links resolved as the system does."""
    format: str
    digest: str
    is_temporary: bool = False
    """Whether it was made from the named file, where only this machine can read it."""

    @classmethod
    def at(cls, name: str, role: str = "the input") -> InputFile:
        if not os.path.isfile(name):
            raise TrimaskError(f"There is no file {name!r}. Check the path of {role}.")
        path = os.path.realpath(name)
        if _LEF_OR_DEF.search(name) or _LEF_OR_DEF.search(path):
            raise TrimaskError(
                f"{name!r} is LEF or DEF, which cannot be {role} here. Give a GDS or OASIS file. A DEF can be the "
                "input of decompose and check, with its LEF files as lef."
            )
        with _reading(name, path):
            return cls(name, path, _format(path), _digest(path))

    def _changed(self) -> TrimaskError:
        return TrimaskError(
            f"{self.name!r} was changed or removed during the run, so the masks would not be its own. "
            "Nothing was written. Run again when the file is final."
        )

    def layout(self) -> pya.Layout:
        return self._read().layout

    def load(self) -> Loaded:
        layout, notes = self._read()
        if self.format == GDS:
            with _reading(self.name, self.path):
                notes += absolute_width_notes(self.path, layout)
        if self.format == OTHER:
            notes.append(
                f"The input is neither GDS nor OASIS. KLayout read it onto a grid of {show_length(layout.dbu)}, and "
                "rounded any finer coordinate."
            )
        return Loaded(layout, notes)

    def _read(self) -> Loaded:
        if not os.path.isfile(self.path):
            raise self._changed()
        notes: list[str] = []
        with _reading(self.name, self.path):
            stamp = _stamp(self.path)
            if _digest(self.path) != self.digest:
                raise self._changed()
            with warnings_as_notes(notes):
                layout = read_as_stored(self.path)
            if _stamp(self.path) != stamp:
                raise self._changed()
        if not 1e-9 < layout.dbu < 1e6:
            raise TrimaskError(f"{self.name!r} has a database unit of {layout.dbu:g} um. Give a file with valid units.")
        if layout.has_cell(CONTEXT_CELL):  # KLayout knows it only as a file's first cell.
            layout.delete_cell(layout.cell(CONTEXT_CELL).cell_index())
            notes.append(
                f"The cell {CONTEXT_CELL} holds metadata and is no part of the design, so it was passed over. Only an "
                "output from GDS to GDS keeps it."
            )
        return Loaded(layout, notes)

    def content(self) -> bytes:
        """The file's bytes, unzipped."""
        if not os.path.isfile(self.path):
            raise self._changed()
        with _reading(self.name, self.path):
            make_room_for(os.path.getsize(self.path))
            with open(self.path, "rb") as file:
                data = file.read()
            if hashlib.sha256(data).hexdigest() != self.digest:
                raise self._changed()
            return _unzipped(data)


def _unzipped(data: bytes) -> bytes:
    """As KLayout reads it: all members of a gzip file, but not the padding that may follow them."""
    if not data.startswith(GZIP):
        return data
    members = []
    while data.startswith(GZIP):
        member = zlib.decompressobj(wbits=zlib.MAX_WBITS | 16)
        members.append(member.decompress(data))
        data = member.unused_data
    return b"".join(members)


def open_unzipped(path: str) -> BufferedIOBase:
    with open(path, "rb") as file:
        is_zipped = file.read(len(GZIP)) == GZIP
    return gzip.open(path) if is_zipped else open(path, "rb")


def remedy_for(complaint: str, path: str) -> str:
    """For a file that KLayout's reader gave up on."""
    position = re.search(r"\(position=(\d+)", complaint)
    if "already exists" in complaint:
        return (
            "The file defines that cell twice, as where two libraries were joined. Rename or delete one of the two in "
            "the program that wrote it."
        )
    if "context info cell" in complaint:
        return f"The file has metadata, which this KLayout is too old to read. {NEWER_KLAYOUT}"
    if position and "Invalid record" in complaint and _record_before(path, int(position[1])).startswith(_STRCLASS):
        return "That is a STRCLASS record, which KLayout does not read. Export the file without such records."
    if position and "end of file" not in complaint.lower().replace("-", " "):
        return "The file is damaged there, or has a record that KLayout does not read. Export it again."
    return "Give a complete GDS or OASIS file."


def _record_before(path: str, end: int) -> bytes:
    """If it has two bytes of data."""
    with open_unzipped(path) as file:
        file.seek(max(end - 6, 0))
        return file.read(6)


@contextmanager
def warnings_as_notes(notes: list[str]) -> Iterator[None]:
    """KLayout's readers print their warnings, and no script can ask for them. So the output is diverted meanwhile."""
    with ExitStack() as stack:
        printed = None
        with suppress(OSError):  # A program with a window may have no output.
            output = os.dup(_STANDARD_OUTPUT)
            stack.callback(os.close, output)
            printed = stack.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8", errors="backslashreplace"))
            os.dup2(printed.fileno(), _STANDARD_OUTPUT)
            stack.callback(os.dup2, output, _STANDARD_OUTPUT)
        yield
        if printed is not None:
            printed.seek(0)
            notes += _notes_from(printed)


def _notes_from(lines: Iterator[str]) -> list[str]:
    counts: Counter[str] = Counter()
    first_cell: dict[str, str | None] = {}
    for line in lines:
        if warning := _WARNING.fullmatch(_COLOR_CODE.sub("", line).strip()):
            counts[warning["text"]] += 1
            first_cell.setdefault(warning["text"], warning["cell"])
    notes = []
    for text in list(counts)[:MAX_WARNINGS]:
        where = f", in the cell {quoted(cell)}" if (cell := first_cell[text]) else ""
        again = ", and again elsewhere" if counts[text] > 1 else ""
        notes.append(
            f"Warning from KLayout on reading the input{where}{again}: {printable(text)}. The shapes are taken as "
            "KLayout shows them, and other programs may read the file differently."
        )
    if len(counts) > MAX_WARNINGS:
        notes.append(f"KLayout gave {len(counts) - MAX_WARNINGS:,} more warnings. Open the input in it to see them.")
    return notes


def absolute_width_notes(path: str, layout: pya.Layout) -> list[str]:
    """In GDS, a negative width stays as it is where its cell is magnified. KLayout magnifies it, and says nothing."""
    has_few_instances = sum(cell.child_instances() for cell in layout.each_cell()) < FEW_INSTANCES
    if has_few_instances and not _has_magnified_instance(layout):
        return []
    if not (_has_negative_width(path) and _has_magnified_instance(layout)):
        return []
    return [
        "Warning: the input has paths of absolute width, and magnified cells. KLayout magnifies such a width too, "
        "against the GDS specification, and so do the masks. If such a cell has such a path, flatten it in the "
        "program that wrote it."
    ]


def _has_negative_width(path: str) -> bool:
    with open_unzipped(path) as file, suppress(gzip.BadGzipFile):  # KLayout ignores what follows the zipped data.
        data = b""
        while block := file.read1(1 << 22):
            data = data[-16:] + block
            if _NEGATIVE_WIDTH.search(data):
                return True
    return False


def _has_magnified_instance(layout: pya.Layout) -> bool:
    return any([placed.cplx_trans.is_mag() for cell in layout.each_cell() for placed in cell.each_inst()])
