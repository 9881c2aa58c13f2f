"""The page of `trimask abut`: the worst sides, the table as a picture, and a pair for each of those sides."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ... import __version__
from ...config.options import Options
from ...config.units import counted, show_length
from ...layout.names import printable
from ..abutment.examples import Example
from ..abutment.library import Table
from ..abutment.report import abut_verdict, left_out_lines, side_table, worst_sides_line
from ..abutment.sides import SIDES
from ..wording import rules_by_name
from .causes import cards
from .close_ups import Cause
from .frame import MAX_BYTES, Room, as_file, mask_legend, note_blocks, page_head, verdict_box
from .maps import runs
from .markup import element, legend, picture, table

MAX_PIXELS = 400
"""Each way, of the table's picture."""
MAX_NAMED = 40
"""Sides. With more, the picture has no room for their names."""
RESERVE = 200_000
"""Bytes, for the head and for what is said to be left out."""
MAX_LAYERS = 50
_LEGEND = [("du0", "not paired"), ("open", "open"), ("du3", "needs 1 site"), ("du5", "needs more")]


def abutment_page(
    report: Mapping[str, Any], found: Table, sections: Sequence[Options], examples: Sequence[Example], file: str
) -> bytes:
    title = f"Abutment of {counted(report['paired_cells'], 'cell')}" + (f" in {os.path.basename(file)}" if file else "")
    about = (
        f"Made by trimask {__version__}. Cells can be mirrored, so any side can meet any side. A pair of sides needs a "
        "gap if the two cells have more conflicts side by side than alone. Three cells in a row can have a conflict "
        f"that no two of them have. A site is {show_length(sections[0].site or 0)} wide."
    )
    room = Room(MAX_BYTES - RESERVE)
    room.add(element("div", element("h1", title), element("p", about, class_="about")), "the title")
    room.add(verdict_box(abut_verdict(report)), "the verdict")
    if report["pairs"]:
        worst = element("p", worst_sides_line(report)), table(side_table(report), "figures")
        room.add(element("div", *worst), "the worst sides")
    room.add(element("div", *note_blocks([*left_out_lines(report), *report["notes"]])), "the notes")
    room.add(element("section", element("h2", "Rules"), *map(_rules, sections[:MAX_LAYERS])), "the rules")
    room.add(element("section", element("h2", "All pairs"), _table_picture(found)), "the table")
    for example in examples:
        room.add(_example(example, max([options.masks for options in sections])), "a pair of one of the worst sides")
    return as_file(page_head(title), room.blocks)


def _rules(options: Options) -> Element:
    rules = {"layer": ", ".join(map(str, options.layer)), "masks": str(options.masks), **rules_by_name(options, {})}
    text = "; ".join([f"{name} {value}".strip() for name, value in rules.items()])
    return element("p", element("strong", f"{options.section_name}: " if options.section else ""), text)


def _table_picture(found: Table) -> Element:
    """The sides that need a gap most often come first. In a large library, a square has the worst of several pairs."""
    troubles = (found.sites > 0).sum(axis=1)
    order = np.argsort(-troubles, kind="stable")[: max(np.count_nonzero(troubles), MAX_NAMED)]
    grade = np.select([~found.can_meet, found.sites == 0, ~found.is_proven, found.sites == 1], [1, 0, 2, 3], default=4)
    first = np.arange(0, len(order), len(order) // MAX_PIXELS + 1)
    pixels = np.maximum.reduceat(np.maximum.reduceat(grade[np.ix_(order, order)], first, axis=0), first, axis=1)
    size = len(pixels)
    squares = [element("path", d=runs(pixels, k), class_=kind) for k, (kind, _) in enumerate(_LEGEND, start=1)]
    grid = element("g", *squares, element("rect", width=size, height=size, class_="edge"))
    caption = "A row and a column for each side, those in most pairs that need a gap first."
    if len(order) < len(troubles):
        caption += f" Left out are {counted(len(troubles) - len(order), 'side')} without any such pair."
    if size > MAX_NAMED:
        drawn = picture(size, size, "The table of all pairs", [grid])
    else:
        names = [f"{printable(found.cells[side // 2])[:16]} {SIDES[side % 2]}" for side in order.tolist()]
        drawn = _with_names(grid, names)
    caption += " White pairs can abut."
    return element("figure", drawn, element("figcaption", legend(_LEGEND), caption), class_="table")


def _with_names(grid: Element, names: Sequence[str]) -> Element:
    """To the left of the rows, and above the columns."""
    pitch, margin, width = 16, 150, 700
    grid.set("transform", f"translate({margin} {margin}) scale({pitch})")
    labels = []
    for number, name in enumerate(names):
        middle = margin + (number + 0.5) * pitch
        labels.append(element("text", name, x=margin - 4, y=middle, class_="row"))
        labels.append(element("text", name, transform=f"translate({middle} {margin - 4}) rotate(-90)", class_="scale"))
    side = margin + pitch * len(names) + 1
    return picture(max(side, width), side, "The table of all pairs", [grid, *labels])


def _example(example: Example, masks: int) -> Element:
    title = f"{printable(example.pair.names[0])}, {SIDES[example.pair.poses[0].is_right]} side"
    parts = [element("h2", title), element("p", example.sentence(), class_="key")]
    if example.findings is None:
        return element("section", *parts, element("p", "Their precolors contradict each other where they meet."))
    causes = [Cause(example.findings, group) for group in example.findings.groups]
    closer = "Here they are one site closer than they may be." if example.sites > 1 else "Here they abut."
    left, right = map(printable, example.pair.names[:: 1 if example.pair.poses[0].is_right else -1])
    scope = "A fix is for this pair: other neighbors may meet the side elsewhere, so run again after it."
    caption = element("p", f"{closer} The dashed outlines are {left} on the left, and {right} on the right. {scope}")
    parts.append(element("div", caption, mask_legend(masks, causes), class_="key"))
    return element("section", *parts, *cards(causes, are_explained=True))
