"""Save Report: the panel's results as a page, or as the report of a batch run."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import replace

import pya

from ...analysis.page.document import page
from ...analysis.totals import run_report
from ...runtime.files import output_files
from .results import ABUTMENT, Results
from .window import Current

_PAGE, _JSON = "Web page (*.html)", "Report for programs (*.json)"


def _ask_for_path(stem: str, ending: str, filters: str) -> str | None:
    """A name without an ending gets one. Where that file exists, the dialog asks again, and then about replacing it."""
    path: str | None = pya.FileDialog.ask_save_file_name("Save Report", stem + ending, filters)
    if not path or os.path.splitext(path)[1]:
        return path
    return _ask_for_path(path, ending, filters) if os.path.exists(path + ending) else path + ending


def save_report(here: Current, layers: Sequence[Results]) -> str | None:
    """For layers of one kind. Returns the path, unless the user cancels."""
    has_a_page = layers[0].kind != ABUTMENT
    proposal = os.path.splitext(here.cellview.filename().removesuffix(".gz") or "layout")[0]
    ending, filters = (".html", f"{_PAGE};;{_JSON}") if has_a_page else (".json", _JSON)
    if not (path := _ask_for_path(proposal, ending, filters)):
        return None
    report, sections = dict(layers[0].report), [each.options for each in layers]
    if len(layers) > 1:
        by_name = {each.name: dict(each.report) for each in layers}
        if len(by_name) < len(layers):
            by_name = {f"{number}. {each.name}": dict(each.report) for number, each in enumerate(layers, start=1)}
        report = run_report(by_name, replace(sections[0], sections=tuple(sections)), {}, [])
    if has_a_page and not path.lower().endswith(".json"):
        content = page(report, sections, [each.findings for each in layers])
    else:
        content = (json.dumps(report, indent=2) + "\n").encode()
    with output_files([path], here.own_file) as files, files.writing(path) as temporary, open(temporary, "wb") as file:
        file.write(content)
    return path
