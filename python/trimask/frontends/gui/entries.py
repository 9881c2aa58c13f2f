"""What the panel lists: a cause with its fixes, or another finding. All shapes are in the micrometers of its top."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pya

from ...analysis.explain.causes import CellFindings, Group
from ...analysis.explain.fixes import Fix, as_trans
from ...analysis.explain.revisit import Revisit
from ...analysis.explain.sentences import effect_text, fix_title, move_text, why_no_fix
from ...analysis.findings import STRETCH_MARGIN, arrow_of, features_shown
from ...analysis.markers import in_micrometers
from ...config.rules import BY_SEPARATOR
from ...config.units import counted
from ...layer.violations import Violations
from ...layout.names import name_of, printable
from ...layout.regions import merged_region

MAX_ENTRIES = 200
"""Of one layer. The marker browser has all."""
MAX_RULERS = 12
MARGIN = 0.9
"""Coloring distances that the view shows around the gaps."""
_LISTED_CATEGORIES = ("causes.", "sides.")


class Ruler(NamedTuple):
    ends: pya.DEdge
    text: str


class Offer(NamedTuple):
    """A fix as the panel has it."""

    title: str
    text: str
    fix: Fix
    removed: list[pya.DPolygon]
    added: list[pya.DPolygon]
    arrow: list[pya.DEdge]


class Entry:
    """A finding that is no more than some shapes."""

    def __init__(self, top: pya.Cell, title: str, text: str, shapes: Sequence[pya.DPolygon], margin: float) -> None:
        self.top, self.title, self._text, self._shapes, self._margin = top, title, text, shapes, margin
        self.cell, self.weight = top, 0
        """The cell to edit, and the conflicts that the entry stands for."""
        self.offers: list[Offer] = []
        self.placements = {top.cell_index(): pya.DCplxTrans()}
        """For the cells in which it can be shown, how each lies in the top."""

    def text(self) -> str:
        return self._text

    def features(self) -> Sequence[pya.DPolygon]:
        return self._shapes

    def rulers(self) -> list[Ruler]:
        return []

    def focus(self) -> pya.DBox:
        return sum([shape.bbox() for shape in self._shapes], pya.DBox()).enlarged(self._margin, self._margin)

    def revisit(self) -> Revisit | None:
        return None


class Cause(Entry):
    """A group of conflicts, shown at its example."""

    def __init__(self, findings: CellFindings, group: Group) -> None:
        self._findings, self._group, self._located = findings, group, findings.located
        self._example, located = np.array(group.conflicts[:1]), findings.located
        sites, dbu, example = located.sites, located.dbu, group.conflicts[0]
        title = f"{counted(len(group.conflicts), 'conflict')} in {sites.name(example)}"
        super().__init__(located.source.cell, title, "", [], MARGIN * located.lengths.reach * dbu)
        self.cell, self.weight = sites.cells[sites.cell[example]], len(group.conflicts)
        self.offers = [self._offer(number, fix) for number, fix in enumerate(group.fixes or [], start=1)]
        placed = [(fix.cell, fix.to_top) for fix in group.fixes or []]
        for cell, to_top in [(self.cell, as_trans(sites.to_top.take(self._example))), *placed]:
            self.placements.setdefault(cell.cell_index(), pya.DCplxTrans(to_top.to_dtype(dbu)))

    def _offer(self, number: int, fix: Fix) -> Offer:
        located, dbu = self._located, self._located.dbu

        def placed(boxes: Sequence[pya.Box]) -> list[pya.DPolygon]:
            return [pya.DPolygon((fix.to_top * box).to_dtype(dbu)) for box in boxes]

        removed = placed([box for edit in fix.edits() for box in edit.removed])
        added = placed([box for edit in fix.edits() for box in edit.added])
        title, text = fix_title(fix, dbu), f"{move_text(fix, dbu)} {effect_text(fix, located.source)}"
        size = max(fix.move.length, located.lengths.distance // 4)  # It leaves the edge, and so keeps off the gap.
        arrow = [line.moved(pya.DVector(*fix.move.step) * size * dbu) for line in arrow_of(fix, size, dbu)]
        return Offer(f"Fix {number}: " + title.replace(", ", ",\n", 1), text, fix, removed, added, arrow)

    @cached_property
    def _gaps(self) -> Violations:
        explanation = self._group.explanation
        gaps = explanation.gaps if explanation else self._located.conflicts.found.take(self._example)
        return gaps.take(np.argsort(gaps.spacing, kind="stable")[:MAX_RULERS])

    @cached_property
    def _place(self) -> pya.DBox:
        return in_micrometers(self._located.conflicts.boxes.take(self._example), self._located.dbu)[0]

    def text(self) -> str:
        explanation, masks = self._group.explanation, self._findings.areas.shape[1]
        said = "Two pieces of one mask are too close."
        if explanation is not None:
            said = f"These {explanation.count} features do not fit on {masks} masks, with any stitches that we tried."
        nets = [f"The conflict lies {text}." for text in self._located.net_texts(self._group.conflicts[0])]
        why = [] if self.offers or self._findings.settings is None else [why_no_fix(self._group).reason]
        return " ".join([said, "Each ruler has the spacing, and the one that is needed, in nm.", *nets, *why])

    def features(self) -> Sequence[pya.DPolygon]:
        located, dbu = self._located, self._located.dbu
        if self._group.explanation is not None:
            return features_shown(self._group.explanation, self._place, located.lengths, dbu)
        gap, margin = self._place.to_itype(dbu).enlarged(1, 1), STRETCH_MARGIN * located.lengths.reach
        window = gap.enlarged(margin, margin)
        near = merged_region(self.top, located.source.drawn, window) & pya.Region(window)
        return [feature.to_dtype(dbu) for feature in near.interacting(pya.Region(gap)).each()]

    def rulers(self) -> list[Ruler]:
        explanation, located, rulers = self._group.explanation, self._located, []
        for ends, rule, spacing in zip(self._gaps.ends.corners(), self._gaps.rule, self._gaps.spacing):
            text = "separator"
            if rule != BY_SEPARATOR:
                found = explanation.on_grid(spacing) if explanation else int(spacing)
                text = " < ".join(
                    [f"{1000 * located.dbu * each:.6g}" for each in (found, located.lengths.spacings[rule])]
                )
            rulers.append(Ruler(pya.DEdge(*ends) * located.dbu, text))
        return rulers

    def focus(self) -> pya.DBox:
        gaps = [ruler.ends.bbox() for ruler in self.rulers()]
        edits = [shape.bbox() for offer in self.offers for shape in offer.removed]
        return sum([*gaps, *edits], self._place).enlarged(self._margin, self._margin)

    def revisit(self) -> Revisit | None:
        explanation, settings, located = self._group.explanation, self._findings.settings, self._located
        if explanation is None or settings is None:
            return None
        return Revisit(located.source, explanation, located.conflicts.boxes.take(self._example), settings)


def entries_of(cells: Sequence[CellFindings]) -> list[Entry]:
    """For one layer: the largest causes, and then the other faults of a check."""
    groups = sorted(
        [(cell, group) for cell in cells for group in cell.groups], key=lambda each: -len(each[1].conflicts)
    )
    causes: list[Entry] = [Cause(cell, group) for cell, group in groups[:MAX_ENTRIES]]
    return [*causes, *[fault for cell in cells for fault in _faults(cell)]][:MAX_ENTRIES]


def _faults(findings: CellFindings) -> Iterator[Entry]:
    located = findings.located
    for meaning, region in findings.faults.items():
        for number in range(min(region.count(), MAX_ENTRIES)):
            shape, margin = region[number].to_dtype(located.dbu), MARGIN * located.lengths.reach * located.dbu
            yield Entry(located.source.cell, meaning, f"{meaning}.", [shape], margin)


def entries_in(database: pya.ReportDatabase, layout: pya.Layout, margin: float) -> list[Entry]:
    """Where the markers are all that there is: of abutment, and of results that were read from the layout."""
    cells, entries = {printable(name_of(cell)): cell for cell in layout.each_cell()}, list[Entry]()
    for item in database.each_item():
        category = database.category_by_id(item.category_id())
        if len(entries) < MAX_ENTRIES and category.path().startswith(_LISTED_CATEGORIES):
            values = list(item.each_value())
            title, *texts = [value.string() for value in values if value.is_string()]
            shapes = [value.polygon() for value in values if value.is_polygon()]
            shapes += [pya.DPolygon(value.box()) for value in values if value.is_box()]
            top = cells[database.cell_by_id(item.cell_id()).name()]
            entries.append(Entry(top, f"{category.name()}: {title}", " ".join(texts), shapes, margin))
    return entries
