"""What every page has: its head, its verdict, its notes, and a limit on its size."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from ...config.units import counted
from ..overview import Verdict
from .close_ups import Cause
from .markup import as_bytes, element, left_out, legend

MAX_BYTES = 4_800_000
MAX_NOTES = 30
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
"""Whatever the page holds, a browser runs no script and fetches nothing for it."""


class Room:
    """Collects blocks while they fit into so many bytes."""

    def __init__(self, size: int) -> None:
        self._left = size
        self.blocks: list[Element] = []

    def takes(self, block: Element) -> bool:
        size = len(as_bytes(block))
        if size <= self._left:
            self._left -= size
            self.blocks.append(block)
            return True
        return False

    def add(self, block: Element, what: str) -> None:
        if not self.takes(block):
            self.blocks.append(left_out(f"{what}, to keep this page small."))


def page_head(title: str) -> Element:
    style = Element("style")
    style.text = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    return element(
        "head",
        element("meta", charset="utf-8"),
        element("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("link", rel="icon", href="data:,"),  # Else a browser asks a server for one.
        element("title", title),
        style,
    )


def as_file(head: Element, body: Sequence[Element]) -> bytes:
    return b"<!DOCTYPE html>\n" + as_bytes(element("html", head, element("body", *body), lang="en")) + b"\n"


def verdict_box(found: Verdict) -> Element:
    kind = "passes" if found.passes else "fails"
    return element("p", element("strong", found.headline), " ", found.reasons, id="verdict", class_=kind)


def note_blocks(notes: Sequence[str]) -> list[Element]:
    if not notes:
        return []
    blocks = [element("h3", "Notes"), element("ul", *(element("li", note) for note in notes[:MAX_NOTES]))]
    if len(notes) > MAX_NOTES:
        blocks.append(left_out(f"{counted(len(notes) - MAX_NOTES, 'more note')}. The report has them."))
    return blocks


def mask_legend(masks: int, causes: Sequence[Cause]) -> Element:
    """For the close-ups of these causes."""
    trims = [("trim", "what a fix takes away")] if any([cause.group.fixes for cause in causes]) else []
    return legend([*((f"mask{number}", f"mask {number}") for number in range(1, masks + 1)), *trims])
