"""Any text gives a result or one refusal, and the spelling of a DEF does not change its masks."""

import re

import pytest
import trimask
from defs import CELL, GRID, NUMBERS, TECH, check, colored, def_text, files_in, masks_of, without_masks
from hypothesis import given, settings
from hypothesis import strategies as st
from random_defs import ODD, SHIFTED
from support import SAMPLES, load, region, same, write
from trimask import TrimaskError

LEF = TECH + CELL + SHIFTED
DEF = def_text(
    "TRACKS Y 0 DO 40 STEP 80 MASK 2 LAYER M1 ;\nTRACKS X 0 DO 40 STEP 100 ;\nCOMPONENTMASKSHIFT M2 M1 ;",
    vias=[GRID, ODD, "- OWN + RECT M1 ( 0 0 ) ( 40 40 ) + POLYGON V1 + MASK 1 ( 0 0 ) ( 0 40 ) ( 40 0 )"],
    styles="- STYLE 1 ( 0 0 ) ( 0 30 ) ( 20 0 )",
    nondefaultrules="- THICK + LAYER M1 WIDTH 60",
    components=["- u CELL + MASKSHIFT 01 + PLACED ( 0 2000 ) FS", "- v SHIFTED + FIXED ( 900 2000 ) W"],
    pins="- p + NET a + PORT + LAYER M2 ( 0 0 ) ( 60 90 ) + VIA OWN ( 0 0 ) + PLACED ( 3000 0 ) E",
    fills="- LAYER M2 RECT ( 4000 0 ) ( 4100 90 ) RECT ( 4000 900 ) ( 4100 990 )",
    specialnets="- s ( * A ) + ROUTED M2 200 + SHAPE STRIPE ( 2000 0 ) ( * 1500 ) GRID DO 1 BY 2 STEP 0 500"
    " + RECT M1 ( 0 -900 ) ( 90 -800 ) + VIA ODD ( 2000 -900 )",
    nets=[
        "- a ( u A ) + ROUTED M1 ( 0 0 0 ) ( 900 * ) V12 ( * 700 )\n NEW M1 TAPER ( 0 80 ) MASK 1 ( 500 * )",
        "- b + NONDEFAULTRULE THICK + ROUTED M1 ( 0 240 ) ( 400 * ) RECT ( 0 0 50 90 ) PAIR FS",
        "- c + FIXED M1 ( 0 900 ) ( 200 1100 ) VIRTUAL ( 0 1400 ) ( 90 * ) NEW M2 STYLE 1 ( 0 900 ) ( 90 * )",
    ],
)
NAMES = {*NUMBERS, *["V12", "PAIR", "GRID", "ODD", "OWN", "ARRAY", "THICK", "WIDE", "CELL", "SHIFTED", "A", "Z"]}
SPELLINGS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", " # a comment\r"),
    "tabs": lambda text: text.replace(" ", "\t "),
    "comments": lambda text: text.replace(" ", ' # MASK 3 ; " END \xfc\n'),
    "one line": lambda text: text.replace("\n", " "),
    "lower case": lambda text: re.sub(r"\w+", lambda word: word[0] if word[0] in NAMES else word[0].lower(), text),
    "tight semicolons": lambda text: text.replace(" ;", ";"),
    "byte order mark": lambda text: "\ufeff" + text.rstrip(),
    "free text": lambda text: text.replace("UNITS ", 'BEGINEXT "x" NETS ; # ENDEXT\nUNITS ', 1).replace(
        "DESIGN top ;",
        'HISTORY 5" of #1;2 ;\nDESIGN top ; PROPERTYDEFINITIONS NET a STRING "; #\\" " ; END PROPERTYDEFINITIONS',
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS.values(), ids=SPELLINGS)
def test_another_spelling_gives_the_same_masks(spelling, tmp_path):
    def masks(text, lef):
        colored(tmp_path, text, lef, tracks=True)
        assert without_masks((tmp_path / "out.def").read_bytes()) == without_masks(text.encode())
        return [mask for layer in NUMBERS for mask in masks_of(tmp_path, layer)]

    assert same(masks(spelling(DEF), spelling(LEF)), masks(DEF, LEF))


ODD_WORDS = [
    "0",
    "-1",
    "1",
    "9" * 9,
    "9" * 15,
    "9" * 30,
    "1e999",
    "nan",
    "0.5",
    "FFF",
    '"',
    "#",
    "\xff",
    "\x01",
    "\n",
    "x" * 5000,
]


def mutations(text):
    words = text.replace("\n", " ").split()
    edit = st.tuples(
        st.integers(0, len(words)), st.integers(0, 2), st.sampled_from(["", *ODD_WORDS]) | st.sampled_from(words)
    )

    def edited(edits):
        result = list(words)
        for at, length, word in edits:
            result[at : at + length] = [word]
        return " ".join(result)

    cut_short = st.integers(0, len(text)).map(lambda end: text[:end])
    return st.lists(edit, min_size=1, max_size=3).map(edited) | cut_short


@settings(max_examples=6 * settings().max_examples)
@given(st.tuples(mutations(DEF) | st.text(), st.just(LEF)) | st.tuples(st.just(DEF), mutations(LEF)))
def test_any_text_gives_a_result_or_a_refusal(tmp_path_factory, texts):
    folder = tmp_path_factory.mktemp("def")
    try:
        colored(folder, *texts, tracks=True)
    except TrimaskError as error:
        assert ("bug" in str(error), "\n" in str(error), (folder / "out.gds").exists()) == (False, False, False)
    else:
        assert check(folder / "out.def", lef=folder / "in.lef", rules=folder / "in.rules")["added_area"] == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("u CELL", "u NAND", "no LEF defines the macro 'NAND'"),
        ("V12 ( * 700", "V23 ( * 700", "no LEF defines the via 'V23'"),
        ("NEW M1 TAPER", "NEW M9 TAPER", "no LEF defines the layer 'M9'"),
        ("NONDEFAULTRULE THICK", "NONDEFAULTRULE THIN", "no LEF defines the nondefault rule 'THIN'"),
        ("MICRONS 1000", "MICRONS 1024", "no grid can hold 1,024 units"),
        ("( 3000 0 ) E", "( 3000000000 0 ) E", "over a meter"),
        ("( 0 80 ) MASK", "( 0 80 ) ( 999999999 * 999999999 ) MASK", "no grid can hold the design"),
        ("MASK 1 ( 500", "MASK 4 ( 500", "mask 4 on 'M1', which has 3 masks"),
        ("PAIR FS", "MASK 50 PAIR FS", "mask 5 on 'V1', which has 3 masks"),
        ("80 MASK 2", "80 MASK 7", "mask 7 on 'M1'"),
        ("MASKSHIFT 01", "MASKSHIFT 06", "the digit 6 for 'M1'"),
        ("+ FIXED M1", "+ FIXD M1", "has no '\\+ FIXD'"),
        ("( 400 * )", "( 400.5 * )", "a whole number has to follow, but there is '400.5'"),
        ("STYLE 1 ( 0 900", "STYLE 2 ( 0 900", "the style 2 is not defined"),
        ("DO 1 BY 2", "DO 9999 BY 9999", "out of range"),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_refusal_has_the_name_and_the_line(old, new, message, line_end, tmp_path):
    line = DEF[: DEF.index(old)].count("\n") + 1
    with pytest.raises(TrimaskError, match=f"in.def', line {line}: .*{message}"):
        colored(tmp_path, DEF.replace(old, new).replace("\n", line_end), LEF, tracks=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.def", "in.lef", "in.rules"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lef": None}, "Give them as lef"),
        ({"lef": "absent.lef"}, "There is no file 'absent.lef'"),
        ({"masks": 2, "tracks": None}, "in.lef', line 28: this asks for mask 3 on 'M1'"),
        ({"only": "M1", "lef_layer": "M9"}, "No LEF defines the layer 'M9'. Give one of these as lef-layer: 'M1', "),
        ({"rules": None, "layer": "1/0", "distance": 0.1}, "A DEF knows its layers by name"),
        ({"rules": None, "layer": "M1,M2", "distance": 0.1}, "give each a section"),
        ({"only": "M1", "layer": "2/0"}, "would both be on 2/0"),
        ({"cell_layouts": SAMPLES / "library.gds"}, "in.def', line 19: the macro 'CELL' has no layout"),
        ({"each_cell": True}, "a DEF is one design"),
        ({"cell": "CELL"}, "the DEF's design is 'top'"),
    ],
)
def test_options_that_do_not_fit_the_def(options, message, tmp_path):
    with pytest.raises(TrimaskError, match=message):
        colored(tmp_path, DEF, LEF, **options)


def test_a_def_that_is_cut_short_or_would_be_overwritten_is_refused(tmp_path):
    with pytest.raises(TrimaskError, match="ends without END DESIGN"):
        colored(tmp_path, DEF[: DEF.index("- c ")], LEF)
    with pytest.raises(TrimaskError, match="is the input file"):
        colored(tmp_path, DEF, LEF, def_out=tmp_path / "in.def")


@pytest.mark.parametrize("option", [{"tracks": True}, {"def_out": "o.def"}, {"lef": SAMPLES / "tech.lef"}])
def test_the_options_of_a_def_are_refused_for_a_layout(option, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(TrimaskError, match="is for a DEF"):
        trimask.decompose_file(SAMPLES / "block.gds", "o.gds", layer=11, distance=0.2, **option)


def test_one_rules_file_serves_the_def_and_its_layout(tmp_path):
    path, options = files_in(tmp_path, DEF, LEF)
    options["rules"].write_text("tracks\ndistance = 120nm\nlayer = 1/0\nlef-layer = M1\n")
    trimask.decompose_file(path, tmp_path / "o.gds", **options)
    assert check(tmp_path / "o.gds", rules=options["rules"])["not_checked"] == ["tracks"]
    again = trimask.decompose_file(tmp_path / "o.gds", tmp_path / "p.gds", rules=options["rules"], replace=True)
    assert "Only a DEF has tracks, so that rule has no effect." in again["notes"]


def test_what_is_not_drawn_gets_a_warning(tmp_path):
    text = def_text(components="- u CELL + UNPLACED", nets="- a + ROUTED M1 ( 0 0 ) ( 90 * )")
    notes = colored(
        tmp_path, text.replace("NETS 1", "SLOTS 1 ; - LAYER M1 RECT ( 0 0 ) ( 9 9 ) ; END SLOTS NETS 1"), only="M1"
    )["notes"]
    assert [note.split(" has ")[1][:11] for note in notes if note.startswith("Warning")] == [
        "1 component",
        "1 slot stat",
    ]


def test_names_stay_text(tmp_path):
    names = [b'<b>&lt;a#1"', b"MASK\xff\\[0\\]"]
    nets = b"".join(b"- %s + ROUTED M1 ( 0 %d ) MASK 1 ( 300 * ) ;" % (name, 80 * n) for n, name in enumerate(names))
    text = def_text(nets="NETS", components="- u top + PLACED ( 0 900 ) N").encode().replace(b"NETS ;", nets)
    cells = write(tmp_path / "cells.gds", {(1, 0): region((0, 0, 100, 40))}, cell="top")
    lef = TECH + CELL.replace("CELL", "top")
    report = colored(tmp_path, text, lef, only="M1", html=tmp_path / "page.html", cell_layouts=cells)
    assert report["conflict_list"][0]["nets"] == ['<b>&lt;a#1"', "MASK\\xff\\[0\\]"]
    assert "&lt;b&gt;&amp;lt;a#1" in (tmp_path / "page.html").read_text()
    layout = load(tmp_path / "out.gds")
    assert [cell.name for cell in layout.top_cells()] == ["top"]
