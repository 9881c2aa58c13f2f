"""How markers speak of the rules."""

from __future__ import annotations

from ..config.rules import BY_DISTANCE, BY_SEPARATOR, FIRST_EDGE_RULE, WIDE, Lengths
from ..config.units import show_length


def rule_name(rule: int, lengths: Lengths, dbu: float) -> str:
    """The option behind a rule on spacing, with the row if it has several."""
    if rule == BY_DISTANCE:
        return "distance"
    kind, _, width, run = lengths.edge_rules.rules[rule - FIRST_EDGE_RULE]
    return f"wide (over {show_length(width * dbu)}, along over {show_length(run * dbu)})" if kind == WIDE else kind


def conflict_text(rule: int, spacing: float, mask: int, lengths: Lengths, dbu: float, *, names_rule: bool) -> str:
    """Where the distance is the only rule, the category names it, and the markers need not."""
    if rule == BY_SEPARATOR:
        return f"a separator touches two pieces on mask {mask + 1}"
    found = f"spacing {show_length(spacing * dbu)} on mask {mask + 1}"
    needed = show_length(lengths.spacings[rule] * dbu)
    return f"{found}, where {rule_name(rule, lengths, dbu)} needs {needed}" if names_rule else found


def conflicts_description(lengths: Lengths, dbu: float, *, has_other_rules: bool) -> str:
    others = ", or against a process rule" if has_other_rules else ""
    return f"Pieces of one mask closer than {show_length(lengths.distance * dbu)}{others}"
