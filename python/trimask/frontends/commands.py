"""What the command line and the batch script do with files: each gives its summary and exit status."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..analysis.overview import has_faults
from ..analysis.report import summary
from ..config.options import Options
from ..run.on_files import decompose_file
from ..runtime.progress import Listener


def run_decompose(path: str, output: str, options: Options, listener: Listener | None) -> tuple[str, int]:
    report = decompose_file(path, output, options, listener)
    layers = report.get("layers", {"": report})
    places = [f"{name}: " * bool(name) + _where(layer["options"]) for name, layer in layers.items()]
    wrote = f"Wrote {output!r}:" + ("\n  " if options.sections else " ") + "\n  ".join(places)
    wrote += f"\nWrote {options.def_out!r}: the DEF with its masks" if options.def_out else ""
    fails = [section.strict and has_faults(layer) for section, layer in zip(options.per_layer, layers.values())]
    return summary({**report, "notes": [*report["notes"], wrote]}), int(any(fails))


def _where(used: Mapping[str, Any]) -> str:
    markers = f"conflicts on {used['conflict_layer']}, stitches on {used['stitch_layer']}"
    return f"masks on {', '.join(used['mask_layers'])}; {markers}"


def run_abut(path: str, options: Options, listener: Listener | None) -> tuple[str, int]:
    from ..analysis.abutment.report import abut_summary
    from ..run.abutting import abut_file

    report = abut_file(path, options, listener)
    strict = {section.section_name or None for section in options.per_layer if section.strict}
    return abut_summary(report), int(any([pair.get("layer") in strict for pair in report["pairs"]]))


def run_check(path: str, options: Options, listener: Listener | None) -> tuple[str, int]:
    from ..analysis.check.verdict import check_summary
    from ..run.checking import check_file

    report = check_file(path, options, listener)
    return check_summary(report), int(not report["clean"])
