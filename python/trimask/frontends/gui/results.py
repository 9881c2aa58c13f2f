"""The results of each view, layer by layer, with their verdicts in the panel's words."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import Any, NamedTuple, SupportsFloat

import pya

from ...analysis.explain.causes import CellFindings
from ...analysis.markers import GENERATOR
from ...analysis.overview import faults_in_words, has_faults, is_a_check
from ...config.options import Options
from ...config.units import Layer, counted
from ...layout.names import printable
from ...runtime.records import record
from . import layer_list
from .entries import Entry
from .staleness import Snapshot
from .window import Current

MASKS, CHECK, ABUTMENT = "masks", "check", "abutment"
EARLIER_KEPT = 4
"""Results of one layer that come back with an undo."""


class Run(NamedTuple):
    """What the layers of one run or check share."""

    options: Options
    database: pya.ReportDatabase
    values: Mapping[str, str] | None = None
    """Of its dialog. None for results that were read from the layout."""
    within: pya.Box | None = None
    """The visible area, if the run was limited to it."""


@record
class Results:
    """Of one layer."""

    kind: str
    run: Run
    cells: Sequence[pya.Cell]
    name: str
    """Of the layer."""
    options: Options
    heading: str
    details: str
    report: Mapping[str, Any]
    entries: Sequence[Entry]
    snapshot: Snapshot
    distance: SupportsFloat
    """In micrometers, or a length like it."""
    findings: Sequence[CellFindings] = ()
    heat: pya.Image | None = None
    changes: Sequence[pya.DPolygon] = field(default_factory=list)
    """Both are in the coordinates of the first cell."""

    def is_about_the_same(self, other: Results) -> bool:
        """The same layer in the same cells."""
        if self.cells[0].layout() != other.cells[0].layout():
            return False
        if ABUTMENT in (self.kind, other.kind):
            return self.kind == other.kind
        indexes = {cell.cell_index() for cell in self.cells}
        is_the_layer = (
            self.options.layer == other.options.layer or self.options.mask_layers == other.options.mask_layers
        )
        return is_the_layer and not indexes.isdisjoint([cell.cell_index() for cell in other.cells])


class Verdict(NamedTuple):
    passes: bool
    text: str


def _verdict_of(results: Results) -> Verdict:
    report = results.report
    if results.kind == ABUTMENT:
        pairs = len(report["pairs"])
        found = Verdict(
            not pairs, f"{counted(pairs, 'pair')} of sides cannot abut." if pairs else "All cells can abut."
        )
    elif "density" not in report:
        conflicts = report["conflicts"]
        found = Verdict(False, f"{counted(conflicts, 'conflict')} marked in the layout, and nothing checked.")
    else:
        found = _verdict_of_check(report) if is_a_check(report) else _verdict_of_masks(report)
    if any(["Warning" in note for note in report.get("notes", [])]):
        return Verdict(False, f"{found.text} There is a warning under Details.")
    return found


def _verdict_of_check(report: Mapping[str, Any]) -> Verdict:
    if has_faults(report):
        return Verdict(False, f"The check finds {faults_in_words(report)}.")
    if report["not_checked"]:
        return Verdict(False, "The check finds no fault, but had to leave out a rule. See Details.")
    return Verdict(True, "The masks pass the check.")


def _verdict_of_masks(report: Mapping[str, Any]) -> Verdict:
    conflicts, proven, over = (
        report["conflicts"],
        report["conflicts_lower_bound"],
        report["density"].get("bins_over_limit"),
    )
    said = f"{counted(conflicts, 'conflict')}, and the drawing has to change."
    if not conflicts:
        said = "No conflicts."
    elif not proven:
        is_thorough = report["options"]["effort"] == "thorough"
        said = f"{counted(conflicts, 'conflict')}, which may be avoidable." + " Try the Effort thorough." * (
            not is_thorough
        )
    elif proven < conflicts:
        said = (
            f"{counted(conflicts, 'conflict')}. For {proven:,}, the drawing has to change. The rest may be avoidable."
        )
    return Verdict(not has_faults(report), said + (f" {counted(over, 'bin')} over Max DU." if over else ""))


def verdicts(results: Sequence[Results], stale: Sequence[Results]) -> list[tuple[bool | None, str]]:
    """A layer's masks and their check share a line. One that is out of date neither passes nor fails."""
    lines: list[list[Results]] = []
    for each in results:
        if same := [line for line in lines if line[0].is_about_the_same(each)]:
            same[0].append(each)
        else:
            lines.append([each])
    found: list[tuple[bool | None, str]] = []
    for line in lines:
        passes, texts = zip(*map(_verdict_of, line))
        if any([each in stale for each in line]):
            found.append((None, f"{line[0].name}, before the change: {' '.join(texts)}"))
        else:
            found.append((all(passes), f"{line[0].name}: {' '.join(texts)}"))
    return found


def layer_name(here: Current, options: Options) -> str:
    """Its section, or its names in the layer list."""
    names = layer_list.names(here.view, here.cellview_index)

    def shown(layer: Layer) -> str:
        return f"{names[layer]} ({layer})" if names.get(layer) and layer.number is not None else str(layer)

    return options.section_name or ", ".join(map(shown, options.layer or options.mask_layers))


def heading(here: Current, cell: str, layer: str, rules: str) -> str:
    """The lines that say what the results are about."""
    file = printable(os.path.basename(here.cellview.filename()) or here.cellview.name)
    return f"{file}, {cell}" + (f", layer {layer}" if layer else "") + (f"\nRules: {rules}" if rules else "")


class Shelf:
    """The results of one view."""

    def __init__(self, view: pya.LayoutView) -> None:
        self.view = view
        self._versions: list[list[Results]] = []
        """For each layer and kind, those on display, and then earlier ones."""

    def results(self) -> list[Results]:
        """Without those whose layout or cell has gone."""
        alive = [[each for each in versions if self._showing(each)] for versions in self._versions]
        self._versions = [versions for versions in alive if versions]
        return [versions[0] for versions in self._versions]

    def add(self, layers: Sequence[Results]) -> None:
        """In the place of earlier ones of their kind. New masks also outdate their check."""
        for new in layers:
            same = [versions for old, versions in zip(self.results(), self._versions) if old.is_about_the_same(new)]
            of_its_kind = [versions for versions in same if versions[0].kind == new.kind]
            outdated = [versions for versions in same if new.kind == MASKS and versions[0].kind == CHECK]
            self._versions = [versions for versions in self._versions if versions not in outdated + of_its_kind[1:]]
            if of_its_kind:
                of_its_kind[0][:] = [new, *of_its_kind[0][:EARLIER_KEPT]]
            else:
                self._versions.append([new])
        self._remove_markers(keeping=[each.run.database for each in self.results()])
        for database in {id(each.run): each.run.database for each in layers}.values():
            self.view.add_rdb(database)

    def follow_undo(self) -> None:
        """Where results are out of date and earlier ones hold again, those take their place.

        A check goes when it is out of date and its layer's masks are not: it was about another state of them.
        """
        for versions in self._versions:
            if len(versions) > 1 and versions[0].snapshot.is_stale():
                versions.sort(key=lambda each: each.snapshot.is_stale())
        shown = self.results()
        holding = [each for each in shown if each.kind == MASKS and not each.snapshot.is_stale()]
        checks = [each for each in shown if each.kind == CHECK and any(map(each.is_about_the_same, holding))]
        outdated = [each for each in checks if each.snapshot.is_stale()]
        self._versions = [versions for versions in self._versions if versions[0] not in outdated]

    def clear(self) -> None:
        self._versions = []
        self._remove_markers(keeping=[])

    def _remove_markers(self, keeping: Sequence[pya.ReportDatabase]) -> None:
        for index in reversed(range(self.view.num_rdbs())):
            database = self.view.rdb(index)
            if database.generator == GENERATOR and not any([database is each for each in keeping]):
                self.view.remove_rdb(index)

    def _showing(self, results: Results) -> list[int]:
        """The cellviews that have their layout."""
        if self.view._destroyed() or results.snapshot.is_gone():
            return []
        layout = results.cells[0].layout()
        return [index for index in range(self.view.cellviews()) if self.view.cellview(index).layout() == layout]

    def here_of(self, results: Results) -> Current:
        return Current(self.view, self._showing(results)[0], list(results.options.layer))


_shelves: list[Shelf] = []


def shelf_of(view: pya.LayoutView) -> Shelf:
    _shelves[:] = [shelf for shelf in _shelves if not shelf.view._destroyed()]
    for shelf in _shelves:
        if shelf.view == view:
            return shelf
    _shelves.append(Shelf(view))
    return _shelves[-1]
