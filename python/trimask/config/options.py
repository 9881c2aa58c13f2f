"""Read the options, as they are given directly or in a rules file, and say which entry takes which."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from ..errors import TrimaskError
from .fields import Fields
from .rules_file import read_lines
from .units import spelled
from .validation import TIP_RULES, validate


@dataclass(frozen=True)
class Options(Fields):
    from_rules_file: frozenset[str] = field(default=frozenset(), compare=False)
    """The names of the options that have their value from there."""

    @classmethod
    def parse(cls, given: Mapping[str, Any], allowed: Collection[str] | None = None) -> Options:
        """Read options by name, from text or Python values. None stands for the default, or for the rules file's value.

        A rules file serves all entries, so it may hold options that are not `allowed` in this one.
        """
        allowed = NAMES if allowed is None else allowed
        values = {}
        for key, value in given.items():
            name = _name_of(key, allowed)
            if value is not None:
                values[name] = _parsed(key, name, value)
        in_file = read_rules(values["rules"]) if "rules" in values else {}
        in_file = {name: rule for name, rule in in_file.items() if name not in values}
        options = cls(
            **values, **{name: rule.value for name, rule in in_file.items()}, from_rules_file=frozenset(in_file)
        )
        try:
            validate(options)
        except TrimaskError as error:
            subject = re.findall(r"[\w-]+", str(error))[:4]  # Each message begins with the option that it is about.
            places = [rule.place for name, rule in in_file.items() if spelled(name) in subject]
            raise TrimaskError(": ".join([*places[:1], str(error)])) from None
        return options

    @property
    def files_read(self) -> list[str]:
        return [path for path in (self.rules, self.previous) if path is not None]

    @property
    def extra_files(self) -> list[str | None]:
        """Those that a decomposition writes beside the layout."""
        return [self.report, self.markers, self.picture, self.layer_properties]

    def require_one_per_mask(self, name: str, count: int) -> None:
        if count and count != self.masks:
            raise TrimaskError(f"{spelled(name)} names {count} layers for {self.masks} masks. Give one layer per mask.")


_FIELDS = {f.name: f for f in fields(Fields)}
NAMES = tuple(_FIELDS)
_CHOICES = ("masks", "method", "effort")
"""A dialog offers these in a list, and so needs them in their usual spelling."""
NOT_IN_RULES = ("rules", "previous", "report", "markers", "picture", "layer_properties", "work_dir", "scheduler")
"""A rules file comes from others, so it must not decide where anything is read, written or sent."""
LAYOUT_ONLY = (
    *("layer", "cell", "each_cell", "mask_layers", "conflict_layer", "stitch_layer", "layer_properties"),
    *("replace", "strict"),
)
"""Options that have no meaning where regions go in and come out."""
CHECK_NAMES = (
    "mask_layers",
    "distance",
    "layer",
    "cell",
    "each_cell",
    "overlap",
    "min_piece",
    "rules",
    *TIP_RULES,
    "wide",
    "separators",
    "same_mask",
    "precolor",
    "keep_out",
    "grid",
    "min_area",
    "no_stitches",
    "stitch_weight",
    "max_du",
    "bin_size",
    "bin_overlap",
    "report",
    "markers",
)
CHECK_HELP = {
    "mask_layers": "one layer per mask (required)",
    "layer": "the original layers, to check coverage and slivers against",
    "overlap": "least overlap at a stitch (default: not checked)",
    "min_piece": "least width and length of a piece (default: the original's narrowest width)",
    "min_area": "least area of a piece that is not a whole feature, like 2400nm2",
    "precolor": "one layer per mask, of shapes that have to be on that mask",
    "keep_out": "no stitch may overlap these shapes, such as vias",
    "grid": "grid that the stitches' edges have to lie on (default: not checked)",
    "no_stitches": "any stitch is a fault",
    "markers": "write a marker database",
}


def describe(name: str) -> tuple[str, str]:
    """An option's placeholder (empty for a switch) and help text."""
    return _FIELDS[name].metadata["value"], _FIELDS[name].metadata["help"]


class Rule(NamedTuple):
    """An option of a rules file."""

    value: Any
    text: str
    """As a field of the dialog holds it."""
    place: str


def read_rules(path: str) -> dict[str, Rule]:
    """By the options' names."""
    rules: dict[str, Rule] = {}
    for key, text, place in read_lines(path):
        try:
            if key in (*NOT_IN_RULES, "input", "output"):
                raise TrimaskError(f"a rules file cannot name files or a scheduler. Give {spelled(key)} directly.")
            name = _name_of(key, [name for name in NAMES if name not in NOT_IN_RULES])
            if name in rules:
                first = rules[name].place.rpartition(", ")[2]
                hint = "Put all rows on one line, with commas between." if name == "wide" else "Delete one of the two."
                raise TrimaskError(f"{spelled(name)} is given in {first} already. {hint}")
            is_switch = not describe(name)[0]
            if text == "" or (text is None and not is_switch):
                raise TrimaskError(f"{spelled(key)} has no value. Give one after an equals sign, or delete the line.")
            value = _parsed(key, name, text or "true")
        except TrimaskError as error:
            raise TrimaskError(f"{place}: {error}") from None
        rules[name] = Rule(value, _as_in_dialog(name, value, text), place)
    return rules


def _as_in_dialog(name: str, value: Any, text: str | None) -> str:
    is_switch = not describe(name)[0]
    if is_switch:
        return "true" if value else ""
    return str(value if name in _CHOICES else text)


def _name_of(key: str, allowed: Collection[str]) -> str:
    """A switch that begins with `no_` may also be given without that."""
    name = key.replace("-", "_")
    name = f"no_{name}" if f"no_{name}" in allowed else name
    if name not in allowed:
        raise TrimaskError(_unknown(key, allowed))
    return name


def _parsed(key: str, name: str, value: Any) -> Any:
    try:
        parsed = _FIELDS[name].metadata["parse"](value)
    except ValueError as error:
        raise TrimaskError(f"{spelled(name)}: {str(value)!r} {error}") from None
    return parsed if spelled(key) == spelled(name) else not parsed


def _unknown(name: str, allowed: Collection[str]) -> str:
    if name in NAMES:
        return f"{spelled(name)} does not apply here. Leave it out."
    similar = difflib.get_close_matches(name, allowed, 1)
    return f"There is no option {name!r}. " + (
        f"Did you mean {similar[0]}?" if similar else f"Use: {', '.join(allowed)}."
    )
