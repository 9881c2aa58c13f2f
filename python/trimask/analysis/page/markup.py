"""HTML and SVG as trees of elements. All text goes through `element`, and so is never taken for markup.

>>> as_bytes(element("p", "net ", element("b", "<script>"), " & more", class_="note"))
b'<p class="note">net <b>&lt;script&gt;</b> &amp; more</p>'
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Union
from xml.etree.ElementTree import Element, tostring

from ...layout.names import printable

Child = Union[Element, str]
MAX_TEXT = 1500
"""Characters of one text. A layout's names may have 64,000."""
_LONG_WORD = re.compile(r"(?<!\S)(\S{150})\S+(\S{50})")
_CUT = "\N{HORIZONTAL ELLIPSIS}"


def element(tag: str, *children: Child, **attributes: object) -> Element:
    """An attribute's underscores stand for dashes, but for one at the end."""
    node = Element(tag, {name.rstrip("_").replace("_", "-"): str(value) for name, value in attributes.items()})
    for child in children:
        if not isinstance(child, str):
            node.append(child)
        elif len(node):
            node[-1].tail = (node[-1].tail or "") + _shortened(child)
        else:
            node.text = (node.text or "") + _shortened(child)
    return node


def _shortened(text: str) -> str:
    text = _LONG_WORD.sub(rf"\1{_CUT}\2", printable(text))
    return text if len(text) <= MAX_TEXT else text[:MAX_TEXT] + _CUT


def as_bytes(node: Element) -> bytes:
    return tostring(node, encoding="unicode", method="html").encode()


def table(rows: Sequence[Sequence[Child]], kind: str) -> Element:
    """The first row has the headings. On a narrow screen, it scrolls by itself."""
    head = element("thead", element("tr", *(element("th", text) for text in rows[0])))
    body = element("tbody", *(element("tr", *(element("td", cell) for cell in row)) for row in rows[1:]))
    return element("div", element("table", head, body, class_=kind), class_="scrolls")


def left_out(text: str) -> Element:
    return element("p", f"Left out: {text}", class_="left-out")


def picture(width: float, height: float, description: str, children: Iterable[Element]) -> Element:
    return element("svg", *children, viewBox=f"0 0 {width:g} {height:g}", role="img", aria_label=description)


def legend(entries: Iterable[tuple[str, str]]) -> Element:
    """From the class and the meaning of each color. A swatch is a picture, since backgrounds are not printed."""

    def entry(kind: str, meaning: str) -> Element:
        swatch = element("svg", element("rect", x=1, y=1, width=12, height=12, class_=kind), width=14, height=14)
        return element("span", swatch, meaning)

    return element("p", *(entry(*each) for each in entries), class_="legend")
