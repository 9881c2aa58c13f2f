"""Read the options, as they are given directly or in a rules file: those of one layer, or of a stack of layers."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

from ..errors import TrimaskError
from .fields import Fields
from .rules_file import Line, Section, place, read_lines
from .units import spelled
from .validation import TIP_RULES, validate


@dataclass(frozen=True)
class Options(Fields):
    """Those of a *stack* hold what its layers share, and have each layer's whole options in `sections`."""

    from_rules_file: Mapping[str, int] = field(default_factory=dict, compare=False)
    """The names of the options that have their value from there, each with its line."""
    given: frozenset[str] = field(default=frozenset(), compare=False, repr=False)
    """The names of all options that have their value from there or from the user."""
    section: Section | None = field(default=None, compare=False)
    """In the options of one layer of a stack."""
    sections: tuple[Options, ...] = ()
    left_out: tuple[Options, ...] = field(default=(), compare=False, repr=False)
    """In those of one layer, too: the sections that `only` leaves out. What they read must not be overwritten."""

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
        file = read_rules(values["rules"]) if "rules" in values else RulesFile({}, {})
        shared = _combined(values, file.common)
        if not file.sections:
            if shared.only:
                raise TrimaskError("only chooses among sections. Give a rules file with sections, or leave only out.")
            return _validated(shared)
        chosen = file.chosen(shared.only)
        _require_one_section(values, list(chosen))
        others = [_combined({}, rules, section) for section, rules in file.chosen(()).items() if section not in chosen]
        sections = [replace(_combined(values, rules, each), left_out=tuple(others)) for each, rules in chosen.items()]
        return replace(shared, sections=tuple(map(_validated, _without_idle_tile_options(sections))))

    @property
    def per_layer(self) -> tuple[Options, ...]:
        """Without sections, a run has one layer."""
        return self.sections or (self,)

    @property
    def section_name(self) -> str:
        return self.section.name if self.section else ""

    def located(self, message: str, line: int | None = None) -> str:
        """A message about these options, after the line of the rules file and the section that it is about."""
        if self.section is None:
            return message if line is None else f"{place(self.rules, line)}: {message}"
        return f"{place(self.rules, line or self.section.number)}, for [{self.section.name}]: {message}"

    @property
    def files_read(self) -> list[str]:
        return [path for path in (self.rules, self.previous, *self.lef, *self.cell_layouts) if path is not None]

    @property
    def findings_files(self) -> list[str | None]:
        """Those that a check writes."""
        return [self.report, self.markers, self.html]

    @property
    def extra_files(self) -> list[str | None]:
        """Those that a decomposition writes beside the layout."""
        return [*self.findings_files, self.picture, self.layer_properties, self.def_out]

    def require_one_per_mask(self, name: str, count: int) -> None:
        if count and count != self.masks:
            raise TrimaskError(f"{spelled(name)} names {count} layers for {self.masks} masks. Give one layer per mask.")


_FIELDS = {f.name: f for f in fields(Fields)}
_OF_ABUT_ALONE = ("site", "lef_out")
NAMES = tuple([name for name in _FIELDS if name not in _OF_ABUT_ALONE])
"""Those of a decomposition."""
_CHOICES = ("masks", "method", "effort")
"""A dialog offers these in a list, and so needs them in their usual spelling."""
NOT_IN_RULES = (
    *("rules", "only", "previous", "report", "markers", "html", "picture", "layer_properties", "work_dir"),
    *("scheduler", "lef", "lef_out", "cell_layouts", "def_out"),
)
"""A rules file comes from others, so it must not decide where anything is read, written or sent."""
OF_THE_RUN = ("cell", "each_cell", "boundary", "site", "workers", "time_limit")
"""All layers of a stack share these."""
OF_ONE_LAYER = ("layer", "mask_layers", "conflict_layer", "stitch_layer", "precolor", "picture", "lef_layer")
"""Given directly, these cannot hold for several layers."""
DEF_ONLY = ("lef", "cell_layouts", "lef_layer", "tracks", "def_out")
"""These have no meaning for another input."""
LAYOUT_ONLY = (
    *("layer", "cell", "each_cell", "mask_layers", "conflict_layer", "stitch_layer", "layer_properties"),
    *("replace", "strict", "net_property", "boundary", "rail_mask", *DEF_ONLY),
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
    "only",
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
    "bin_origin",
    "report",
    "markers",
    "html",
    "net_property",
    "boundary",
    "rail_mask",
    "masks",
    "lef",
    "cell_layouts",
    "lef_layer",
    "tracks",
)
ABUT_NAMES = (
    *("rules", "only", "layer", "cell", "distance", "masks", "keep_out", "boundary", "rail_mask", "site"),
    *("lef", "lef_out"),
    *(*TIP_RULES, "wide", "separators", "same_mask", "precolor", "net_property"),
    *("overlap", "min_piece", "min_area", "grid", "no_stitches", "effort", "workers"),
    *("report", "markers", "html", "strict"),
)
ABUT_HELP = {
    "cell": "only the top cells that match a pattern like NAND* (default: all)",
    "boundary": "the layer with the outline of each library cell (required)",
    "lef": "the library's LEF files, for lef-out",
    "effort": "thorough tries harder on the pairs that would stay open (default: normal)",
    "workers": "threads (default: the machine's cores)",
    "markers": "write a marker database, with a pair for each of the worst sides",
    "html": "write the worst sides and the table as one page for a web browser",
    "strict": "exit with status 1 where a pair needs a gap",
}
CHECK_HELP = {
    "mask_layers": "one layer per mask (required, but for a DEF)",
    "masks": "how many masks there may be (default for a DEF: the LEF's, or 3)",
    "tracks": "a DEF's wires on routing tracks have to have their track's mask",
    "layer": "the original layers, to check coverage and slivers against",
    "overlap": "least overlap at a stitch (default: not checked)",
    "min_piece": "least width and length of a piece (default: the original's narrowest width)",
    "min_area": "least area of a piece that is not a whole feature, like 2400nm2",
    "precolor": "one layer per mask, of shapes that have to be on that mask",
    "keep_out": "no stitch may overlap these shapes, such as vias",
    "grid": "grid that the stitches' edges have to lie on (default: not checked)",
    "no_stitches": "any stitch is a fault",
    "rail_mask": "the mask that the rails along each cell's top and bottom have to be on",
    "bin_overlap": "overlap of neighboring bins (default: 0)",
    "markers": "write a marker database",
    "html": "write the verdict and the conflicts as one page for a web browser",
}


def describe(name: str) -> tuple[str, str]:
    """An option's placeholder (empty for a switch) and help text."""
    return _FIELDS[name].metadata["value"], _FIELDS[name].metadata["help"]


class Rule(NamedTuple):
    """An option of a rules file."""

    value: Any
    text: str
    """As a field of the dialog holds it."""
    line: int


Rules = dict[str, Rule]
"""By the options' names."""


class RulesFile(NamedTuple):
    common: Rules
    sections: dict[Section, Rules]

    def chosen(self, only: Sequence[str]) -> dict[Section, Rules]:
        """The named sections, or all, in the file's order. Each also gets the common rules that it has no line for."""
        known = {section.name.casefold() for section in self.sections}
        if unknown := [name for name in only if name.casefold() not in known]:
            names = ", ".join(section.name for section in self.sections)
            raise TrimaskError(f"only: the rules file has no section {unknown[0]!r}. Choose among: {names}.")
        wanted = {name.casefold() for name in only} or known
        return {each: {**self.common, **own} for each, own in self.sections.items() if each.name.casefold() in wanted}


def read_rules(path: str) -> RulesFile:
    file = RulesFile({}, {})
    rules = file.common
    for line in read_lines(path):
        try:
            if isinstance(line, Section):
                _require_new(line, file.sections)
                rules = file.sections[line] = {}
            else:
                _add_rule(line, rules, is_in_section=bool(file.sections))
        except TrimaskError as error:
            raise TrimaskError(f"{place(path, line.number)}: {error}") from None
    return file


def _require_new(section: Section, earlier: Collection[Section]) -> None:
    for other in earlier:
        if other.name.casefold() == section.name.casefold():
            raise TrimaskError(
                f"the section [{section.name}] begins in line {other.number} already. Join the two, or rename one."
            )


def _add_rule(line: Line, rules: Rules, *, is_in_section: bool) -> None:
    key, text, number = line
    if key == "only":
        raise TrimaskError("a rules file cannot choose among its own sections. Give only directly.")
    if key in (*NOT_IN_RULES, "input", "output"):
        raise TrimaskError(f"a rules file cannot name files or a scheduler. Give {spelled(key)} directly.")
    name = _name_of(key, [name for name in _FIELDS if name not in NOT_IN_RULES])
    if is_in_section and name in OF_THE_RUN:
        raise TrimaskError(f"{spelled(name)} holds for all layers. Move it above the first section.")
    if name in rules:
        hint = "Put all rows on one line, with commas between." if name == "wide" else "Delete one of the two."
        raise TrimaskError(f"{spelled(name)} is given in line {rules[name].line} already. {hint}")
    is_switch = not describe(name)[0]
    if text == "" or (text is None and not is_switch):
        raise TrimaskError(f"{spelled(key)} has no value. Give one after an equals sign, or delete the line.")
    value = _parsed(key, name, text or "true")
    rules[name] = Rule(value, _as_in_dialog(name, value, text), number)


def _combined(values: Mapping[str, Any], rules: Rules, section: Section | None = None) -> Options:
    """The `values` were given directly, and win."""
    rules = {name: rule for name, rule in rules.items() if name not in values}
    lines = {name: rule.line for name, rule in rules.items()}
    values = {**values, **{name: rule.value for name, rule in rules.items()}}
    return Options(**values, from_rules_file=lines, given=frozenset(values), section=section)


def _validated(options: Options) -> Options:
    try:
        validate(options)
    except TrimaskError as error:
        subject = re.findall(r"[\w-]+", str(error))[:4]  # Each message begins with the option that it is about.
        lines = [line for name, line in options.from_rules_file.items() if spelled(name) in subject]
        raise TrimaskError(options.located(str(error), lines[0] if lines else None)) from None
    return options


def _require_one_section(values: Collection[str], sections: Sequence[Section]) -> None:
    """Where an option of one layer is given directly."""
    if len(sections) > 1 and (given := [spelled(name) for name in OF_ONE_LAYER if name in values]):
        raise TrimaskError(
            f"{given[0]} belongs to one layer, and this run has {len(sections)} sections. Choose one with only, like "
            f"{sections[0].name!r}, or leave {given[0]} out."
        )


def _without_idle_tile_options(sections: list[Options]) -> list[Options]:
    """A scheduler or a work folder is for those layers that have tiles."""
    if all([each.tile_size is None for each in sections]):
        return sections  # Then it is refused.
    return [each if each.tile_size else replace(each, scheduler=None, work_dir=None) for each in sections]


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
    if name in _FIELDS:
        return f"{spelled(name)} does not apply here. Leave it out."
    similar = difflib.get_close_matches(name, allowed, 1)
    return f"There is no option {name!r}. " + (
        f"Did you mean {similar[0]}?" if similar else f"Use: {', '.join(allowed)}."
    )
