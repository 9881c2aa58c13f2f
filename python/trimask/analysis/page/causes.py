"""The page's card for one cause: a close-up of one of its conflicts, with the gaps, the nets and the fixes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from ...config.rules import BY_SEPARATOR, Lengths
from ...config.units import counted, show_length
from ...layer.violations import Violations
from ...layout.binding import pya
from ...layout.names import name_of
from ...runtime.sorting import distinct
from ..conflicts import in_words
from ..explain.explanations import Explanation
from ..explain.sentences import effect_text, move_text, why_no_fix
from ..wording import conflict_text, place_text, rule_name
from .close_ups import Cause, close_ups
from .markup import element, left_out, table

MAX_ROWS = 6
"""Of a cause's conflicts."""


def cards(causes: Sequence[Cause], *, are_explained: bool) -> Iterator[Element]:
    """A check's conflicts are not explained."""
    for number, (drawn, cause) in enumerate(zip(close_ups(causes), causes), start=1):
        located, count = cause.cell.located, counted(len(cause.group.conflicts), "conflict")
        title = element("h4", f"Cause {number}: {count} in ", element("bdi", located.sites.name(cause.example)))
        where = f"In {name_of(located.source.cell)}, around {_place(cause, cause.example)} um."
        if located.sites.cell[cause.example]:
            in_cell = _place(cause, cause.example, in_its_cell=True)
            where += f" That is {in_cell} in {located.sites.name(cause.example)}."
        figure = element("figure", drawn, element("figcaption", f"{where} The red line is the conflict."))
        text = element("div", *_conflicts(cause), *(_explanation(cause) if are_explained else []))
        yield element("article", title, element("div", figure, text, class_="beside"))


def cause_table(causes: Sequence[Cause]) -> Element:
    """A row for each, in place of a card."""
    rows = [["Cell", "Conflicts", "One at (um)", "Side A", "Side B"]]
    for cause in causes:
        located, example = cause.cell.located, cause.example
        where = [located.sites.name(example), f"{len(cause.group.conflicts):,}", _place(cause, example)]
        rows.append([*where, *map(in_words, located.nets[example])])
    return table(rows, "names")


def _place(cause: Cause, conflict: int, *, in_its_cell: bool = False) -> str:
    located, one = cause.cell.located, np.array([conflict])
    box = located.conflicts.boxes.take(one)
    box = located.sites.to_top.take(one).inverted().boxes(box) if in_its_cell else box
    middle = pya.DBox(*box.corners()[0]).center() * located.dbu
    return place_text(middle.x, middle.y)


def _conflicts(cause: Cause) -> list[Element]:
    """The first row is the one in the close-up."""
    located, conflicts, example = cause.cell.located, cause.group.conflicts, cause.example
    found, mask, dbu = located.conflicts.found, located.conflicts.mask, located.dbu
    text = conflict_text(
        found.rule[example], found.spacing[example], mask[example], located.lengths, dbu, names_rule=True
    )
    parts = [element("p", f"The picture shows {'the first of these' if len(conflicts) > 1 else 'it'}: {text}.")]
    has_names = any([any(located.nets[k]) for k in conflicts[:MAX_ROWS]])
    rows = [["At (um)", "Spacing", *(["Side A", "Side B"] if has_names else [])]]
    for k in conflicts[:MAX_ROWS]:
        spacing = "-" if found.rule[k] == BY_SEPARATOR else show_length(round(found.spacing[k]) * dbu)
        rows.append([_place(cause, k), spacing, *(map(in_words, located.nets[k]) if has_names else [])])
    parts.append(table(rows, "names"))
    if len(conflicts) > MAX_ROWS:
        parts.append(left_out(f"{counted(len(conflicts) - MAX_ROWS, 'more conflict')} of this cause."))
    return parts


def _how_many_are_native(native: int, conflicts: int) -> str:
    if native == conflicts:
        return "It is proven native." if native == 1 else "They are proven native."
    return "One of these is proven native." if native == 1 else f"Of these, {native:,} are proven native."


def _explanation(cause: Cause) -> list[Element]:
    located, (explanation, fixes), parts = cause.cell.located, (cause.group.explanation, cause.group.fixes), []
    if cause.group.native:
        parts.append(element("p", _how_many_are_native(cause.group.native, len(cause.group.conflicts))))
    if explanation is not None:
        gaps = cause.gaps()
        parts.append(element("p", f"The numbered gaps keep {explanation.count} features from being colored together."))
        parts += [
            _gaps_under(rule, gaps, explanation, located.lengths, located.dbu) for rule in distinct(gaps.rule).tolist()
        ]
        if len(explanation.gaps) > len(gaps):
            parts.append(left_out(f"{counted(len(explanation.gaps) - len(gaps), 'wider gap')}."))
    for number, fix in enumerate(fixes or [], start=1):
        title = element("strong", f"{'Fix' if number == 1 else 'Or fix'} F{number}. ")
        parts.append(element("p", title, move_text(fix, located.dbu), " ", effect_text(fix, located.source)))
    if not fixes:
        label, reason = why_no_fix(cause.group)
        parts.append(element("p", element("strong", f"{label.capitalize()}. "), reason))
    return parts


def _gaps_under(rule: int, gaps: Violations, explanation: Explanation, lengths: Lengths, dbu: float) -> Element:
    """Those of one rule, by their numbers in the close-up."""
    own = np.flatnonzero(gaps.rule == rule).tolist()
    if rule == BY_SEPARATOR:
        return element("p", f"Separators part {counted(len(own), 'pair')} of them.", class_="gaps")
    needs = f"Where {rule_name(rule, lengths, dbu)} needs {show_length(lengths.spacings[rule] * dbu)}: "
    spacings = [
        element("span", element("b", str(k + 1)), show_length(explanation.on_grid(gaps.spacing[k]) * dbu)) for k in own
    ]
    return element("p", needs, *spacings, class_="gaps")
