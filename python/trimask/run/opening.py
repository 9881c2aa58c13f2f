"""Open the input of a decomposition or a check, which is a layout or a DEF."""

from __future__ import annotations

from contextlib import ExitStack
from typing import TYPE_CHECKING, NamedTuple

from ..config.options import DEF_ONLY, Options
from ..config.units import spelled
from ..errors import TrimaskError
from ..layout.binding import pya
from ..layout.reading import InputFile, is_a_def

if TYPE_CHECKING:
    from .routed import RoutedDesign


class Opened(NamedTuple):
    file: InputFile
    """For a DEF, a temporary GDS file."""
    layout: pya.Layout
    options: Options
    notes: list[str]
    routed: RoutedDesign | None = None


def open_input(path: str, options: Options, stack: ExitStack) -> Opened:
    """The file lasts as long as the stack."""
    if is_a_def(path, has_lef=bool(options.lef)):
        from .routed import RoutedDesign

        routed = RoutedDesign(path, options, stack)
        return Opened(routed.file, routed.layout, routed.options, routed.notes, routed)
    file = InputFile.at(path)
    # A rules file may serve a design's DEF and its GDS alike.
    if idle := [name for name in DEF_ONLY if getattr(options, name) and name not in options.from_rules_file]:
        name = spelled(idle[0])
        raise TrimaskError(
            f"{name} is for a DEF, and {path!r} is none. Give the DEF as the input, or leave {name} out."
        )
    layout, notes = file.load()
    return Opened(file, layout, options, notes)
