"""What the markers and the page say of a group of conflicts, and of its fixes."""

from __future__ import annotations

from typing import NamedTuple

import pya

from ...config.rules import Lengths
from ...config.units import counted, show_length
from ...layout.layers import shown
from ...layout.names import name_of, printable
from ...layout.regions import sides
from ...layout.source import Source
from ..wording import place_text
from .causes import MAX_FIXED, Group
from .explanations import Explanation
from .fixes import Fix
from .moves import EDGE

_NO_MOVE = (
    "No move of one edge, wire segment or shape was found that removes it, keeps the widths, spaces and enclosures, "
    "and changes a cell only if most of its instances have the conflict."
)
OTHER_LAYERS_UNSEEN = (
    "The fixes know only the layers that were passed, and the other layers were not seen. A fix may uncover a contact "
    "or a via that is not in keep-out."
)


def _middle(box: pya.Box, dbu: float) -> str:
    return place_text((box.left + box.right) * dbu / 2, (box.bottom + box.top) * dbu / 2)


def fix_title(fix: Fix, dbu: float) -> str:
    """For a list."""
    contacts = fix.change.contacts
    further = f", with {counted(len(contacts), 'contact')}" if contacts else ""
    further = ", giving up a contact" if contacts and contacts[0].new is None else further
    what = "an edge" if fix.move.what == EDGE else f"a {fix.move.what}"
    return f"move {what} by {show_length(fix.move.length * dbu)}{further}{', with care' * bool(fix.cautions)}"


def move_text(fix: Fix, dbu: float) -> str:
    x0, y0, x1, y1 = (value * dbu for value in (fix.in_cell.edge if fix.move.what == EDGE else sides(fix.moved)))
    what = f"the {fix.move.what} from {place_text(x0, y0)} to {place_text(x1, y1)}"
    way = f"{fix.in_cell.direction} by {show_length(fix.move.length * dbu)}"
    return f"In {printable(name_of(fix.cell))}, move {what} {way}."


def effect_text(fix: Fix, source: Source) -> str:
    """On the other layers too."""
    dbu, said = source.layout.dbu, []
    for layer, old, new, _ in fix.change.contacts:
        contact = f"the contact on {shown(source.layout.get_info(layer))} at {_middle(old, dbu)}"
        said.append(f"Move {contact} with it." if new else f"Delete {contact}; another one in its row stays.")
    said.append(f"The edit changes {counted(fix.instances, 'instance')} of the cell.")
    cautions = [*fix.cautions] if source.has_other_layers else [*fix.cautions, OTHER_LAYERS_UNSEEN]
    kept = "Contacts and vias keep their enclosure." if not fix.change.contacts else "No other layer changes."
    said.append(f"Caution: {' '.join(cautions)}" if cautions else kept)
    if fix.change.contacts or fix.change.added:
        said.append("DRC and LVS have to follow.")
    return " ".join(said)


def gap_text(explanation: Explanation, gap: int, lengths: Lengths, dbu: float) -> str:
    """For its ruler."""
    spacing, needed = explanation.on_grid(explanation.gaps.spacing[gap]), lengths.spacings[explanation.gaps.rule[gap]]
    return f"{show_length(spacing * dbu)}, needs {show_length(needed * dbu)}"


class NoFix(NamedTuple):
    label: str
    reason: str


def why_no_fix(group: Group) -> NoFix:
    if group.explanation is None and group.native:
        return NoFix("no fix was sought", "Its only explanation is its proof, which the markers have under native.")
    if group.explanation is None:
        return NoFix("unproven", "It may be avoidable, or have its cause farther away. No fix was sought.")
    if group.fixes is None:
        return NoFix("no fix was sought", f"Only the first {MAX_FIXED} get one, within the time limit.")
    return NoFix("no single move helps", _NO_MOVE)
