"""What KLayout says while it reads a file, and what it passes over in silence, as advice and as notes."""

from __future__ import annotations

import gzip
import os
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from io import BufferedIOBase

from .binding import pya
from .names import printable, quoted

CONTEXT_CELL = "$$$CONTEXT_INFO$$$"
"""In GDS, KLayout keeps metadata and the origins of PCells in a cell of this name, which places those cells."""
NEWER_KLAYOUT = "Use KLayout 0.29 or newer, or the trimask command."
GZIP = b"\x1f\x8b"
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
