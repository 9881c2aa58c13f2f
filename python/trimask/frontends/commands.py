"""What the command line and the batch script do with files: each gives its summary and exit status."""

from __future__ import annotations

from ..analysis.report import has_faults, summary
from ..config.options import Options
from ..run.on_files import decompose_file
from ..runtime.progress import Listener


def run_decompose(path: str, output: str, options: Options, listener: Listener | None) -> tuple[str, int]:
    report = decompose_file(path, output, options, listener)
    used = report["options"]
    markers = f"conflicts on {used['conflict_layer']}, stitches on {used['stitch_layer']}"
    where = f"masks on {', '.join(used['mask_layers'])}; {markers}"
    return f"{summary(report)}\nWrote {output!r}: {where}", int(options.strict and has_faults(report))


def run_check(path: str, options: Options, listener: Listener | None) -> tuple[str, int]:
    from ..analysis.check.verdict import check_summary
    from ..run.checking import check_file

    report = check_file(path, options, listener)
    return check_summary(report), int(not report["clean"])
