"""Names from layout files, which may hold any bytes.

KLayout's Python binding raises on a name that is not UTF-8. Here such bytes become lone surrogates, as they do in
Python's file names, and so find their way back unchanged.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable
from typing import Any

from .binding import Expression, pya

_NOT_FOR_XML = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def text_of(owner: Any, expression: str) -> str:
    """The text that one of KLayout's expressions, such as `x.name`, gives for the object `x`."""
    # A text object prints its string in quotes, with octal escapes for all that is not ASCII.
    printed = Expression(f"Text.new(to_s({expression}), 0, 0).to_s", {"x": owner}).eval()
    quoted = printed[printed.index("'") + 1 : printed.rindex("'")]
    return from_bytes(codecs.decode(quoted, "unicode_escape").encode("latin-1"))


def name_of(named: pya.Cell | pya.LayerInfo) -> str:
    return text_of(named, "x.name")


def property_of(owner: pya.Shape | pya.Instance, number: int) -> str:
    """Empty where there is none. KLayout tells keys apart by their types, and those differ between its readers."""
    values = [f"x.property({key})" for key in (f"to_i({number})", f"to_ui({number})", f"'{number}'")]
    return text_of(owner, "".join(f"{value} != nil ? {value} : (" for value in values) + "''" + ")" * len(values))


def from_bytes(name: bytes) -> str:
    return name.decode("utf-8", "surrogateescape")


def as_bytes(name: str) -> bytes:
    return name.encode("utf-8", "surrogateescape")


def printable(name: str) -> str:
    r"""With escapes for what XML and widgets cannot hold.

    >>> print(printable("Prüfung " + from_bytes(b"PR\xdcF\x01")))
    Prüfung PR\xdcF\x01
    """
    return _NOT_FOR_XML.sub(lambda found: "".join(f"\\x{byte:02x}" for byte in as_bytes(found[0])), name)


def quoted(name: str) -> str:
    return f"'{printable(name)}'"


def listed(names: Iterable[str]) -> str:
    names = sorted(names)
    return (", ".join(names[:12]) + (f" and {len(names) - 12:,} more" if len(names) > 12 else "")) or "none"
