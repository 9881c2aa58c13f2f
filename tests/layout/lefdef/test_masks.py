"""The masks that a DEF has, those that its tracks give, and those that we add to it."""

import gzip
import itertools

import numpy as np
import pytest
import trimask
from defs import (
    CELL,
    GRID,
    NUMBERS,
    PLAIN_CELL,
    TECH,
    check,
    colored,
    def_text,
    drawn_by_klayout,
    files_in,
    masks_at,
    masks_of,
    nets_by_the_reference_parser,
    without_masks,
    written_masks,
)
from hypothesis import assume, given
from hypothesis import strategies as st
from random_defs import SHIFTED, designs
from support import SAMPLES, cli, load, read, region, same, write
from trimask import TrimaskError
from trimask.geometry.boxes import Boxes
from trimask.geometry.polygons import Polygons
from trimask.layout.lefdef.mask_words import colors_at

GRID_CUTS = [(x, y) for y in (-50, 50) for x in (-100, 0, 100)]
"""Row by row from the bottom."""
SAMPLE = {"lef": [SAMPLES / "tech.lef", SAMPLES / "library.lef"], "rules": SAMPLES / "block.rules"}


def test_a_mask_holds_for_the_next_segment_only(tmp_path):
    nets = ["- a + ROUTED M2 ( 0 900 ) MASK 1 ( * 0 ) V12 ( 900 * )", "- b + ROUTED M1 ( 0 80 ) MASK 1 ( 900 * )"]
    report = colored(tmp_path, def_text(nets=nets), only="M1", masks=2)
    assert (report["conflicts"], masks_at(tmp_path, "M1", (500, 0), (500, 80))) == (0, ["2", "1"])


@pytest.mark.parametrize(
    "sections",
    [
        {"nets": "- a + ROUTED M1 ( 0 0 ) MASK 3 RECT ( 0 0 40 40 )"},
        {"nets": "- a + ROUTED M1 ( 0 0 ) RECT MASK 3 ( 0 0 40 40 )"},
        {"nets": "- a + ROUTED M1 ( 20 20 ) MASK 3 V12"},
        {"specialnets": "- a + ROUTED M1 40 + SHAPE RING ( 0 20 ) MASK 3 ( 40 * )"},
        {"specialnets": "- a + FIXED + MASK 3 + SHAPE RING + RECT M1 ( 0 0 ) ( 40 40 )"},
        {"specialnets": "- a + MASK 3 + POLYGON M1 ( 0 0 ) ( 0 90 ) ( 90 0 )"},
        {"specialnets": "- a + MASK 213 + VIA V12 S ( 20 20 )"},
        {"pins": "- p + NET a + LAYER M1 MASK 3 SPACING 5 ( 0 0 ) ( 40 40 ) + FIXED ( 40 40 ) S"},
        {"pins": "- p + NET a + PORT + VIA V12 MASK 13 ( 20 20 ) + FIXED ( 0 0 ) N"},
        {"fills": "- LAYER M1 + MASK 3 + OPC RECT ( 0 0 ) ( 40 40 )"},
        {"fills": "- VIA V12 + MASK 003 ( 20 20 )"},
    ],
)
def test_each_form_of_a_mask_is_a_precolor_and_stays_as_it_is(sections, tmp_path):
    colored(tmp_path, text := def_text(**sections), only="M1")
    assert (masks_at(tmp_path, "M1", (20, 20)), (tmp_path / "out.def").read_text()) == (["3"], text)


@pytest.mark.parametrize(
    ("via", "placed", "masks", "expected"),
    [
        (GRID, "MASK 020 GRID", 3, "231312"),
        (GRID, "MASK 20 GRID", 2, "212121"),
        (GRID, "MASK 010 GRID S", 3, "132321"),
        (GRID + " + PATTERN 2_E_MR", "MASK 010 GRID", 2, "111222"),
        (GRID + " + PATTERN MC", "MASK 020 GRID", 2, "212212"),
    ],
)
def test_the_cuts_of_an_array_turn_with_the_first(via, placed, masks, expected, tmp_path):
    colored(tmp_path, def_text(vias=via, nets=f"- a + ROUTED M1 ( 0 0 ) {placed}"), only="V1", masks=masks)
    assert "".join(masks_at(tmp_path, "V1", *GRID_CUTS)) == expected


def test_the_digits_override_a_vias_metal_and_turn_its_cuts(tmp_path):
    cuts = " ".join(f"+ RECT V1 + MASK {mask} ( {x} 0 ) ( {x + 40} 40 )" for mask, x in ((3, 200), (1, 0), (1, 400)))
    via = f"- OWN + RECT M1 + MASK 2 ( 0 0 ) ( 440 40 ) + RECT M2 + MASK 3 ( 0 0 ) ( 440 40 ) {cuts}"
    colored(tmp_path, def_text(vias=via, nets="- a + ROUTED M1 ( 0 0 ) MASK 231 OWN"))
    assert masks_at(tmp_path, "V1", (20, 20), (220, 20), (420, 20)) == ["3", "2", "3"]
    assert masks_at(tmp_path, "M1", (20, 20)) + masks_at(tmp_path, "M2", (20, 20)) == ["1", "2"]


@pytest.mark.parametrize(
    ("shift", "lef", "expected"),
    [
        *((shift, TECH + CELL, masks) for shift, masks in zip("012345", ["123", "231", "312", "132", "321", "213"])),
        ("210", TECH + CELL, "123"),
        ("1", "FIXEDMASK ;" + TECH + CELL, "123"),
        ("1", TECH + CELL.replace("SIZE", "FIXEDMASK ; SIZE"), "123"),
    ],
    ids=range(9),
)
@pytest.mark.parametrize("has_layouts", [False, True])
def test_a_cells_masks_are_shifted(shift, lef, expected, has_layouts, tmp_path):
    pads = region((0, 0, 100, 40), (200, 0, 300, 40), (400, 0, 480, 40))
    cells = write(tmp_path / "cells.gds", {(1, 0): pads}, cell="CELL") if has_layouts else None
    text = def_text("COMPONENTMASKSHIFT M2 V1 M1 ;", components=f"- u CELL + MASKSHIFT {shift} + PLACED ( 0 0 ) FS")
    report = colored(tmp_path, text, lef, only="M1", cell_layouts=cells)
    assert "".join(masks_at(tmp_path, "M1", (50, 380), (250, 380), (450, 380))) == expected
    assert any("FIXEDMASK" in note for note in report["notes"]) == ("FIXEDMASK" in lef)
    assert masks_at(tmp_path, "M1", (490, 380)) == ["" if has_layouts else expected[2]]


@pytest.mark.parametrize(("in_lef", "given", "count"), [("", None, 3), ("MASK 2 ;", None, 2), ("MASK 2 ;", 3, 3)])
def test_the_number_of_masks_is_the_users_or_the_lefs_or_three(in_lef, given, count, tmp_path):
    text, lef = def_text(nets="- a + ROUTED M1 ( 0 0 ) ( 90 * )"), TECH.replace("PITCH", f"{in_lef} PITCH")
    assert colored(tmp_path, text, lef, only="M1", masks=given)["layers"]["M1"]["options"]["masks"] == count


WIRES = [f"- n{y} + ROUTED M1 ( {10 * y} {y} ) ( {10 * y + 300} * )" for y in (0, 80, 160, 240)]


@pytest.mark.parametrize("tiles", [{}, {"tile_size": "2.4um"}])
@pytest.mark.parametrize(
    ("tracks", "expected"),
    [
        ("TRACKS Y 0 DO 9 STEP 80 LAYER M1 ; TRACKS X 0 DO 9 STEP 80 MASK 3 LAYER M1 ;", "1231"),
        ("TRACKS Y 0 DO 9 STEP 80 MASK 2 ;", "2312"),
        ("TRACKS Y 80 DO 5 STEP 160 LAYER M2 M1 ; TRACKS Y -160 DO 5 STEP 160 LAYER M1 ;", "2312"),
        ("TRACKS Y 0 DO 5 STEP 160 MASK 3 SAMEMASK ; TRACKS Y 80 DO 5 STEP 160 MASK 1 SAMEMASK ;", "3131"),
    ],
)
def test_wires_have_their_tracks_masks(tracks, expected, tiles, tmp_path):
    colored(tmp_path, def_text(tracks, nets=WIRES), only="M1", tracks=True, **tiles)
    assert "".join(masks_at(tmp_path, "M1", *((10 * y + 99, y) for y in (0, 80, 160, 240)))) == expected


def test_what_is_off_the_tracks_or_covers_several_is_colored_around_them(tmp_path):
    nets = [
        "- on + ROUTED M1 ( 0 0 ) ( 900 * ) NEW M1 ( 2000 0 ) ( 2900 * ) NEW M1 ( 4000 0 ) ( 4900 * )",
        "- off + ROUTED M1 ( 0 90 ) ( 900 * )",
        "- jog + ROUTED M1 ( 2000 80 ) ( 2400 * ) ( * 160 ) ( 2900 * )",
        "- pad + ROUTED M1 ( 6000 160 ) V12",
        "- own + ROUTED M1 ( 8000 0 ) MASK 2 ( 8400 * ) ( 8800 * )",
    ]
    wide = "- wide + ROUTED M1 200 ( 4000 240 ) ( 4900 * ) NEW M1 40 ( 4000 480 ) ( 4900 * )"
    text = def_text("TRACKS Y 0 DO 9 STEP 80 ;", nets=nets, specialnets=wide)
    report = colored(tmp_path, text, only="M1", tracks=True, distance="130nm")
    assert (report["conflicts"], masks_at(tmp_path, "M1", (99, 0), (6000, 160), (8700, 0))) == (0, ["1", "3", "2"])
    assert "of 5 features, but not of 1 on tracks of different masks and 1 with another" in " ".join(report["notes"])
    _, options = files_in(tmp_path, text)
    assert check(tmp_path / "out.def", **options, only="M1", tracks=True)["off_precolor"] == 1


def test_check_verifies_the_masks_of_a_def_and_counts_the_shapes_without_one(tmp_path):
    nets = [f"- n{y} + ROUTED M1 ( 0 {y} ) {mask} ( 300 * )" for y, mask in ((0, "MASK 1"), (80, "MASK 1"), (160, ""))]
    path, options = files_in(tmp_path, def_text(nets=nets, components="- u CELL + PLACED ( 2000 0 ) N"))
    report = check(path, **options, only="M1")
    assert (report["conflicts"], report["conflict_list"][0]["nets"]) == (1, ["n0", "n80"])
    assert (report["shapes_without_mask"], report["lost_area"], report["clean"]) == (2, (340 + 100) * 40, False)


@given(designs(), st.sampled_from([2, 3, 4]), st.booleans())
def test_the_def_gets_the_masks_of_the_layout_and_keeps_every_byte(tmp_path_factory, text, masks, in_tiles):
    folder, lef = tmp_path_factory.mktemp("def"), TECH + PLAIN_CELL + SHIFTED
    try:
        colored(folder, text, lef, masks=masks, tile_size="2.4um" if in_tiles else None, workers=1)
    except TrimaskError as error:  # Random vias may overlap each other.
        assume("one MASK has to do for several shapes" not in str(error))
        raise
    out, (_, options) = folder / "out.def", files_in(folder, text, lef)
    assert without_masks(out.read_bytes()) == text.encode()
    for layer in NUMBERS:
        for in_def, in_layout in zip(written_masks(out, options, layer, masks), masks_of(folder, layer, masks)):
            assert (in_def - in_layout).is_empty()
    assert not any("DEF's own" in note for note in check(out, **options, masks=masks)["notes"])


def test_a_wire_whose_middle_is_on_the_border_of_two_tiles_gets_its_mask():
    class Wire(list):
        x, y = np.array([20.0]), np.array([100.0])

    halves = [(2, Polygons.of_boxes(Boxes.of((0, y, 40, y + 100)))) for y in (0, 100)]
    assert colors_at(Wire([None]), halves).tolist() == [2]


def test_the_reference_parser_reads_each_form_that_we_write(tmp_path):
    text = def_text(
        vias=GRID,
        pins=[
            "- p + NET a + PORT + LAYER M1 SPACING 5 ( 0 0 ) ( 40 40 ) + VIA V12 ( 900 0 ) + FIXED ( 0 2000 ) N",
            "- q + NET a + POLYGON M2 ( 0 0 ) ( 0 90 ) ( 90 0 ) + FIXED ( 0 3000 ) N",
        ],
        fills=["- LAYER M1 + OPC RECT ( 0 4000 ) ( 90 4090 )", "- VIA V12 ( 0 5000 ) ( 900 5000 )"],
        specialnets="- s + ROUTED + SHAPE RING + RECT M1 ( 0 6000 ) ( 90 6090 ) + VIA V12 N ( 900 6000 )"
        " + POLYGON M2 ( 0 7000 ) ( 0 7090 ) ( 90 7000 ) + ROUTED M1 90 ( 0 8000 ) ( 900 * ) GRID DO 2 BY 1 STEP 900 0",
        nets="- a + ROUTED M1 ( 0 0 ) ( 900 * ) RECT ( 0 0 90 90 ) V12 FS ( * 900 )",
    )
    colored(tmp_path, text)
    assert ((tmp_path / "out.def").read_text().count("MASK"), nets_by_the_reference_parser(tmp_path / "out.def")) == (
        14,
        1,
    )


def test_a_via_that_has_some_digits_gets_the_others(tmp_path):
    colored(tmp_path, def_text(nets="- a + ROUTED M1 ( 0 0 ) MASK\t23\nV12"))
    assert f"MASK\t{masks_at(tmp_path, 'M2', (0, 0))[0]}23\nV12" in (tmp_path / "out.def").read_text()


@given(st.lists(st.sampled_from(["PAIR", "PAIR S", "V12"]), min_size=2, max_size=6), st.sampled_from("12"))
def test_a_row_of_vias_on_two_masks_turns_so_that_none_conflicts(tmp_path_factory, vias, last):
    starts = list(itertools.accumulate([200 if "PAIR" in via else 100 for via in vias], initial=0))
    placed = [f"M1 ( {x + 50 * ('PAIR' in via)} 0 ) {via}" for x, via in zip(starts, vias)]
    net = "- a + ROUTED " + " NEW ".join([*placed, f"M1 ( {starts[-1]} 0 ) MASK {last}0 V12"])
    report = colored(tmp_path_factory.mktemp("def"), def_text(nets=net), only="V1", masks=2)
    assert (report["conflicts"], report["optimal"]) == (0, True)


def test_earlier_masks_of_an_array_are_kept(tmp_path):
    colored(tmp_path, def_text(vias=GRID, nets="- a + ROUTED M1 ( 0 0 ) MASK 020 GRID"), only="V1", masks=2)
    text = def_text(vias=GRID, nets="- a + ROUTED M1 ( 0 0 ) GRID")
    assert colored(tmp_path, text, only="V1", masks=2, previous=tmp_path / "out.gds")["changed_pieces"] == 0


def test_check_does_not_pass_what_it_cannot_judge(tmp_path):
    jog = "- a + ROUTED M1 ( 0 0 ) MASK 3 ( 400 * ) MASK 3 ( * 80 ) MASK 3 ( 900 * ) NEW M1 ( 200 0 ) MASK 002 V12"
    path, options = files_in(tmp_path, def_text("TRACKS Y 0 DO 9 STEP 80 ;", nets=jog))
    report = check(path, **options, only="M1", tracks=True)
    assert (report["not_checked"], "wholly within" in " ".join(report["notes"])) == (["tracks"], True)


def test_cuts_take_only_masks_that_the_def_can_give(tmp_path):
    text = def_text(vias=GRID, nets="- a + ROUTED M1 ( 0 0 ) GRID")
    free = colored(tmp_path, text, only="V1", masks=4, def_out=None)
    held = colored(tmp_path, text, only="V1", masks=4)
    assert (free["conflicts"], held["conflicts"], held["conflicts_lower_bound"]) == (0, 2, 2)


def test_no_stitch_lies_on_the_defs_own_shapes(tmp_path):
    ends = [f"- n{x}{y} + RECT M1 ( {x} {y} ) ( {x + 40} {y + 40} )" for x, y in ((0, 80), (860, 80))]
    ends = [end.replace("+ RECT", f"+ MASK {mask} + RECT") for end, mask in zip(ends, "12")]
    text = def_text(specialnets=ends, nets="- a + ROUTED M1 ( 0 0 ) ( 900 * )")
    reports = [colored(tmp_path, text, only="M1", masks=2, **out) for out in ({"def_out": None}, {})]
    assert [(report["conflicts"], report["stitches"]) for report in reports] == [(0, 1), (1, 0)]


def test_a_stitch_that_the_def_has_stays(tmp_path):
    text = def_text(nets="- a + ROUTED M1 ( 0 0 ) MASK 1 ( 400 * ) MASK 2 ( 900 * )")
    assert (colored(tmp_path, text, only="M1")["stitches"], masks_at(tmp_path, "M1", (400, 0))) == (1, ["12"])


@pytest.mark.parametrize("more", [{}, {"hierarchical": True}, {"tile_size": "4um", "workers": 2}])
@pytest.mark.parametrize("output", ["out.gds", "out.oas"])
def test_the_sample_is_the_tutorials_block(output, more, tmp_path):
    (tmp_path / "in.def.gz").write_bytes(gzip.compress((SAMPLES / "block.def").read_bytes()))
    files = {"def_out": tmp_path / "out.def.gz", "html": tmp_path / "page.html", "markers": tmp_path / "m.lyrdb"}
    report = trimask.decompose_file(
        tmp_path / "in.def.gz", tmp_path / output, **SAMPLE, cell_layouts=SAMPLES / "library.gds", **files, **more
    )
    layers = [(number, 0) for number in (9, 10, 11, 12, 13)]
    assert same(read(tmp_path / output, *layers), read(SAMPLES / "block.gds", *layers))
    assert {info.layer for info in load(tmp_path / output).layer_infos()} == {9, 10, 11, 12, 13, 235}
    assert (report["causes"], report["shapes_in_cells"]) == ([{"cell": "MUX2", "conflicts": 4}], 288 + 396)
    assert {name.split("/")[0] for each in report["conflict_list"] for name in each["nets"]} == {
        "u03",
        "u16",
        "u21",
        "u38",
    }
    assert "in.def.gz" in files["html"].read_text()
    checked = check(files["def_out"], **SAMPLE, only="via1,metal2")
    assert (checked["clean"], checked["shapes_without_mask"]) == (True, 0)


def test_klayout_reads_the_masks_of_the_sample_as_we_wrote_them(tmp_path):
    trimask.decompose_file(
        SAMPLES / "block.def", tmp_path / "o.gds", **SAMPLE, only="via1,metal2", def_out=tmp_path / "o.def"
    )
    theirs = drawn_by_klayout(tmp_path / "o.def", SAMPLE["lef"], 0.001)
    ours = read(tmp_path / "o.gds", (12, 101), (12, 102), (13, 101), (13, 102))
    assert same([theirs[name] for name in ("via1.1", "via1.2", "metal2.1", "metal2.2")], ours)


def test_without_the_cells_layouts_the_lef_stands_in_and_other_layers_get_free_numbers(tmp_path):
    lefs, options = (
        ",".join(map(str, SAMPLE["lef"])),
        ["--layer", "metal1", "--distance", "200nm", "--report", "r.json"],
    )
    done = cli("decompose", SAMPLES / "block.def", "out.gds", "--lef", lefs, *options, cwd=tmp_path)
    assert "stand in for the cells' shapes" in done.stdout
    assert "metal1 on 2/0, via1 on 3/0, metal2 on 4/0" in done.stdout
    assert same(read(tmp_path / "out.gds", (2, 0), (4, 0)), read(SAMPLES / "block.gds", (11, 0), (13, 0)))
