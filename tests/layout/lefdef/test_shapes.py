"""The shapes of a DEF, against KLayout's reader and against the reference's own examples."""

import pya
import pytest
from defs import NUMBERS, PLAIN_CELL, TECH, colored, def_text, drawn_by_klayout, drawn_by_us, files_in
from hypothesis import given
from random_defs import SHIFTED, designs
from support import load, polygon, region, write
from trimask import TrimaskError


@given(designs(with_pin_vias=False))  # KLayout does not move those with their pins.
def test_the_shapes_are_those_that_klayout_reads(tmp_path_factory, text):
    path, options = files_in(tmp_path_factory.mktemp("def"), text, TECH + PLAIN_CELL + SHIFTED)
    (dbu, ours), theirs = drawn_by_us(path, **options), drawn_by_klayout(path, [options["lef"]], 0.001)
    assert dbu == 0.001
    assert [name for name in NUMBERS if not (ours[name] ^ theirs.get(name, pya.Region())).is_empty()] == []


def shapes(folder, layer="M1", lef=TECH, **sections):
    path, options = files_in(folder, def_text(**sections), lef)
    return drawn_by_us(path, **options)[1][layer]


def slanted(*corners):
    return pya.Region(polygon(*corners))


@pytest.mark.parametrize(
    ("net", "expected"),
    [
        ("M1 ( 0 0 ) ( 500 0 ) VIRTUAL ( 700 100 ) RECT ( -300 0 -100 200 ) ( * 700 )",
         region((-20, -20, 520, 20), (400, 100, 600, 300), (680, 80, 720, 720))),
        ("M1 TAPER ( 0 0 ) ( 500 * ) V12 ( * 900 ) V12 ( 0 * ) + NONDEFAULTRULE WIDE",
         region((-20, -20, 540, 20), (-50, 850, 550, 950))),
        ("M1 ( 0 0 ) ( 100 * ) + SUBNET s ( a b ) NONDEFAULTRULE WIDE "
         "ROUTED M1 ( 0 500 ) ( 100 * ) FIXED M1 ( 0 900 ) ( 9 * )",
         region((-20, -20, 120, 20), (-50, 450, 150, 550), (-50, 850, 59, 950))),
        ("M1 ( 0 0 ) ( 100 100 )",
         slanted((-20, -9), (-20, 9), (91, 120), (109, 120), (120, 109), (120, 91), (9, -20), (-9, -20))),
        ("M1 STYLE 1 ( 0 0 ) ( 100 * )", slanted((0, 0), (0, 30), (100, 30), (120, 0))),
        ("M1 ( 0.0 0 ) ( +100 -0 )", region((-20, -20, 120, 20))),
    ],
    ids=["virtual", "taper", "subnet", "diagonal", "style", "spelling"],
)  # fmt: skip
def test_a_wire_is_drawn_as_the_reference_says(net, expected, tmp_path):
    found = shapes(tmp_path, nets=f"- a + ROUTED {net}", styles="- STYLE 1 ( 0 0 ) ( 0 30 ) ( 20 0 )")
    assert (found ^ expected).is_empty(), found


@pytest.mark.parametrize("rule", ["LEF58_WIDTH", "LEF58_WIDTHTABLE"])
def test_a_wire_across_the_direction_has_that_width(rule, tmp_path):
    lef = TECH.replace("END M1", f'PROPERTY {rule} "\n {rule[6:]} 0.06 WRONGDIRECTION ;" ; END M1', 1)
    found = shapes(tmp_path, lef=lef, nets="- a + ROUTED M1 ( 0 0 ) ( 500 * ) NEW M1 ( 0 200 ) ( * 500 )")
    assert (found ^ region((-20, -20, 520, 20), (-30, 180, 30, 520))).is_empty()


def test_a_pins_via_turns_with_it(tmp_path):
    found = shapes(tmp_path, pins="- p + NET a + PORT + VIA V12 ( 100 0 ) + PLACED ( 0 0 ) S")
    assert found.bbox() == pya.Box(-140, -20, -70, 20)


def test_the_width_of_a_current_table_is_not_the_layers(tmp_path):
    table = "ACCURRENTDENSITY PEAK FREQUENCY 1 ; WIDTH 9 ; TABLEENTRIES 2 ; DCCURRENTDENSITY AVERAGE 3 ; END M1"
    found = shapes(tmp_path, lef=TECH.replace("END M1", table, 1), nets="- a + ROUTED M1 ( 0 0 ) ( 500 * )")
    assert found.bbox().height() == 40


@pytest.mark.parametrize(("units", "width", "dbu"), [(2000, 100, 0.0005), (2000, 101, 0.00025), (3000, 6, 1 / 3000)])
def test_the_grid_holds_every_coordinate(units, width, dbu, tmp_path):
    text = def_text(units=units, specialnets=f"- a + ROUTED M1 {width} ( 1 0 ) ( 1000 * )")
    colored(tmp_path, text, only="M1")
    layout = load(tmp_path / "out.gds")
    box = layout.top_cell().dbbox()
    assert (layout.dbu, box.left, box.height()) == pytest.approx((dbu, 1 / units, width / units), rel=1e-9)


@pytest.mark.parametrize("dbu", [0.001, 0.0004, 0.01])
@pytest.mark.parametrize("foreign", ["", "FOREIGN SHIFTED -0.1 0.2 ;", "FOREIGN OTHER -0.1 0.2 ;"])
def test_a_cells_layout_lies_where_its_pins_do(foreign, dbu, tmp_path):
    macro = f"MACRO SHIFTED {foreign} ORIGIN 0.1 -0.2 ; SIZE 0.5 BY 0.3 ; PIN A PORT LAYER M1 ; RECT 0 0.2 0.1 0.24 ;"
    pin, layout = pya.DBox(0, 0.2, 0.1, 0.24), pya.Layout()
    layout.dbu = dbu
    cell, inner = layout.create_cell("OTHER" if "OTHER" in foreign else "SHIFTED"), layout.create_cell("INNER")
    inner.shapes(layout.layer(1, 0)).insert(pin.moved(-0.2, 0))
    cell.insert(pya.DCellInstArray(inner.cell_index(), pya.DTrans(0.2, 0)))
    layout.write(str(tmp_path / "cells.oas"))
    turns = enumerate(["N", "S", "E", "W", "FN", "FS", "FE", "FW"])
    text = def_text(components=[f"- u{n} SHIFTED + FIXED ( {1000 * n} 70 ) {turn}" for n, turn in turns])
    path, options = files_in(tmp_path, text, f"{TECH}{macro} END END A END SHIFTED")
    (coarse, by_lef), (fine, by_layout) = (
        drawn_by_us(path, **options, cell_layouts=each) for each in (None, tmp_path / "cells.oas")
    )
    assert fine == pytest.approx(0.0002 if dbu == 0.0004 else 0.001)
    assert (by_lef["M1"].transformed(pya.ICplxTrans(coarse / fine)) ^ by_layout["M1"]).is_empty()


@pytest.mark.parametrize(
    ("layers", "options", "message"),
    [
        ({(7, 0): region((0, 0, 100, 40))}, {"only": "M1"}, "no shapes there on 1/0. Check the layer's number"),
        ({(1, 0): region((0, 0, 100, 40))}, {"rules": None, "layer": "M1", "distance": 0.1}, "Give its number there"),
    ],
)
def test_cells_whose_shapes_would_be_missed_are_refused(layers, options, message, tmp_path):
    cells = write(tmp_path / "cells.gds", layers, cell="CELL")
    with pytest.raises(TrimaskError, match=message):
        colored(tmp_path, def_text(components="- u CELL + PLACED ( 0 0 ) N"), cell_layouts=cells, **options)


def test_a_wrong_number_is_noticed_by_obstructions_and_by_the_pins_of_another_layer(tmp_path):
    cells = write(tmp_path / "cells.gds", {(1, 0): region((0, 0, 100, 40))}, cell="CELL")
    text, options = def_text(components="- u CELL + PLACED ( 0 0 ) N"), {"rules": None, "distance": 0.1}
    lef = TECH + "MACRO CELL SIZE 1 BY 1 ; OBS LAYER M1 ; RECT 0 0 1 1 ; END END CELL"
    with pytest.raises(TrimaskError, match="no shapes there on 4/0"):
        colored(tmp_path, text, lef, cell_layouts=cells, layer="4/0", lef_layer="M1", **options)
    notes = colored(tmp_path, text, cell_layouts=cells, layer="1/0", lef_layer="M2", **options)["notes"]
    assert "have the pins of 'M1' on this layer" in notes[0]
