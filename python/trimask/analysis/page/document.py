"""The page: the verdict and a table of the layers, and then for each layer its rules, density and causes.

The layers with faults come first. Each layer has a share of the page's size. What does not fit is left out, and
the page says so.
"""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from ... import __version__
from ...config.options import Options
from ...config.settings import bin_size_and_step
from ...config.units import counted
from ...layout.names import name_of
from ..explain.causes import CellFindings
from ..overview import (
    cause_lines,
    cell_count_line,
    cell_table,
    change_lines,
    close_pair_lines,
    has_faults,
    is_a_check,
    layer_table,
    verdict,
)
from ..report import density_lines
from ..wording import place_text, rules_by_name
from .causes import cards, cause_table
from .close_ups import Cause
from .frame import MAX_BYTES, Room, as_file, mask_legend, note_blocks, page_head, verdict_box
from .maps import density_map, library_map
from .markup import Child, as_bytes, element, left_out, table

MAX_LAYERS = 50
MAX_CAUSES, MAX_ROWS = 60, 500
"""For each layer: the causes that get a close-up, and the rows of a table. More would not be read."""
RESERVE = 2000
"""Bytes of each layer's share, for its frame and for what it says was left out."""
_ELSEWHERE = "A marker database has them all."


class _Layer(NamedTuple):
    name: str
    options: Options
    report: Mapping[str, Any]
    cells: Sequence[CellFindings]


def page(report: Mapping[str, Any], sections: Sequence[Options], findings: Sequence[Sequence[CellFindings]]) -> bytes:
    """Of a decomposition or a check. `sections` and `findings` run over the layers."""
    reports = report.get("layers") or {_layer_name(sections[0]): report}
    layers = list(map(_Layer, reports, sections, reports.values(), findings))
    layers = sorted(layers, key=lambda layer: not has_faults(layer.report))[:MAX_LAYERS]
    title = _title(report, layers)
    top = [*_heading(title, sections[0]), *_overview(reports, layers, report["notes"]), *note_blocks(report["notes"])]
    head = page_head(title)
    share = (MAX_BYTES - sum(len(as_bytes(block)) for block in (head, *top))) // len(layers)
    return as_file(head, [*top, *(_section(layer, number, share) for number, layer in enumerate(layers, start=1))])


def _layer_name(options: Options) -> str:
    """For a run without sections."""
    return ", ".join(map(str, options.layer or options.mask_layers)) or "The layer"


def _title(report: Mapping[str, Any], layers: Sequence[_Layer]) -> str:
    kind, sources = "Check" if is_a_check(report) else "Masks", [cell.located.source for cell in layers[0].cells]
    file = os.path.basename(sources[0].file.name) if sources and sources[0].file else ""
    subject = (
        counted(len(layers[0].report["cells"]), "cell") if "cells" in layers[0].report else name_of(sources[0].cell)
    )
    return f"{kind} of {subject}" + (f" in {file}" if file else "")


def _heading(title: str, options: Options) -> list[Element]:
    rules = f", under the rules of {os.path.basename(options.rules)}" if options.rules else ""
    about = (
        f"Made by trimask {__version__}{rules}. Each layer is split into masks. A conflict is two shapes of one mask "
        "that are too close to be printed, and it is unavoidable if no other choice of masks removes it. A stitch is a "
        "place where a wire changes mask, and a conflict is native if no stitch anywhere can avoid it. "
        "The cost adds up the conflicts, and a small price for each stitch."
    )
    return [element("h1", title), element("p", about, class_="about")]


def _overview(reports: Mapping[str, Mapping[str, Any]], shown: Sequence[_Layer], notes: Sequence[str]) -> list[Element]:
    (headings, *rows), numbers = layer_table(reports), {layer.name: k for k, layer in enumerate(shown, start=1)}
    linked: list[list[Child]] = [
        [element("a", name, href=f"#layer-{numbers[name]}"), *figures] for name, *figures in rows if name in numbers
    ]
    blocks = [verdict_box(verdict(reports, notes)), table([headings, *linked], "figures")]
    if len(rows) > len(linked):
        blocks.append(left_out(f"{counted(len(rows) - len(linked), 'more layer')}. The verdict counts them."))
    return blocks


def _section(layer: _Layer, number: int, size: int) -> Element:
    heading, report = element("h2", layer.name), layer.report
    room = Room(size - RESERVE - len(as_bytes(heading)))
    facts = element(
        "div", *_paragraphs(_count_lines(report)), _rules(layer), *_paragraphs(density_lines(report["density"]))
    )
    room.add(element("div", facts, *_map(layer), class_="beside"), "the layer's rules and density map")
    if "cells" in report and (rows := cell_table(report)):
        room.add(table(rows[: MAX_ROWS + 1], "figures"), "the table of the cells")
        if len(rows) > MAX_ROWS + 1:
            room.blocks.append(left_out(f"{counted(len(rows) - MAX_ROWS - 1, 'more cell')} with faults. {_ELSEWHERE}"))
    if places := _fault_places(layer):
        room.add(
            element("div", element("h3", "Other faults"), table(places, "names")), "the places of the other faults"
        )
    _add_causes(room, layer)
    return element("section", heading, *room.blocks, id=f"layer-{number}")


def _paragraphs(lines: Iterable[str]) -> list[Element]:
    return [element("p", line if line.endswith(".") else f"{line}.") for line in lines]


def _count_lines(report: Mapping[str, Any]) -> list[str]:
    counts = f"{counted(report['conflicts'], 'conflict')} and {counted(report['stitches'], 'stitch')}"
    lines = [
        f"{counted(report['features'], 'feature')}, with {counts}",
        *change_lines(report),
        *close_pair_lines(report),
    ]
    if "cells" in report:
        return [*lines, cell_count_line(report)]
    if is_a_check(report):
        return lines + (
            [] if report["lost_area"] is not None else ["Coverage was not checked, without the drawn layer"]
        )
    return [*lines, *cause_lines(report["causes"], report["options"]["cell"])]


def _rules(layer: _Layer) -> Element:
    options, masks = layer.options, len(layer.report["density"]["mask_shares"])
    on_layers = f", on {', '.join(map(str, options.mask_layers))}" if options.mask_layers else ""
    rules = {"layer": ", ".join(map(str, options.layer))} if options.layer else {}
    rules |= {"masks": f"{masks}{on_layers}", **rules_by_name(options, layer.report.get("options", {}))}
    return table([["Rule", "Value"], *([name, text or "yes"] for name, text in rules.items())], "rules")


def _map(layer: _Layer) -> list[Element]:
    drawn = [cell for cell in layer.cells if len(cell.bins)]
    if not drawn:
        return []
    if "cells" in layer.report:
        return [library_map(drawn)]
    return [density_map(drawn[0], bin_size_and_step(layer.options, drawn[0].located.dbu)[1])]


def _fault_places(layer: _Layer) -> list[list[str]]:
    """A table of the first few of each kind that a check has found."""
    rows = []
    for cell in layer.cells:
        for kind, markers in cell.faults.items():
            middles = [each.bbox().to_dtype(cell.located.dbu).center() for each in itertools.islice(markers.each(), 5)]
            places = ", ".join([place_text(middle.x, middle.y) for middle in middles])
            rows += [[name_of(cell.located.source.cell), kind, f"{markers.count():,}", places]] if places else []
    return [["Cell", "Fault", "Places", "The first ones (um)"], *rows[:MAX_ROWS]] if rows else []


def _add_causes(room: Room, layer: _Layer) -> None:
    causes = [Cause(cell, group) for cell in layer.cells for group in cell.groups]
    if not causes:
        return
    causes.sort(key=lambda cause: -len(cause.group.conflicts))
    keys = mask_legend(len(layer.report["density"]["mask_shares"]), causes)
    room.takes(element("div", element("h3", counted(len(causes), "cause")), keys, class_="key"))
    made = cards(causes[:MAX_CAUSES], are_explained=not is_a_check(layer.report))
    shown = len(list(itertools.takewhile(room.takes, made)))
    if omitted := causes[shown:]:
        room.blocks.append(left_out(f"the close-ups of {counted(len(omitted), 'more cause')}. {_ELSEWHERE}"))
        unlisted = omitted[MAX_ROWS:] if room.takes(cause_table(omitted[:MAX_ROWS])) else omitted
        if conflicts := sum(len(cause.group.conflicts) for cause in unlisted):
            said = f"any mention of {counted(len(unlisted), 'cause')}, with {counted(conflicts, 'conflict')}."
            room.blocks.append(left_out(said))
