"""Measure trimask on a table of cases. Options that are not listed here go to `trimask decompose`."""

from __future__ import annotations

import argparse
import compileall
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import trimask
from timing import HERE, RIVAL, SHARED, measure, measure_openmpl, print_table, read_cases, rival_header

TABLES = [*filter(Path.exists, (SHARED / "cases.csv", SHARED / "goals.csv"))] or [HERE.parent / "samples" / "cases.csv"]
STUDY_NAMES = (
    *("speed-ups", "sdp-growth", "regular", "scale", "million", "unrepeated", "tiles", "chip", "array"),
    *("hierarchy", "largest-spacing", "edits", "library", "abutment", "stack", "routed", "shortcuts", "printing"),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--cases", type=Path, nargs="+", default=TABLES, help="default: " + " ".join(map(str, TABLES)))
    parser.add_argument("--only", nargs="+", metavar="NAME", help="names of cases or groups")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--openmpl", type=Path, metavar="PROGRAM", help="time this OpenMPL binary in the same run")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="time this other trimask in turns")
    parser.add_argument("--study", choices=STUDY_NAMES)
    arguments, extra = parser.parse_known_args()
    for path in filter(None, (*arguments.cases, arguments.openmpl)):
        if not path.is_file():
            parser.error(f"there is no file {path}")
    cases = [
        case
        for table in arguments.cases
        for case in read_cases(table.resolve())
        if not arguments.only or {case.name, case.group} & {*arguments.only}
    ]
    if not cases:
        parser.error(f"no case of {' or '.join(map(str, arguments.cases))} was chosen")
    if arguments.against:
        RIVAL.append(arguments.against.resolve() / "python")
        if not (RIVAL[0] / "trimask").is_dir():
            parser.error(f"{arguments.against} is no checkout of trimask")
    for folder in (Path(trimask.__file__).parent, *RIVAL):
        compileall.compile_dir(folder, quiet=1)  # as an installation does
    if arguments.study:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does
        from printing.study import printing
        from studies import STUDIES

        {**STUDIES, "printing": printing}[arguments.study](cases, arguments.repeats)
        return
    algorithms = ("DL", "SDP") if arguments.openmpl else ()
    failed = []

    def rows() -> Iterator[list[Any]]:
        for case in cases:
            found = measure(case, extra, arguments.repeats, baseline=case)
            if found is None:
                failed.append(case.name)
                continue
            report = found.report
            peers = [measure_openmpl(case, arguments.openmpl, algorithm, arguments.repeats) for algorithm in algorithms]
            yield [
                *(
                    case.name,
                    report["features"],
                    case.target,
                    report["cost"],
                    report["lower_bound"],
                    report["conflicts"],
                    report["native_conflicts"],
                    report["conflicts_lower_bound"],
                    report["density"]["du_sliding"],
                ),
                *(f"{found.seconds:.2f}", f"{found.ratio:.1f}", round(found.mebibytes)),
                *found.against_rival(),
                *(f"{peer.ratio:.1f}" if peer else "no result" for peer in peers),
            ]

    header = [
        "Case",
        "Features",
        "Target",
        "Cost",
        "Lower bound",
        "Conflicts",
        "Native",
        "Unavoidable",
        "Sliding DU",
        "Seconds",
        "Time ÷ baseline",
        "Peak MiB",
        *rival_header(),
    ]
    print_table(header + [f"OpenMPL {algorithm} ÷ baseline" for algorithm in algorithms], rows())
    if failed:
        sys.exit(f"These cases failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
