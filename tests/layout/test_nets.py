"""The nets on the two sides of a conflict, in the report and in the markers."""

import json
import math
import re
import tempfile
from collections import Counter
from pathlib import Path

import pya
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from support import decompose_file, layouts, marker_texts, marks, masks_in, region, square
from trimask.frontends.cli import main
from trimask.geometry.boxes import Boxes
from trimask.layout.nets import Nets


def named(layout, name, number=1):
    return layout.properties_id([[number, name]])


def sides_in(report):
    return sorted(sorted(entry["nets"], key=str) for entry in report["conflict_list"])


def check_report(folder, *words):
    masks = "--mask-layers=1/101,1/102,1/103", "--distance=120nm"
    main(["check", str(folder / "o.gds"), *masks, f"--report={folder / 'c.json'}", *words])
    return json.loads((folder / "c.json").read_text())


def one_pair(folder, draw, name="in.gds", **options):
    """`draw` is given a layout, its top cell and the two squares of a conflict on 1/0, which same-mask forces."""
    layout = pya.Layout()
    top = layout.create_cell("TOP")
    top.shapes(layout.layer(9, 0)).insert(pya.Box(10, 10, 90, 20))
    draw(layout, top, square(0, 0), square(80, 0))
    layout.write(str(folder / name))
    return decompose_file(folder / name, folder / "o.gds", same_mask="9/0", no_stitches=True, **options)


def place(layout, parent, cell, name=None, at=None):
    array = pya.CellInstArray(cell.cell_index(), at or pya.Trans())
    parent.insert(*((array, named(layout, name)) if name else (array,)))


@pytest.mark.slow
@settings(max_examples=60)
@given(layouts(slanted=True), marks(), st.booleans(), st.sampled_from([None, "3um"]))
def test_each_conflict_names_the_features_of_its_two_pieces(drawn, separators, has_rules, tile_size):
    """Each feature has its name on one dot, which may be far from the gap. KLayout's checks give the pairs."""
    layout = pya.Layout()
    top, layer = layout.create_cell("TOP"), layout.layer(1, 0)
    top.shapes(layer).insert(drawn + region(square(-2500, -2500)))
    top.shapes(layout.layer(2, 0)).insert(separators)
    features = {}
    for number, feature in enumerate(drawn.each()):
        corner = max(feature.each_point_hull())
        dot = pya.Region(pya.Box(corner, corner).enlarged(3, 3)) & pya.Region(feature).sized(-1)
        dot = dot if not dot.is_empty() else pya.Region(feature)
        features[f"net{number}"] = pya.Region(feature)
        top.shapes(layer).insert(dot[0], named(layout, f"net{number}"))

    def net_of(piece):
        return max(features, key=lambda name: (features[name] & pya.Region(piece)).area())

    rules = {"tip_width": "40nm", "tip_to_tip": "150nm", "separators": "2/0"} if has_rules else {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        layout.write(str(folder / "in.gds"))
        report = decompose_file(folder / "in.gds", folder / "o.gds", tile_size=tile_size, workers=1, **rules)
        checked = check_report(folder, "--layer=1/0", *(f"--{key.replace('_', '-')}={rules[key]}" for key in rules))
        masks = masks_in(folder / "o.gds")
    too_close = Counter()
    for mask in masks:
        pieces = [piece.dup() for piece in mask.each()]
        owner = {edge: number for number, piece in enumerate(pieces) for edge in piece.each_edge()}
        found = mask.isolated_check(120, True, pya.Region.Euclidian, None, None, None, False)
        pairs = {frozenset((owner[pair.first], owner[pair.second])) for pair in found.each()}
        too_close.update(tuple(sorted(net_of(pieces[k]) for k in pair)) for pair in pairs if len(pair) == 2)
    listed = Counter(map(tuple, sides_in(report)))
    assert (sides_in(report), len(report["conflict_list"])) == (sides_in(checked), report["conflicts"])
    assert not too_close - listed if has_rules else too_close == listed


def test_two_conflicts_with_one_box_have_their_own_nets(tmp_path):
    layout = pya.Layout()
    top = layout.create_cell("TOP")
    for name, corner in {"a": (0, 0), "b": (80, 0), "c": (0, 80), "d": (80, 80)}.items():
        top.shapes(layout.layer(1, 101)).insert(square(*corner), named(layout, name))
    layout.write(str(tmp_path / "o.gds"))
    report = check_report(tmp_path)
    assert ["".join(pair) for pair in sides_in(report)] == ["ab", "ac", "ad", "bc", "bd", "cd"]
    (diagonal,) = [entry for entry in report["conflict_list"] if sorted(entry.pop("nets")) == ["a", "d"]]
    spacing = pytest.approx(0.05 * math.sqrt(2))
    assert diagonal == {
        "x": 0.055,
        "y": 0.055,
        "mask": 1,
        "rule": "distance",
        "spacing": spacing,
        "needed": 0.12,
        "cell": "TOP",
    }


@pytest.mark.parametrize("name", ["in.gds", "in.oas"])
def test_the_property_can_be_chosen_and_the_markers_have_the_nets(name, tmp_path):
    def draw(layout, top, one, other):
        top.shapes(layout.layer(1, 0)).insert(one, layout.properties_id([[1, "first"], [7, "clk<0>"]]))
        top.shapes(layout.layer(1, 0)).insert(other, named(layout, "second"))

    assert sides_in(one_pair(tmp_path, draw, name)) == [["first", "second"]]
    assert sides_in(one_pair(tmp_path, draw, name, net_property=7, markers=tmp_path / "m.lyrdb")) == [[None, "clk<0>"]]
    assert sides_in(check_report(tmp_path, "--layer=1/0", "--net-property=7", f"--markers={tmp_path / 'c.lyrdb'}")) == [
        [None, "clk<0>"]
    ]
    for path in ("m.lyrdb", "c.lyrdb"):
        assert marker_texts(tmp_path / path, "conflicts")[1] == "between net clk<0> and a shape without a name"


def test_a_net_is_found_through_any_number_of_shapes_and_a_text_is_a_net_too(tmp_path):
    def draw(layout, top, one, other):
        for step in range(500):
            top.shapes(layout.layer(1, 0)).insert(one.moved(0, -30 * step), named(layout, "far") if step == 499 else 0)
        top.shapes(layout.layer(1, 0)).insert(other + other.moved(900, 0))
        top.shapes(layout.layer(1, 251)).insert(pya.Text("label", 1000, 30))
        top.shapes(layout.layer(63, 0)).insert(pya.Text("of another layer", 90, 10))

    assert sides_in(one_pair(tmp_path, draw)) == [["far", "label"]]


@pytest.mark.parametrize(
    ("outer", "inner", "sides"),
    [
        ("core", "u1", ["core/u1", "core/u1/A"]),
        (None, "u1", ["PART/u1", "PART/u1/A"]),
        (None, None, [None, "PART/GATE/A"]),
    ],
)
def test_without_a_net_it_is_the_instance_and_its_pin(outer, inner, sides, tmp_path):
    def draw(layout, top, one, other):
        part, gate, turned = layout.create_cell("PART"), layout.create_cell("GATE"), pya.Trans(1, True, 700, 300)
        for shape in (one, one + one.moved(0, -300), other, pya.Text("A", 15, -290)):
            gate.shapes(layout.layer(1, 0)).insert(shape.transformed(turned.inverted()))
        place(layout, part, gate, inner, turned)
        place(layout, top, part, outer)

    assert sides_in(one_pair(tmp_path, draw)) == [sides]


@pytest.mark.parametrize(("has_a_further_pad", "net"), [(False, "up"), (True, None)])
def test_a_via_has_the_net_of_the_wire_that_it_leads_to(has_a_further_pad, net, tmp_path):
    """A cut on 1/0 between pads on 2/0 and 3/0, and above it a via to a wire on 5/0. A cell with two pads is no via."""

    def draw(layout, top, one, other):
        top.shapes(layout.layer(1, 0)).insert(other)
        top.shapes(layout.layer(5, 0)).insert(pya.Box(0, 0, 30, 900), named(layout, "up"))
        for cut, *pads in ((1, 2, 3), (4, 3, 5)):
            via = layout.create_cell("VIA")
            via.shapes(layout.layer(cut, 0)).insert(one)
            for pad in pads:
                via.shapes(layout.layer(pad, 0)).insert(one.enlarged(5, 5))
            if has_a_further_pad:
                via.shapes(layout.layer(3, 0)).insert(one.moved(0, 500))
            place(layout, top, via)

    assert sides_in(one_pair(tmp_path, draw)) == [[None, net]]


def test_each_cell_of_a_library_has_its_own_pins(tmp_path):
    layout = pya.Layout()
    for name in "ABC":
        shapes = layout.create_cell(name).shapes(layout.layer(1, 0))
        for corner in ((0, 0), (80, 0), (0, 80), (80, 80)):
            shapes.insert(square(*corner))
            shapes.insert(pya.Text(f"pin of {name}", *corner))
    layout.write(str(tmp_path / "in.gds"))
    report = decompose_file(tmp_path / "in.gds", tmp_path / "o.gds", each_cell=True)
    assert sides_in(report) == [[f"pin of {name}"] * 2 for name in "ABC"]


def test_a_name_that_is_not_utf_8_is_shown_with_escapes(tmp_path):
    def draw(layout, top, one, other):
        top.shapes(layout.layer(1, 0)).insert(one, named(layout, "PRXF\x01"))
        top.shapes(layout.layer(1, 0)).insert(other)

    one_pair(tmp_path, draw)
    (tmp_path / "in.gds").write_bytes((tmp_path / "in.gds").read_bytes().replace(b"PRXF", b"PR\xdcF"))
    report = decompose_file(tmp_path / "in.gds", tmp_path / "o.gds", same_mask="9/0", markers=tmp_path / "m.lyrdb")
    assert sides_in(report) == [[None, "PR\\xdcF\\x01"]]
    assert "net PR\\xdcF\\x01" in marker_texts(tmp_path / "m.lyrdb", "conflicts")[1]


def test_the_list_ends_after_ten_thousand_and_has_the_rule_of_each():
    squares = region(*(square(100 * column, 1000 * row) for column in range(102) for row in range(100)))
    report = trimask.decompose(region(), dbu=0.001, distance="120nm", precolor=[squares, region(), region()]).report
    assert (report["conflicts"], len(report["conflict_list"])) == (10_100, 10_000)
    pair, rules = region(square(0, 0), square(160, 0)), {"dbu": 0.001, "distance": "120nm"}
    tips = trimask.check([pair, region()], tip_width="30nm", tip_to_tip="150nm", **rules).report["conflict_list"]
    parted = trimask.check([pair, region()], separators=region((0, 0, 190, 5)), **rules).report["conflict_list"]
    assert [(entry["rule"], entry["spacing"], entry["needed"]) for entry in (*tips, *parted)] == [
        ("tip_to_tip", 0.13, 0.15),
        ("separators", None, None),
    ]


def routes_of(text, layer):
    """From a DEF's text, by net: a box in micrometers for the center line of each wire, and for each via's place."""
    units, routes = int(re.search(r"UNITS DISTANCE MICRONS (\d+)", text)[1]), {}
    cuts = {"metal2": ("via1_", "via2_"), "via1": ("via1_",), "via2": ("via2_",), "metal3": ("via2_", "via3_")}[layer]
    for section in ("SPECIALNETS", "NETS"):
        for net in re.search(rf"^{section} \d+ ;(.*?)^END {section}", text, re.DOTALL | re.MULTILINE)[1].split(";")[
            :-1
        ]:
            boxes = routes.setdefault(net.split()[1].replace("\\", ""), [])
            for route in re.split(r"\b(?:ROUTED|NEW)\b", net)[1:]:
                (x, y), *others = re.findall(r"\( (\S+) (\S+)(?: \S+)? \)", route)
                ends = [(x if a == "*" else a, y if b == "*" else b) for a, b in others] or [(x, y)]
                if route.split()[0] == layer or any(cut in route for cut in cuts):
                    boxes.append(pya.DBox(*(int(value) / units for value in (x, y, *ends[-1]))))
    return routes


@pytest.mark.parametrize("tile_size", [None, "20um"])
@pytest.mark.parametrize(
    ("layer", "options"),
    [
        ("metal2", {}),
        ("metal2", {"masks": 2}),
        ("metal3", {"masks": 2, "distance": "300nm"}),
        ("via2", {"distance": "400nm"}),
    ],
)
def test_the_conflicts_of_a_routed_block_have_the_nets_of_its_def(shared, layer, options, tile_size, tmp_path):
    """Each side's net has to have a wire or a via right beside the gap."""
    designs = shared / "designs"
    options = {"rules": designs / "nangate45.rules", "only": layer, "tile_size": tile_size, **options}
    report = trimask.decompose_file(designs / "gcd.gds.gz", tmp_path / "o.gds", **options)
    routes = routes_of((designs / "gcd.def").read_text(), layer)

    def is_beside(net, entry):
        reach = entry["spacing"] / 2 + (0.3 if net in ("VDD", "VSS") else 0.1)  # to the middle of a via's pad
        place = pya.DBox(entry["x"], entry["y"], entry["x"], entry["y"]).enlarged(reach, reach)
        return any(box.touches(place) for box in routes[net.replace("\\", "")])

    assert len(report["conflict_list"]) == report["conflicts"] > 0
    assert [
        entry for entry in report["conflict_list"] if not all(net and is_beside(net, entry) for net in entry["nets"])
    ] == []


def test_a_place_that_is_asked_for_twice_in_a_row_has_its_name_both_times():
    layout = pya.Layout()
    top, pad = layout.create_cell("TOP"), layout.create_cell("PAD")
    pad.shapes(layout.layer(1, 0)).insert(square(0, 0))
    place(layout, top, pad, "u1")
    names = Nets(top, [layout.layer(1, 0)], 1).at(Boxes.of((30, 0, 30, 0), (30, 0, 30, 0)), features_near=None)
    assert names == [("instance", "u1")] * 2
