"""Cases, and whole processes timed in pairs with the baseline."""

from __future__ import annotations

import csv
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from klayout import db

HERE = Path(__file__).resolve().parent
SHARED = HERE.parent.parent / "shared"
OPENMPL_SECONDS = 60
RIVAL: list[Path] = []
"""The folder `python` of another checkout, if that is to run in turns with this one."""


@dataclass(frozen=True)
class Case:
    name: str
    group: str
    file: Path
    layer: str
    distance_nm: str
    overlap_nm: str
    min_piece_nm: str
    target: str = ""
    masks: str = "3"
    flags: tuple[str, ...] = ()
    """Further ones, for the command line."""

    def options(self) -> dict[str, str]:
        lengths = {"distance": self.distance_nm, "overlap": self.overlap_nm, "min_piece": self.min_piece_nm}
        return {"layer": self.layer, "masks": self.masks, **{name: f"{value}nm" for name, value in lengths.items()}}

    def shapes(self) -> tuple[db.Region, float]:
        """The layer's shapes, flat but not merged, and the database unit."""
        layout = db.Layout()
        layout.read(str(self.file))
        shapes = db.Region(layout.top_cell().begin_shapes_rec(layout.layer(db.LayerInfo.from_string(self.layer))))
        return shapes.flatten(), layout.dbu


def read_cases(table: Path) -> list[Case]:
    """Files lie beside the table, or in `layouts` beside it."""
    folder = table.parent / "layouts" if (table.parent / "layouts").is_dir() else table.parent
    try:
        lines = table.read_text(encoding="utf-8-sig").splitlines() or [""]
    except UnicodeError:
        sys.exit(f"{table} is not UTF-8 text. Save it as CSV in UTF-8.")
    rows = csv.DictReader(lines, delimiter=max(",;\t", key=lines[0].count), skipinitialspace=True)
    rows.fieldnames = [name.strip().lower() for name in rows.fieldnames or ()]
    columns = ("layer", "distance_nm", "overlap_nm", "min_piece_nm")
    if absent := {"name", "file", *columns} - set(rows.fieldnames or ()):
        sys.exit(f"{table} lacks the columns {', '.join(sorted(absent))}. Its first line is as in samples/cases.csv.")
    return [
        Case(
            row["name"],
            row.get("group", ""),
            folder / row["file"],
            *(row[column] for column in columns),
            target=row.get("target") or "",
            masks=row.get("masks") or "3",
            flags=tuple((row.get("options") or "").split()),
        )
        for row in rows
    ]


def timed(
    command: Sequence[Any], folder: str, limit: float = 3600, source: Path | None = None
) -> tuple[float, float] | None:
    """Seconds, and the peak MiB of the largest process; None if it fails or passes the limit.

    A `source` is a folder from which to take trimask, in place of the installed one.
    """
    # A child starts with its parent's peak, so a small process in between does the waiting.
    wait = (
        "import signal, subprocess, sys, time; t = time.perf_counter()\n"
        "child = subprocess.Popen(sys.argv[2:], stdout=subprocess.DEVNULL)\n"
        "signal.signal(signal.SIGALRM, lambda *_: child.kill()); signal.alarm(int(float(sys.argv[1])))\n"
        "code = child.wait()\n"  # With a timeout, this would look only every 50 ms.
        "import resource; print(time.perf_counter() - t, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)\n"
        "sys.exit(code)"
    )
    environment = {**os.environ, "PYTHONPATH": str(source)} if source else None
    words = [sys.executable, "-Sc", wait, str(limit), *map(str, command)]
    done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        print(*done.stderr.splitlines()[-1:], file=sys.stderr)
        return None
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


@dataclass(frozen=True)
class Measurement:
    """Medians over the pairs."""

    seconds: float
    ratio: float
    mebibytes: float
    report: dict[str, Any]
    size: int
    """Of the output, in bytes."""
    speed_up: float
    """The rival's time over this one's."""

    def against_rival(self) -> list[str]:
        return [f"{self.speed_up:.2f}"] * len(RIVAL)


def rival_header() -> list[str]:
    return ["Times as fast as the rival"] * len(RIVAL)


def paired(
    command: Sequence[Any], folder: str, repeats: int, limit: float, baseline: Case | None
) -> Measurement | None:
    """Each turn starts without outputs, since replacing a file takes a time of its own."""
    runs = []
    for _ in range(repeats):
        Path(folder, "baseline.gds").unlink(missing_ok=True)
        unit = (
            timed([sys.executable, HERE / "baseline.py", baseline.file, "baseline.gds", baseline.layer], folder)
            if baseline
            else (1.0, 0.0)
        )
        Path(folder, "out.gds").unlink(missing_ok=True)
        rival = timed(command, folder, limit, source=RIVAL[0]) if RIVAL else (1.0, 0.0)
        Path(folder, "out.gds").unlink(missing_ok=True)
        run = timed(command, folder, limit)
        if unit is None or rival is None or run is None:
            return None
        runs.append((run[0], run[0] / unit[0], run[1], rival[0] / run[0]))
    report, output = Path(folder) / "report.json", Path(folder) / "out.gds"
    seconds, ratio, peak, speed_up = map(statistics.median, zip(*runs))
    return Measurement(
        seconds,
        ratio,
        peak,
        json.loads(report.read_text()) if report.exists() else {},
        output.stat().st_size if output.exists() else 0,
        speed_up,
    )


def decompose_command(case: Case, extra: Sequence[str], program: Sequence[Any] = ("-m", "trimask")) -> list[Any]:
    """It writes out.gds and report.json."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in case.options().items()]
    files = case.file, "out.gds", "--report=report.json"
    return [sys.executable, *program, "decompose", *files, *flags, *case.flags, *extra]


def measure(
    case: Case, extra: Sequence[str], repeats: int, *, baseline: Case | None, program: Sequence[Any] = ("-m", "trimask")
) -> Measurement | None:
    """None if the run fails, after its message. Each run is paired with the baseline of a case, if one is given."""
    with tempfile.TemporaryDirectory() as folder:
        return paired(decompose_command(case, extra, program), folder, repeats, 3600, baseline)


def measure_openmpl(case: Case, program: Path, algorithm: str, repeats: int) -> Measurement | None:
    """OpenMPL is given the layer as plain, flat GDS."""
    with tempfile.TemporaryDirectory() as folder:
        layout, (shapes, layout_unit) = db.Layout(), case.shapes()
        layout.dbu = layout_unit
        layout.create_cell("TOP").shapes(layout.layer(1, 0)).insert(shapes)
        layout.write(os.path.join(folder, "in.gds"))
        command = [program.resolve(), "-in", "in.gds", "-out", "out.gds", "-uncolor_layer", 1, "-shape", "POLYGON"]
        command += ["-coloring_distance", case.distance_nm, "-color_num", case.masks, "-algo", algorithm, "-use_stitch"]
        return paired([*command, "-thread_num", os.cpu_count()], folder, repeats, OPENMPL_SECONDS, case)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """In Markdown, each row as soon as it is known."""
    print("| " + " | ".join(header) + " |\n" + "| --- " * len(header) + "|")
    for row in rows:
        cells = (f"{cell:,}" if isinstance(cell, int) else "n/a" if cell is None else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
