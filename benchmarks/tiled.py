"""The studies of tiles: against a flat run, on a chip, and on an array."""

from __future__ import annotations

import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from layouts import copies_of, placed_chip, shifted_copies
from timing import RIVAL, SHARED, Case, decompose_command, measure, print_table, timed

COPIES = {"c10_total": (4, "50um"), "aes45": (2, "150um"), "aes7": (2, "30um")}
"""Each way, and the tile size. Any other case gets two, and `auto`."""
CHIP_FEATURES = 10_000_000
IN_WORKERS = ("survey", "drafts", "seeds", "rails", "tiles", "seams", "tally")
"""The keys of the report's `seconds` during which the main process waits for the workers."""
AUTO = "--tile-size=auto"


def tiles(cases: Sequence[Case], repeats: int) -> None:
    """Shifted copies of each case in tiles on two workers, in turns with a flat run. That is the rival's, if any."""

    def row(case: Case) -> list[Any]:
        side, size = COPIES.get(case.name, (2, "auto"))
        with tempfile.TemporaryDirectory() as folder:
            copies = shifted_copies(case, side, folder)

            def run(flags: Sequence[str], source: Path | None = None) -> tuple[float, float, dict[str, Any]]:
                Path(folder, "out.gds").unlink(missing_ok=True)
                taken = timed(decompose_command(copies, flags), folder, source=source) or sys.exit(
                    f"{case.name} failed."
                )
                return *taken, json.loads(Path(folder, "report.json").read_text(encoding="utf-8"))

            turns = [(run([], *RIVAL), run([f"--tile-size={size}", "--workers=2"])) for _ in range(repeats)]
            (*_, flat), (_, peak, tiled) = turns[-1]
            costs = flat["cost"], tiled["cost"], _scored(copies, Path(folder, "out.gds"), tiled)
        seconds = [f"{statistics.median(taken[0] for taken in runs):.1f}" for runs in zip(*turns)]
        ratio = statistics.median(in_tiles[0] / whole[0] for whole, in_tiles in turns)
        return [copies.name, size, tiled["features"], *costs, *seconds, f"{ratio:.2f}", round(peak)]

    header = ["Layout", "Tile", "Features", "Cost, flat", "In tiles", "By score.py", "Seconds, flat", "In tiles"]
    print_table([*header, "Tiles ÷ flat", "Peak MiB"], map(row, cases))


def _scored(case: Case, output: Path, report: dict[str, Any]) -> float:
    flags = f"--layer={case.layer}", f"--masks={','.join(report['options']['mask_layers'])}"
    lengths = f"--distance={case.distance_nm}", f"--overlap={case.overlap_nm}", f"--min-width={case.min_piece_nm}"
    command = [sys.executable, SHARED / "tools" / "score.py", case.file, output, *flags, *lengths]
    verdict = json.loads(subprocess.run(command, capture_output=True, text=True).stdout)
    if any(verdict[fault] for fault in ("lost_area", "added_area", "slivers", "short_overlaps")):
        sys.exit(f"{case.name} has a fault: {verdict}")
    return verdict["cost"]


@contextmanager
def _cluster() -> Iterator[str]:
    """The address of a Dask scheduler on this machine, with two workers."""
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        yield cluster.scheduler_address


def _table(runs: Iterator[tuple[Case, str, list[str]]], repeats: int) -> None:
    def row(case: Case, how: str, flags: list[str]) -> list[Any]:
        found = measure(case, flags, repeats, baseline=None) or sys.exit(f"{case.name} failed.")
        report = found.report
        alone = found.seconds - sum(report["seconds"].get(stage, 0) for stage in IN_WORKERS)
        times = f"{found.seconds:.1f}", f"{alone:.1f}", 1000 * round(report["features"] / found.seconds / 1000)
        return [case.name, how, report["features"], report["cost"], *times, round(found.mebibytes)]

    header = ["Layout", "Run", "Features", "Cost", "Seconds", "Of those, alone", "Features/s", "Peak MiB"]
    print_table(header, (row(*run) for run in runs))


def chip(cases: Sequence[Case], repeats: int) -> None:
    """Rows of the first case's cells, placed at random: a tenth of a chip, and the chip on several kinds of workers."""

    def runs(folder: str) -> Iterator[tuple[Case, str, list[str]]]:
        yield placed_chip(cases[0], CHIP_FEATURES // 10, folder), "two workers", [AUTO, "--workers=2"]
        whole = placed_chip(cases[0], CHIP_FEATURES, folder)
        yield whole, "two workers", [AUTO, "--workers=2"]
        yield whole, "one worker", [AUTO, "--workers=1"]
        with _cluster() as address:
            yield whole, "Dask, two workers", [AUTO, f"--scheduler={address}"]

    with tempfile.TemporaryDirectory() as folder:
        _table(runs(folder), repeats)


def array(cases: Sequence[Case], repeats: int) -> None:
    """An array of 22 x 22 instances of the first case: in tiles that repeat, in tiles that do not, and as cells."""
    kinds = [AUTO], ["--tile-size=85um"], [AUTO, "--hierarchical"]
    with tempfile.TemporaryDirectory() as folder:
        copies = copies_of(cases[0], 22, 22, folder, flat=False)
        _table(((copies, " ".join(flags), [*flags, "--workers=2"]) for flags in kinds), repeats)
