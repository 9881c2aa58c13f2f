"""The dialogs' buttons that load and save a rules file. They go through the fields, so what is shown is what runs."""

from __future__ import annotations

from collections.abc import Mapping

import pya

from ...config.options import NOT_IN_RULES, read_rules
from ...config.rules_file import as_text
from ...io.files import drafts

_FILTERS = "Rules files (*.rules *.txt);;All files (*)"
_OF_THIS_RUN = (*NOT_IN_RULES, "cell", "each_cell", "scope", "keep", "replace")
"""These fields are not a part of the process."""


def load_rules(present: Mapping[str, str]) -> dict[str, str] | None:
    """The values for all fields, or None if the user cancels. No rule of an earlier process stays behind."""
    path = pya.FileDialog.ask_open_file_name("Load rules", "", _FILTERS)
    if not path:
        return None
    kept = {name: value for name, value in present.items() if name in (*_OF_THIS_RUN, "layer", "distance")}
    return {**kept, **{name: rule.text for name, rule in read_rules(path).items() if name not in _OF_THIS_RUN}}


def save_rules(values: Mapping[str, str]) -> None:
    if path := pya.FileDialog.ask_save_file_name("Save rules", "process.rules", _FILTERS):
        text = as_text({name: value for name, value in values.items() if name not in _OF_THIS_RUN})
        with drafts([path]) as files, files.writing(path) as draft, open(draft, "w", encoding="utf-8") as file:
            file.write(text)
