"""Fixes beyond one edge: segments, whole shapes, and contacts that move or go."""

import pya
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SAMPLES, apply_edits, decompose_file, finger, load, marker_texts, region


def run(layout, folder, **options):
    layout.write(str(folder / "in.gds"))
    return decompose_file(folder / "in.gds", folder / "out.gds", markers=folder / "m.lyrdb", **options)


def applied(folder, fix):
    layout = load(folder / "in.gds")
    apply_edits(layout, fix)
    return layout


@pytest.mark.parametrize("keep_out", [None, "7/0"])
@pytest.mark.parametrize(
    ("contacts", "active", "said"),
    [
        ([140], (-30, 100, 70, 400), "Move the contact on 7/0 at (0.02, 0.155) with it."),
        ([140, 200], (-30, 100, 70, 400), "Delete the contact on 7/0 at (0.02, 0.155); another one in its row stays."),
        ([140], (-30, 100, 70, 180), None),
        ([140, 200], (-30, 100, 70, 180), None),
        ([140, 300], (-30, 100, 70, 400), None),
    ],
    ids=["moves along", "has a twin", "would leave its diffusion", "is on another one", "is far from the other"],
)
def test_a_contact_in_the_way(contacts, active, said, keep_out, tmp_path):
    fixes = run(finger(contacts, active), tmp_path, keep_out=keep_out)["fixes"]
    assert {said in fix["description"] for fix in fixes} == ({True} if said else set())
    for fix in fixes:
        assert fix["description"].endswith("No other layer changes. DRC and LVS have to follow.")
        assert run(applied(tmp_path, fix), tmp_path, keep_out=keep_out)["conflicts"] == 0


def test_a_whole_shape_moves_where_no_edge_can(tmp_path):
    fix = run(load(SAMPLES / "conflict.gds"), tmp_path)["fixes"][0]
    assert fix["description"].startswith("In TOP, move the shape from (0, 0) to (0.04, 0.04) left by 60 nm.")
    assert fix["edits"] == [
        {"layer": "1/0", "remove": [0, 0, 0.04, 0.04]},
        {"layer": "1/0", "add": [-0.06, 0, -0.02, 0.04]},
    ]
    assert "gap of 70 nm, needs 120 nm" in marker_texts(tmp_path / "m.lyrdb", "explanations")


def test_a_wires_segment_moves_between_its_bends(tmp_path):
    layout = finger([])
    shapes = layout.top_cell().shapes(layout.layer(1, 0))
    shapes.clear()
    pads = (0, 0, 40, 40), (90, 0, 130, 40)
    shapes.insert(region(*pads, (-200, 110, 330, 150), (-200, 110, -160, 600), (290, 110, 330, 600)))
    vias = layout.top_cell().shapes(layout.layer(9, 0))
    vias.clear()
    vias.insert(region(*pads, (-200, 560, -160, 600)).sized(2))
    fixes = run(layout, tmp_path, no_stitches=True, masks=2)["fixes"]
    (fix,) = [each for each in fixes if "segment" in each["description"]]
    assert "move the wire segment from (-0.2, 0.11) to (0.33, 0.15) up by" in fix["description"]
    assert run(applied(tmp_path, fix), tmp_path, no_stitches=True, masks=2)["conflicts"] == 0


def test_the_fixes_come_in_the_order_of_how_little_they_disturb(tmp_path):
    layout = finger([140])
    layout.top_cell().shapes(layout.layer(9, 0)).clear()
    kinds = [fix["description"].split(" from")[0] for fix in run(layout, tmp_path)["fixes"]]
    assert kinds == ["In TOP, move the edge", "In TOP, move the shape", "In TOP, move the shape"]


def drawn(layout, layer):
    return pya.Region(layout.top_cell().begin_shapes_rec(layout.layer(layer, 0))).merged()


WIRES = st.tuples(st.integers(0, 4), st.integers(0, 4), st.integers(0, 2), st.booleans(), st.booleans())


@given(st.lists(WIRES, min_size=5, max_size=12))
def test_a_fix_removes_a_conflict_joins_nothing_and_leaves_each_feature_a_contact(tmp_path_factory, wires):
    folder, layout = tmp_path_factory.mktemp("fix"), pya.Layout()
    top = layout.create_cell("TOP")
    for column, row, length, is_upright, has_contacts in wires:
        steps = [
            pya.Vector(90 * (column + k * (not is_upright)), 90 * (row + k * is_upright)) for k in range(length + 1)
        ]
        top.shapes(layout.layer(1, 0)).insert(
            pya.Box(0, 0, 40, 40).moved(steps[0]) + pya.Box(0, 0, 40, 40).moved(steps[-1])
        )
        top.shapes(layout.layer(7, 0)).insert(
            region(*(pya.Box(5, 5, 35, 35).moved(step) for step in steps * has_contacts))
        )
    first = run(layout, folder, no_stitches=True)
    for after in [applied(folder, fix) for fix in first["fixes"][:3]]:
        metal, contacts = drawn(after, 1), drawn(after, 7)
        assert (metal.count(), (contacts.sized(5) - metal).is_empty()) == (drawn(layout, 1).count(), True)
        assert metal.interacting(contacts).count() == drawn(layout, 1).interacting(drawn(layout, 7)).count()
        assert (metal.width_check(40).is_empty(), metal.space_check(50).is_empty()) == (True, True)
        assert run(after, folder, no_stitches=True)["conflicts"] < first["conflicts"]
