"""Edge types in a copy of the library's LEF."""

import difflib
import gzip
import re
import sys

import pya
import pytest
import trimask
from libraries import EMPTY, LEFT, LIBRARY, NANGATE, cell_of, pads_at, write_library
from support import run
from trimask import TrimaskError

CELLS = {"A": LEFT, "B": cell_of(6, *pads_at(45), *pads_at(250)), "E": EMPTY}
HEAD = "VERSION 5.8 ;\n# MACRO A is the first. \xb5\nSITE core\n  SIZE 0.05 BY 0.6 ;\nEND core\n"
DEFINED = 'PROPERTYDEFINITIONS\n  MACRO note STRING ;\n  LIBRARY made STRING "x ; MACRO A" ;\nEND PROPERTYDEFINITIONS\n'
MACROS = "".join(
    f"MACRO {name} # a cell\n  SIZE 0.3 BY 0.6 ;\n  PIN Z\n    DIRECTION OUTPUT ;\n  END Z\nEND {name}\n"
    for name in ("A", "B", "E", "FILL")
)
LEF = HEAD + MACROS + "END LIBRARY\n"
REFERENCE = "import lefdef, sys; reader = lefdef.C_LefReader(); print(reader.read(sys.argv[1]).c_num_macros)"


def spliced(folder, text, name="in.lef", out="out.lef", cells=CELLS):
    (folder / name).write_bytes(text)
    library = write_library(folder / "in.gds", **cells)
    return trimask.abut_file(library, **LIBRARY, site="50nm", lef=folder / name, lef_out=folder / out)


def spacings_in(text):
    """In micrometers, for each two sides that have one, as a placer looks them up."""
    table = re.search(r'LEF58_CELLEDGESPACINGTABLE STRING "CELLEDGESPACINGTABLE(.*?);"', text, re.DOTALL)[1]
    spacing = {frozenset(types): float(value) for *types, value in re.findall(r"EDGETYPE (\S+) (\S+) (\S+)", table)}
    edge_type = {
        (macro, side.lower()): name
        for macro, edges in re.findall(r'MACRO (\S+)[^"\n]*\s+PROPERTY LEF58_EDGETYPE "(.*?)"', text)
        for side, name in re.findall(r"EDGETYPE (LEFT|RIGHT) (\S+) ;", edges)
    }
    pairs = {frozenset([a, b]): frozenset([edge_type[a], edge_type[b]]) for a in edge_type for b in edge_type}
    return {sides: spacing[types] for sides, types in pairs.items() if types in spacing}


def wanted_by(report, site):
    return {frozenset(zip(p["cells"], p["sides"])): pytest.approx(p["sites"] * site) for p in report["pairs"]}


def only_adds(before, after):
    lines = difflib.SequenceMatcher(None, before.splitlines(True), after.splitlines(True), autojunk=False)
    return {kind for kind, *_ in lines.get_opcodes()} == {"equal", "insert"}


def macros_by_klayout(path):
    layout = pya.Layout()
    layout.read(str(path))
    return len(layout.top_cells())


def macros_by_the_reference_parser(path):
    """It ends its process at an error."""
    pytest.importorskip("lefdef")
    done = run(sys.executable, "-c", REFERENCE, path, cwd=path.parent)
    assert (done.returncode, "ERROR" in done.stdout + done.stderr) == (0, False), done.stdout + done.stderr
    return int(done.stdout.split()[-1])


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("text", [LEF, LEF.replace(HEAD, HEAD + DEFINED)], ids=["plain", "with definitions"])
def test_the_table_forbids_the_listed_pairs_and_every_other_byte_stays(text, line_end, tmp_path):
    before = text.replace("\n", line_end).encode("latin-1")
    report, after = spliced(tmp_path, before), (tmp_path / "out.lef").read_bytes()
    assert {pair["sites"] for pair in report["pairs"]} == {1, 2}
    assert spacings_in(after.decode("latin-1")) == wanted_by(report, 0.05)
    assert (only_adds(before, after), after.count(b"\n")) == (True, after.count(line_end.encode()))
    assert after.count(b"END PROPERTYDEFINITIONS") == 1
    assert "These macros were not paired, and so get no edge type: FILL." in report["notes"]
    assert macros_by_klayout(tmp_path / "out.lef") == macros_by_the_reference_parser(tmp_path / "out.lef") == 4


def test_a_lef_on_one_line_and_zipped(tmp_path):
    text = re.sub(r"#.*", "", LEF).replace("\n", " ").encode()
    report = spliced(tmp_path, gzip.compress(text), "in.lef.gz", "out.lef.gz")
    assert spacings_in(gzip.decompress((tmp_path / "out.lef.gz").read_bytes()).decode()) == wanted_by(report, 0.05)


def test_the_lef_of_cells_that_all_abut_is_copied(tmp_path):
    spliced(tmp_path, LEF.encode(), cells={"E": EMPTY})
    assert (tmp_path / "out.lef").read_bytes() == LEF.encode()


def test_the_lef_of_a_real_library(shared, tmp_path):
    tech, cells = (shared / "designs" / f"nangate45_{kind}.lef" for kind in ("tech", "cells"))
    library, out = shared / "layouts" / "library_nangate45.gds.gz", tmp_path / "out.lef"
    report = trimask.abut_file(library, **NANGATE, site="190nm", lef=[tech, cells], lef_out=out)
    assert spacings_in(out.read_text()) == wanted_by(report, 0.19)
    assert only_adds(cells.read_bytes(), out.read_bytes())
    assert (macros_by_klayout(out), macros_by_the_reference_parser(out)) == (macros_by_klayout(cells), 135)


@pytest.mark.parametrize(
    ("text", "out", "message"),
    [
        (HEAD, "out.lef", "exactly one file with macros under lef, and there is none"),
        ("MACRO OTHER\nEND OTHER\n", "out.lef", "has the name of a cell"),
        (LEF.replace("  PIN Z", '  PROPERTY LEF58_EDGETYPE "EDGETYPE LEFT X ;" ;\n  PIN Z'), "out.lef", "already"),
        (LEF, "in.lef", "in.lef"),
    ],
    ids=["no macros", "other macros", "edge types", "onto itself"],
)
def test_what_is_refused(text, out, message, tmp_path):
    with pytest.raises(TrimaskError, match=message):
        spliced(tmp_path, text.encode(), out=out)
    assert ((tmp_path / "in.lef").read_bytes(), (tmp_path / "out.lef").exists()) == (text.encode(), False)


def test_two_files_with_macros_are_refused(tmp_path):
    paths = [tmp_path / name for name in ("a.lef", "b.lef")]
    for path in paths:
        path.write_bytes(LEF.encode())
    library = write_library(tmp_path / "in.gds", **CELLS)
    with pytest.raises(TrimaskError, match=r"exactly one file with macros .*a.lef' and .*b.lef"):
        trimask.abut_file(library, **LIBRARY, site="50nm", lef=paths, lef_out=tmp_path / "out.lef")
