"""Carry out a plan, up to the point where the layout would change."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

import pya

from ...io.additions import Addition
from ...io.delivery import as_shapes
from ...io.files import Drafts, drafts
from ...io.layouts import passed_over_notes
from ...io.mask_cells import GDS_NAME, Namer
from ...io.previous import with_previous_file
from ...io.room import clearing
from ...io.writing import Decomposed
from ...pipeline import job, library
from ...pipeline.explaining import explained
from ..progress_bar import progress_bar
from .area import Area
from .plan import Plan


class Run(NamedTuple):
    decomposed: list[Decomposed]
    additions: list[Addition]
    """For each of those cells, the new content of the plan's layers."""
    database: pya.ReportDatabase
    report: dict[str, Any]


def run(plan: Plan, inputs: Sequence[str]) -> Run:
    """`inputs` are the files that no output may replace."""
    options = plan.options
    if options.previous is not None:
        plan = replace(plan, sources=with_previous_file(plan.sources, options, plan.layers))
    with ExitStack() as stack:
        stack.enter_context(job.running(options, stack.enter_context(progress_bar())))
        files = stack.enter_context(drafts(options.extra_files, [*inputs, *options.files_read]))
        return _on_each_cell(plan, files) if options.each_cell else _on_one_cell(plan, files)


def _on_one_cell(plan: Plan, files: Drafts) -> Run:
    source = plan.sources[0]
    area = None if plan.within is None else Area.of(source, plan.within, plan.layers, plan.reach)
    with job.decomposed(source, plan.options, files, area.read if area else None) as outcome:
        if area:
            outcome = area.without_neighbors(outcome)
            addition = Addition(plan.layers, area.combined(as_shapes(outcome)))
        else:
            addition = Addition.of(source, outcome, plan.layers, _namer(plan))
        decomposed = Decomposed(source, outcome)
        found = explained([decomposed], plan.options)
        report = job.write_extras(files, decomposed, plan.options, found)
        return Run([decomposed], [addition], found.database, report)


def _on_each_cell(plan: Plan, files: Drafts) -> Run:
    with library.decomposed_cells(plan.sources, plan.options, files) as decomposed:
        namer = _namer(plan)
        additions = [Addition.of(each.source, each.outcome, plan.layers, namer) for each in decomposed]
        found, notes = explained(decomposed, plan.options), passed_over_notes(plan.sources[0].layout, plan.options)
        report = library.write_extras(files, plan.sources, decomposed, plan.options, notes, found)
        return Run(decomposed, additions, found.database, report)


def _namer(plan: Plan) -> Namer | None:
    """None for flat masks. The layout may be saved in either format, so names get the shorter limit."""
    if not plan.options.hierarchical:
        return None
    layout = plan.sources[0].layout
    leaving = [clearing(layout, [layout.cell(cell)], layers).deleted for cell, layers in plan.cleared.items()]
    return Namer(layout, GDS_NAME, set().union(*leaving))
