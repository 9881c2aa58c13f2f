"""The dialogs: their fields, what they start with, and the notes beside the fields.

A rules file is loaded and saved through the fields, so what is shown is what runs. One with sections has too much for
them. Its path goes into the field Stack, and any other field then wins over it, as on the command line.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pya

from ...analysis.styles import MAX_MASKS
from ...config import units
from ...config.fields import FIRST_OF_ABUT, FIRST_OF_CHECK, FIRST_OF_DECOMPOSE, GROUPS, grouped
from ...config.options import (
    ABUT_HELP,
    ABUT_NAMES,
    CHECK_HELP,
    CHECK_NAMES,
    DEF_ONLY,
    NAMES,
    NOT_IN_RULES,
    Options,
    read_rules,
)
from ...config.rules_file import as_text
from ...errors import TrimaskError
from ...layout.hierarchy.mask_cells import has_mask_name
from ...layout.layers import default_layers, find_cells, matching_top_cells
from ...layout.names import name_of, printable
from ...layout.output_layers import lock_layers, occupied
from ...run.abutting import Library, for_abutting
from ...run.checking import layers_to_check
from ...runtime.files import output_files
from . import layer_list, locking, memory, related_layers
from .fields import LAYER_VALUES, Names, described, words_of
from .form import RULES_FILES, Contents, Form, Values
from .plan import LayerPlan, Plan, Planner
from .window import Current

_FIRST = (*FIRST_OF_DECOMPOSE, "scope", "keep")
_OF_ONE_LAYER = (
    *("mask_layers", "conflict_layer", "stitch_layer", "keep_out", "precolor", "separators", "same_mask", "grid"),
    "rail_mask",
    *("report", "markers", "html", "picture", "layer_properties", "rules", "only"),
)
_OF_ONE_RUN = ("replace", "previous", "keep")
_RULES = ("distance", "keep_out", "grid", *GROUPS["Rules"], *GROUPS["Stitches"])
_OF_THIS_RUN = (*NOT_IN_RULES, "cell", "each_cell", "scope", "keep", "replace")
"""These fields are not a part of the process."""


def _groups(names: Sequence[str], first: Sequence[str]) -> dict[str, list[str]]:
    """The menu works on the layout in the view, and not on a DEF's text."""
    return grouped([name for name in names if name not in DEF_ONLY], first)


def cells_of_run(values: Mapping[str, str], cell: pya.Cell) -> list[pya.Cell]:
    """This cell; or if a dialog's values are for a run on each cell, and on this one too, all of those."""
    cells = matching_top_cells(cell.layout(), values.get("cell")) if "each_cell" in values else []
    return cells if cell.cell_index() in [each.cell_index() for each in cells] else [cell]


def _with_cell(values: Values, cell: pya.Cell) -> Values:
    """A dialog starts on the cell on display, unless the last run was on each cell of a library that has this one."""
    if len(cells_of_run(values, cell)) > 1:
        return values
    return {**{name: value for name, value in values.items() if name != "each_cell"}, "cell": printable(name_of(cell))}


def _names(here: Current) -> Names:
    cells = [cell for cell in here.cellview.layout().each_cell() if not has_mask_name(cell)]
    ordered = sorted((not cell.is_top(), printable(name_of(cell))) for cell in cells)
    return Names(layer_list.names(here.view, here.cellview_index), [name for _, name in ordered])


def _stack_notes(values: Values) -> Values:
    notes = {"rules": "To work on several layers, pick a rules file with sections."}
    with suppress(TrimaskError):
        if "rules" in values and (sections := read_rules(units.path(values["rules"])).sections):
            names = ", ".join([section.name for section in sections])
            notes["rules"] = f"{printable(os.path.basename(values['rules']))} has {names}."
            notes["only"] = "Some of those, with commas between."
            notes["distance"] = "A rule that you give here wins over the file, on every layer."
            notes["layer"] = notes["keep_out"] = "As in the file."
            notes["masks"] = "" if "masks" in values else "As in the file."
    return notes


def _layer_notes(values: Values, names: Names) -> Values:
    """The names that the layer list has for the numbers in the fields, and what the stack has."""
    by_text, notes = {str(layer): name for layer, name in names.layers.items()}, _stack_notes(values)
    for field, value in values.items():
        if described(field)[0] in LAYER_VALUES:
            notes[field] = ", ".join(filter(None, [by_text.get(word) for word in words_of(value)]))
    return notes


def _drawn_text(here: Current) -> str:
    return ",".join(map(str, related_layers.drawn_layers(here.cellview.cell, here.layers)))


def _was_in_the_last_run(layer: str) -> bool:
    return bool(layer) and list(units.layers(layer)) in map(memory.drawn_in, memory.last_layers())


def _start(here: Current, planner: Planner) -> Values:
    last = {name: value for name, value in memory.recall("decompose", {}).items() if name not in _OF_ONE_RUN}
    layer = _drawn_text(here)
    is_same_layer = _was_in_the_last_run(layer)
    if is_same_layer and "rules" in last:
        return _with_cell({**last, "keep": "true"}, here.cellview.cell)
    if not is_same_layer:
        last = {**{name: value for name, value in last.items() if name not in _OF_ONE_LAYER}, "layer": layer}
    start = _with_cell({**last, "keep": "true"}, here.cellview.cell)
    measures = planner.measures(start)
    start.setdefault("distance", measures.distance)
    if not is_same_layer:
        start["grid"] = measures.grid
    if measures.overlap and not (is_same_layer and planner.written(here.cellview.cell_index)):
        start.update(overlap=measures.overlap, grid=measures.grid)  # These masks come from elsewhere.
    return start


def _notes(values: Values, names: Names, planner: Planner) -> Values:
    """What stands beside the fields of Decompose Layer."""
    found, measures = _layer_notes(values, names), planner.measures(values)
    found.setdefault("distance", measures.text)
    found["keep_out"] = found.get("keep_out") or "Pick the via layers, so that no stitch lands on a via."
    found["grid"] = f"The layer is drawn on a grid of {measures.grid}." if measures.grid else ""
    if measures.overlap and values.get("grid", measures.grid) != measures.grid:
        found["grid"] += " The stitches that are there move if they are off the grid that you give."
        found["grid"] = found["grid"].strip()
    with suppress(TrimaskError):
        jobs = planner.jobs(planner.options(values))
        locks = [each.options.precolor for each in jobs if "precolor" not in each.options.from_rules_file]
        if any(locks) and "precolor" not in values:
            found["precolor"] = f"The locks count: {','.join([str(layer) for each in locks for layer in each])}."
        keeping = max(map(planner.keeping, jobs), key=lambda each: bool(each.cells))
        found["keep"] = "All masks are chosen afresh." if keeping.cells and "keep" not in values else keeping.note
    return found


def ask_for_plan(here: Current) -> Plan | None:
    planner, names, last = Planner(here.view, here.cellview_index), _names(here), memory.last_layers()

    def notes(values: Values) -> Values:
        return _notes(values, names, planner)

    contents = Contents(
        "Decompose Layer", _FIRST, _groups(NAMES, _FIRST), names, planner.plan, notes, load_rules, save_rules
    )
    values = Form(contents).ask(_start(here, planner))
    if values is None:
        return None
    memory.remember("decompose", {name: value for name, value in values.items() if name != "keep"})
    plan, is_loosened = planner.plan(values), locking.was_loosened(here.cellview.name)
    memory.remember("layers", _values_per_layer(values, plan.options))
    has_run_before = bool(planner.written(plan.cells[0].cell_index()))
    layers = [
        _without_known_conflicts(layer) if is_loosened or (has_run_before and _has_other_rules(now, last)) else layer
        for layer, now in zip(plan.layers, memory.last_layers())
    ]
    return plan._replace(layers=layers)


def _values_per_layer(values: Values, options: Options) -> list[Values]:
    """As if the rules file had been typed into the fields."""
    if options.rules is None:
        return []
    file = read_rules(options.rules)
    per_layer = list(file.chosen(options.only).values()) or [file.common]
    return [{**{name: rule.text for name, rule in rules.items()}, **values} for rules in per_layer]


def _has_other_rules(values: Values, last: Sequence[Values]) -> bool:
    """Than the same layer had in the last run, or else than its first layer."""
    before = ([each for each in last if memory.drawn_in(each) == memory.drawn_in(values)] or last)[0]
    return any([values.get(name) != before.get(name) for name in _RULES])


def _without_known_conflicts(layer: LayerPlan) -> LayerPlan:
    """Without their markers, all conflicts get another try."""
    sources = [
        source
        if (old := source.previous) is None
        else replace(source, previous=replace(old, groups=[*old.groups[:-1], []]))
        for source in layer.job.sources
    ]
    return replace(layer, job=replace(layer.job, sources=sources))


def for_check(values: Values, cell: pya.Cell) -> Values:
    """From the fields of a decomposition, those that check its result."""
    found = {name: values[name] for name in CHECK_NAMES if name in values}
    number = found.get("layer", "").split("/")[0].split(",")[0].strip()
    if number.isdigit():
        count = min(int(values.get("masks", 3)), MAX_MASKS + 1)  # A rules file may say anything. Too many are refused.
        *masks, _, _ = default_layers(int(number), count)
        found.setdefault("mask_layers", ",".join(map(str, masks)))
        locks = lock_layers(int(number), count)
        if any([occupied(cell, layer) for layer in locks]):
            found.setdefault("precolor", ",".join(map(str, locks)))
    return found


def check_options(layout: pya.Layout, values: Values) -> Options:
    options = Options.parse(values, CHECK_NAMES)
    options = replace(options, sections=tuple([related_layers.with_locks(layout, each) for each in options.sections]))
    layers_to_check(layout, options)
    find_cells(layout, options)
    return options


def ask_for_check(here: Current) -> Values | None:
    validated, names = partial(check_options, here.cellview.layout()), _names(here)

    def load(present: Values, path: str) -> Values:
        return for_check(load_rules(present, path), here.cellview.cell)

    last, checked = memory.recall("decompose", {}), memory.recall("check", {})
    layer = {} if "rules" in last else {"layer": _drawn_text(here)}
    start = for_check({**layer, **last, "report": "", "markers": "", "html": ""}, here.cellview.cell)
    start = {**start, **(checked.get("values", {}) if checked.get("after") == last else {})}
    groups = _groups(CHECK_NAMES, FIRST_OF_CHECK)
    contents = Contents(
        "Check Masks", FIRST_OF_CHECK, groups, names, validated, lambda values: _layer_notes(values, names), load
    )
    values = Form(replace(contents, helps=CHECK_HELP)).ask(_with_cell(start, here.cellview.cell))
    if values is None:
        return None
    memory.remember("check", {"values": values, "after": last})
    return values


def ask_for_abutment(here: Current) -> Options | None:
    layout, names = here.cellview.layout(), _names(here)

    def validated(values: Values) -> Options:
        options = for_abutting(Options.parse(values, ABUT_NAMES))
        Library(layout, options)
        return options

    def notes(values: Values) -> Values:
        return _layer_notes(values, names)

    last = memory.recall("decompose", {})
    inherited = {
        name: last[name] for name in last if name in ABUT_NAMES and name not in ("cell", "report", "markers", "html")
    }
    start = memory.recall("abut", {}) or inherited or {"layer": _drawn_text(here)}
    groups = grouped(ABUT_NAMES, FIRST_OF_ABUT)
    placeholders = {"cell": "all top cells, or like NAND*", "boundary": "like 235/0"}
    contents = Contents(
        "Check Abutment", FIRST_OF_ABUT, groups, names, validated, notes, load_rules, None, ABUT_HELP, placeholders
    )
    values = Form(contents).ask(start)
    if values is None:
        return None
    memory.remember("abut", values)
    return validated(values)


def load_rules(present: Mapping[str, str], path: str) -> Values:
    """The values for all fields. No rule of an earlier process stays behind."""
    file = read_rules(path)
    kept = {name: value for name, value in present.items() if name in _OF_THIS_RUN and name not in ("rules", "only")}
    if file.sections:
        return {**kept, **{name: present[name] for name in ("boundary", "site") if name in present}, "rules": path}
    kept |= {name: present[name] for name in ("layer", "distance", "boundary", "site") if name in present}
    return {**kept, **{name: rule.text for name, rule in file.common.items() if name not in _OF_THIS_RUN}}


def save_rules(values: Mapping[str, str]) -> None:
    if "rules" in values:
        raise TrimaskError("A stack's rules are in its file, and not in these fields. Edit that file as text.")
    if path := pya.FileDialog.ask_save_file_name("Save rules", "process.rules", RULES_FILES):
        text = as_text({name: value for name, value in values.items() if name not in _OF_THIS_RUN})
        with (
            output_files([path]) as files,
            files.writing(path) as temporary,
            open(temporary, "w", encoding="utf-8") as file,
        ):
            file.write(text)
