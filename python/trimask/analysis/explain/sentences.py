"""What the markers and the page say of a group of conflicts, and of its fixes."""

from __future__ import annotations

from typing import NamedTuple

from ...config.units import counted, show_length
from ...layout.names import name_of, printable
from ...layout.source import Source
from ..wording import place_text
from .causes import MAX_FIXED, Group
from .fixes import Fix

_NO_MOVE = (
    "No move of one edge was found that removes it, keeps the wires' widths and the contacts' enclosures, and changes "
    "a cell only if most of its instances have the conflict."
)
OTHER_LAYERS_UNSEEN = (
    "The fixes know only the layers that were passed, and the other layers were not seen. A fix may uncover a contact "
    "or a via that is not in keep-out."
)


def move_text(fix: Fix, dbu: float) -> str:
    x0, y0, x1, y1 = (value * dbu for value in fix.in_cell.edge)
    edge, length = f"the edge from {place_text(x0, y0)} to {place_text(x1, y1)}", show_length(fix.move.length * dbu)
    return f"In {printable(name_of(fix.cell))}, move {edge} {fix.in_cell.direction} by {length}."


def effect_text(fix: Fix, source: Source) -> str:
    cautions = [*fix.cautions] if source.has_other_layers else [*fix.cautions, OTHER_LAYERS_UNSEEN]
    effect = f"Caution: {' '.join(cautions)}" if cautions else "Contacts and vias keep their enclosure."
    return f"The edit changes {counted(fix.instances, 'instance')} of the cell. {effect}"


class NoFix(NamedTuple):
    label: str
    reason: str


def why_no_fix(group: Group) -> NoFix:
    if group.explanation is None:
        return NoFix("unproven", "It may be avoidable, or have its cause farther away. No fix was sought.")
    if group.fixes is None:
        return NoFix("no fix was sought", f"Only the first {MAX_FIXED} get one, within the time limit.")
    return NoFix("no single move helps", _NO_MOVE)
