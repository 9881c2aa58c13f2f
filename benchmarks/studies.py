"""Measurements beyond the case table. Each takes the cases that were chosen."""

from __future__ import annotations

import dataclasses
import gzip
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import trimask
from layouts import copies_of, gappy_array, one_rail, repeated_def, routed_wires, unalike, varied_library, with_edits
from scipy import sparse
from shortcuts import ARRAY, GAPPY, LIBRARY, SHORTCUTS, UNALIKE
from tiled import array, chip, tiles
from timing import HERE, SHARED, Case, Measurement, measure, paired, print_table, rival_header, timed
from trimask.layer.scene import Drawing, Scene
from trimask.layout.transfer import to_arrays
from trimask.solver.sdp import coloring
from trimask.solver.sdp import program as sdp
from trimask.solver.sdp.blocks import SPEED_UPS
from trimask.solver.sdp.weighted import Weighted


def _in_process(cases: Sequence[Case], repeats: int, **options: Any) -> tuple[float, float]:
    """Total cost, and the median of the total seconds from candidates to colors."""
    runs = []
    for _ in range(repeats):
        reports = []
        for case in cases:
            shapes, dbu = case.shapes()
            given = {name: value for name, value in case.options().items() if name != "layer"}
            reports.append(trimask.decompose(shapes, dbu=dbu, **{**given, **options}).report)
        runs.append(sum(r["seconds"][stage] for r in reports for stage in ("candidates", "reduce", "solve")))
    return round(sum(report["cost"] for report in reports), 1), round(statistics.median(runs), 2)


def speed_ups(cases: Sequence[Case], repeats: int) -> None:
    """What each of the paper's three speed-ups saves."""
    options = {"method": "sdp", "no_balance": True, "overlap": 0}
    runs: dict[str | None, list[tuple[float, float, list[int]]]] = {}
    for _ in range(repeats + 1):  # In turns, so that a drifting machine affects all alike; the first turn warms up.
        for off in (None, *(field.name for field in dataclasses.fields(SPEED_UPS))):
            with (
                mock.patch.dict(vars(SPEED_UPS), {off: False} if off else {}),
                mock.patch.object(coloring, "map_to_masks", wraps=coloring.map_to_masks) as mapped,
            ):
                cost, seconds = _in_process(cases, 1, **options)
            runs.setdefault(off, []).append((cost, seconds, [call.args[0].graph.n for call in mapped.call_args_list]))
    rows = []
    for off, (_, *found) in runs.items():
        cost, _, sizes = found[0]
        seconds = round(statistics.median(run[1] for run in found), 2)
        rows.append([(off or "nothing").replace("_", " "), cost, seconds, len(sizes), sum(sizes)])
    print_table(["Turned off", "Cost", "Seconds", "SDPs", "Their vertices"], rows)


def sdp_growth(cases: Sequence[Case], repeats: int) -> None:
    """The SDP's time on the unsimplified graph of the n features nearest to the first case's center."""
    shapes, dbu = cases[0].shapes()
    scene = Scene.of(Drawing.of(to_arrays(shapes.merged())), round(float(cases[0].distance_nm) / 1000 / dbu))
    b = scene.features.bounds()
    rank = np.argsort(np.argsort(np.hypot(b.x0 - np.median(b.x0), b.y0 - np.median(b.y0)), kind="stable"))
    for solver, sizes in (
        (sdp.solve_interior, (16, 24, 32, 48, 64)),
        (sdp.solve_low_rank, (100, 300, 1000, 3000, 10_000)),
    ):
        times = []
        for n in sizes:
            graph = Weighted.of(scene.graph.subgraph(rank < n))
            runs = []
            for _ in range(repeats):
                began = time.perf_counter()
                solver(sdp.Program(graph, 0.1, 0, sparse.csr_matrix((graph.n, 0))))
                runs.append(time.perf_counter() - began)
            times.append(statistics.median(runs))
        exponent = np.polyfit(np.log(sizes), np.log(times), 1)[0]
        print_table(
            [solver.__name__, *map(str, sizes), "Growth"],
            [["Seconds", *(f"{t:.2f}" for t in times), f"n^{exponent:.1f}"]],
        )


def _sized(cases: Iterable[Case], repeats: int) -> None:
    def row(case: Case) -> list[Any]:
        found = measure(case, [], repeats, baseline=case) or sys.exit(f"{case.name} failed.")
        size = case.name, found.report["features"], found.report["cost"]
        return [*size, f"{found.seconds:.1f}", f"{found.ratio:.2f}", round(found.mebibytes), *found.against_rival()]

    print_table(
        ["Layout", "Features", "Cost", "Seconds", "Time ÷ baseline", "Peak MiB", *rival_header()], map(row, cases)
    )


def scale(cases: Sequence[Case], repeats: int) -> None:
    """One and ten flat copies of each case, and a rail with 10,000 and 100,000 neighbors."""
    with tempfile.TemporaryDirectory() as folder:
        layouts = [copies_of(case, *size, folder, flat=True) for case in cases for size in ((1, 1), (5, 2))]
        _sized([*layouts, one_rail(10_000, folder), one_rail(100_000, folder)], repeats)


def regular(cases: Sequence[Case], repeats: int) -> None:
    """Those cases that `regular.py` beside their layouts can draw, with 10,000 and 100,000 sites."""

    def drawn(case: Case, size: int, folder: str) -> Case:
        path, tool = Path(folder) / f"{case.name}-{size}.gds", case.file.parent.parent / "tools" / "regular.py"
        subprocess.run([sys.executable, tool, case.name, str(size), path], check=True, stdout=subprocess.DEVNULL)
        return dataclasses.replace(case, name=f"{case.name} {size}", file=path)

    kinds = [case for case in cases if case.name in ("tracks", "hex", "brick", "king")]
    with tempfile.TemporaryDirectory() as folder:
        _sized((drawn(case, size, folder) for case in kinds for size in (100, 316)), repeats)


def million(cases: Sequence[Case], repeats: int) -> None:
    """7 x 7 flat copies of each case."""
    with tempfile.TemporaryDirectory() as folder:
        _sized((copies_of(case, 7, 7, folder, flat=True) for case in cases), repeats)


def unrepeated(cases: Sequence[Case], repeats: int) -> None:
    """Two layouts in which the search for patterns finds next to nothing."""
    with tempfile.TemporaryDirectory() as folder:
        _sized((draw(folder) for draw in (unalike, routed_wires)), repeats)


def _in_turns(runs: Sequence[tuple[Case, list[str]]], repeats: int) -> list[list[Measurement]]:
    """For each turn, one measurement of each case with its further flags."""
    return [
        [measure(case, flags, 1, baseline=None) or sys.exit(f"{case.name} failed.") for case, flags in runs]
        for _ in range(repeats)
    ]


def hierarchy(cases: Sequence[Case], repeats: int) -> None:
    """Each case with flat masks and with cells, in turns."""

    def row(case: Case) -> list[Any]:
        pairs = _in_turns([(case, []), (case, ["--hierarchical"])], repeats)
        size = len((gzip.decompress if case.file.suffix == ".gz" else bytes)(case.file.read_bytes()))
        ratio = statistics.median(cells.seconds / flat.seconds for flat, cells in pairs)
        return [case.name, pairs[0][1].report["cost"], *(f"{run.size / size:.2f}" for run in pairs[0]), f"{ratio:.2f}"]

    print_table(["Case", "Cost", "Flat file ÷ input", "Hierarchical ÷ input", "Time ÷ flat"], map(row, cases))


def largest_spacing(cases: Sequence[Case], repeats: int) -> None:
    """Each case under its rules, and without them but with their largest spacing as the distance, in turns."""

    def row(case: Case) -> list[Any]:
        values = dict(zip(case.flags[::2], case.flags[1::2]))
        spacings = [values[flag].split(":")[-1] for flag in values.keys() & {"--tip-to-side", "--tip-to-tip", "--wide"}]
        largest = max([case.distance_nm, *(spacing.removesuffix("nm") for spacing in spacings)], key=float)
        flags = tuple(flag for flag in case.flags if flag == "--no-stitches")
        plain = dataclasses.replace(case, distance_nm=largest, flags=flags)
        pairs = _in_turns([(case, []), (plain, [])], repeats)
        ratio = statistics.median(ruled.seconds / other.seconds for ruled, other in pairs)
        return [case.name, *(run.report["cost"] for run in pairs[0]), f"{ratio:.2f}"]

    print_table(["Case", "Cost", "Cost at the largest spacing", "Time ÷ that run's"], map(row, cases))


def edits(cases: Sequence[Case], repeats: int) -> None:
    """Each case after three edits: afresh, with the earlier masks, and afresh with markers, in turns."""

    def row(case: Case) -> list[Any]:
        with tempfile.TemporaryDirectory() as folder:
            earlier = Path(folder) / "earlier.gds"
            trimask.decompose_file(case.file, earlier, **case.options())
            edited, kinds = with_edits(case, folder), ([], [f"--previous={earlier}"], ["--markers=m.lyrdb"])
            turns = _in_turns([(edited, flags) for flags in kinds], repeats)
        ratios = [statistics.median(turn[kind].seconds / turn[0].seconds for turn in turns) for kind in (1, 2)]
        fresh, kept, _ = (run.report for run in turns[0])
        return [case.name, fresh["cost"], kept["cost"], kept["changed_pieces"], *(f"{ratio:.2f}" for ratio in ratios)]

    header = ["Case", "Cost afresh", "Cost with previous", "Changed pieces", "Time ÷ afresh", "With markers ÷ without"]
    print_table(header, map(row, cases))


def library(cases: Sequence[Case], repeats: int) -> None:
    """The Nangate45 library beside the first case's layout, under that case's rules and against its baseline."""
    cells = dataclasses.replace(cases[0], file=cases[0].file.with_name("library_nangate45.gds.gz"))
    found = measure(cells, ["--each-cell"], repeats, baseline=cases[0]) or sys.exit("The library failed.")
    report = found.report
    figures = [report[key] for key in ("features", "cost", "lower_bound", "conflicts", "conflicts_lower_bound")]
    print_table(
        ["Cells", "Features", "Cost", "Lower bound", "Conflicts", "Unavoidable", "Seconds", "Time ÷ baseline"],
        [[len(report["cells"]), *figures, f"{found.seconds:.2f}", f"{found.ratio:.1f}"]],
    )


def abutment(cases: Sequence[Case], repeats: int) -> None:
    """`abut` on that library, and once on ten varied copies of it, against the first case's baseline."""
    cells = dataclasses.replace(cases[0], file=cases[0].file.with_name("library_nangate45.gds.gz"))
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in cells.options().items()]
    flags += ["--boundary=235/0", "--site=190nm", "--report=report.json"]

    def row(case: Case, extra: list[str], turns: int, folder: str) -> list[Any]:
        command = [sys.executable, "-m", "trimask", "abut", case.file, *flags, *extra]
        found = paired(command, folder, turns, 3600, baseline=cases[0]) or sys.exit("abut failed.")
        pairs = found.report["pairs"]
        counts = found.report["tried_pairs"], len(pairs), sum(not pair["proven"] for pair in pairs)
        times = f"{found.seconds:.1f}", round(found.ratio), round(found.mebibytes)
        return [" ".join([f"{found.report['paired_cells']:,} cells", *extra]), *counts, *times]

    with tempfile.TemporaryDirectory() as folder:
        runs = (cells, [], repeats), (cells, ["--rail-mask=1"], repeats), (varied_library(cells, 10, folder), [], 1)
        header = ["Library", "Pairs", "Need a gap", "Open", "Seconds", "Time ÷ baseline", "Peak MiB"]
        print_table(header, (row(*run, folder) for run in runs))


def stack(cases: Sequence[Case], repeats: int) -> None:
    """The five layers of a routed block in one run, with a page too, and in a run each. It takes no case."""
    design, rules = SHARED / "designs" / "gcd.gds.gz", SHARED / "designs" / "nangate45.rules"
    sections = re.findall(r"^\[(.*)\]", rules.read_text(encoding="utf-8"), re.MULTILINE)

    def seconds(*flags: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "trimask", "decompose", design, "out.gds", f"--rules={rules}", *flags]
            return (timed(command, folder) or sys.exit("The stack failed."))[0]

    turns = [
        (seconds(), seconds("--html=page.html"), sum(seconds(f"--only={name}") for name in sections))
        for _ in range(repeats)
    ]
    rows = [(*turn, turn[0] / turn[2], turn[1] / turn[0]) for turn in turns]
    header = ["One run", "With the page", "Five runs", "One run ÷ five", "With the page ÷ without"]
    print_table(header, [[f"{statistics.median(column):.2f}" for column in zip(*rows)]])


def routed(cases: Sequence[Case], repeats: int) -> None:
    """Reading and writing a DEF against KLayout's reading of it, each in a new process. It takes no case."""
    designs, cells = SHARED / "designs", SHARED / "layouts" / "library_nangate45.gds.gz"
    lefs = ",".join(str(designs / f"nangate45_{kind}.lef") for kind in ("tech", "cells"))
    flags = f"--lef={lefs}", f"--cell-layouts={cells}", f"--rules={designs / 'nangate45.rules'}"

    def turn(design: Path, folder: str) -> list[float]:
        command = [sys.executable, "-m", "trimask", "decompose", design, "o.gds", *flags, "--def-out=o.def"]
        timed([*command, "--report=r.json"], folder) or sys.exit("The run failed.")
        seconds = json.loads(Path(folder, "r.json").read_text(encoding="utf-8"))["seconds"]
        printed = subprocess.check_output([sys.executable, HERE / "read_def.py", design, lefs, cells])
        theirs = float(printed.split()[-1])
        return [seconds["read"], seconds["def"], theirs, (seconds["read"] + seconds["def"]) / theirs]

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for side in (1, 10):
            design = repeated_def(designs / "gcd.def", side, folder)
            turns = [turn(design, folder) for _ in range(repeats)]
            rows.append([side**2, *(f"{statistics.median(column):.3g}" for column in zip(*turns))])
    print_table(["Copies", "Reading", "Writing", "KLayout's reading", "Ours ÷ KLayout's"], rows)


def shortcuts(cases: Sequence[Case], repeats: int) -> None:
    """Each shortcut of the default method, with and without it in turns, on those of the cases that it is meant for."""
    by_name = {case.name: case for case in cases}
    if gcd45 := by_name.get("gcd45"):
        file = gcd45.file.with_name("library_nangate45.gds.gz")
        by_name[LIBRARY] = dataclasses.replace(gcd45, name=LIBRARY, file=file, flags=("--each-cell",))

    def row(shortcut: str, run: str) -> list[Any]:
        name, *flags = run.split()
        programs = [(HERE / "shortcuts.py", without) for without in ("", shortcut)]
        turns = [
            [
                measure(by_name[name], flags, 1, baseline=None, program=each) or sys.exit(f"{run} failed.")
                for each in programs
            ]
            for _ in range(repeats)
        ]
        ratio = min(off.seconds for _, off in turns) / min(on.seconds for on, _ in turns)  # Noise only adds time.
        figures = [" / ".join(f"{each.report[key]:g}" for each in turns[0]) for key in ("cost", "lower_bound")]
        return [shortcut, run, *figures, f"{ratio:.2f}"]

    header = ["Switched off", "Case", "Cost, on / off", "Lower bound, on / off", "Time, off ÷ on"]
    with tempfile.TemporaryDirectory() as folder:
        by_name.update({UNALIKE: unalike(folder), GAPPY: gappy_array(folder)})
        if "C7552" in by_name:
            by_name[ARRAY] = copies_of(by_name["C7552"], 7, 7, folder, flat=False)
        runs = [(name, run) for name, each in SHORTCUTS.items() for run in each.runs if run.split()[0] in by_name]
        print_table(header, (row(*run) for run in runs))


STUDIES = {
    study.__name__.replace("_", "-"): study
    for study in (
        *(speed_ups, sdp_growth, regular, scale, million, unrepeated, tiles, chip, array),
        *(hierarchy, largest_spacing, edits, library, abutment, stack, routed, shortcuts),
    )
}
