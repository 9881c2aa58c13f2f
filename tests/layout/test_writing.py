"""The output holds the input, or says what it could not keep; what it cannot hold at all is refused before the work."""

import os
import struct
import tempfile
from pathlib import Path
from unittest import mock

import pya
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from support import TRIO, decompose_file, masks_in, read, region, same, trio, write
from trimask.layout.gds.elements import parse_elements
from trimask.layout.transfer import fingerprint, gds_elements, to_arrays, to_region


def records(data):
    at = 0
    while at < len(data):
        length = struct.unpack_from(">H", data, at)[0]
        yield data[at : at + length]
        at += length


def saved(layout, path, **settings):
    options = pya.SaveLayoutOptions()
    options.set_format_from_filename(str(path))
    for name, value in settings.items():
        setattr(options, name, value)
    layout.write(str(path), options)
    return path


def test_what_oasis_does_not_keep_is_stated(tmp_path):
    layout, top = trio("TÖP")
    shapes = top.shapes(layout.layer(2, 0))
    shapes.insert(pya.Text("turned", pya.Trans(1, False, 0, 0)))
    shapes.insert(pya.Text("µ", 0, 0))
    shapes.insert(pya.Path([pya.Point(0, 500), pya.Point(900, 500)], 40, 20, 20, True))
    source = saved(layout, tmp_path / "in.gds", gds2_user_units=1000, gds2_libname=b"B\xdcCHER")
    source.write_bytes(source.read_bytes().replace(b"T$$P", "TÖP".encode()))
    [note] = decompose_file(source, tmp_path / "out.oas")["notes"]
    for lost in ("'TÖP'", "alignment of 1 text", "characters in 1 text", "ends of 1 path", "1000 um", r"'B\xdcCHER'"):
        assert lost in note
    assert note.endswith("Write GDS to keep them.")
    assert decompose_file(source, tmp_path / "out.gds")["notes"] == []


def test_what_gds_does_not_keep_is_stated(tmp_path):
    layout, top = trio()
    properties = layout.properties_id([["net", "VDD"], [7, "kept"]])
    top.shapes(layout.layer(2, 0, "via1")).insert(pya.Box(0, 0, 9, 9), properties)
    part = pya.CellInstArray(layout.create_cell("PART").cell_index(), pya.Trans())
    top.insert(part, layout.properties_id([["instance", "u1"]]))
    [note] = decompose_file(saved(layout, tmp_path / "in.oas"), tmp_path / "out.gds")["notes"]
    assert "the properties 'instance', 'net'; the names of the layers via1 (2/0)" in note
    assert decompose_file(tmp_path / "in.oas", tmp_path / "out.oas")["notes"] == []


@pytest.mark.parametrize(("source", "output"), [("in.gds", "out.oas"), ("in.oas", "out.gds")])
def test_a_conversion_that_loses_nothing_has_no_note(source, output, tmp_path):
    layout, top = trio()
    top.shapes(layout.layer(2, 0)).insert(pya.Text("a\\1", 0, 0), layout.properties_id([[1, "net"]]))
    assert decompose_file(saved(layout, tmp_path / source), tmp_path / output)["notes"] == []


def test_replacing_in_gds_keeps_every_other_byte(tmp_path):
    layout, top = trio()
    part, other = layout.create_cell("PART"), layout.create_cell("OTHER")
    top.insert(pya.CellInstArray(part.cell_index(), pya.Trans()))
    other.shapes(layout.layer(1, 101)).insert(pya.Box(0, 0, 9, 9))
    settings = {"gds2_user_units": 1000, "gds2_libname": b"B\xdcCHER", "gds2_write_timestamps": False}
    decompose_file(saved(layout, tmp_path / "clean.gds", **settings), tmp_path / "expected.gds", cell="TOP")
    for cell, layer in ((top, 101), (part, 102), (part, 111)):
        for shape in (pya.Box(0, 0, 9, 9), pya.Text("old", 0, 0), pya.Path([pya.Point(0, 0), pya.Point(9, 0)], 2)):
            cell.shapes(layout.layer(1, layer)).insert(shape, layout.properties_id([[1, "net"]]))
    decompose_file(saved(layout, tmp_path / "in.gds", **settings), tmp_path / "out.gds", cell="TOP", replace=True)
    assert (tmp_path / "out.gds").read_bytes() == (tmp_path / "expected.gds").read_bytes()


@pytest.mark.parametrize(
    ("source", "output", "layer", "shape", "message"),
    [
        (
            "in.gds",
            "out.oas",
            2,
            pya.Path([pya.Point(0, 500), pya.Point(9, 500)], 45),
            r"path at \(0, 0.5\).*Write GDS",
        ),
        ("in.oas", "out.gds", 99999, pya.Box(0, 0, 9, 9), "layer 99999/0.*Write OASIS"),
        ("in.oas", "out.gds", 2, pya.Text("x" * 70_000, 0, 0), "GDS cannot hold this layout.*Write OASIS"),
    ],
    ids=["odd path", "large layer", "long text"],
)
def test_what_the_format_cannot_hold_is_refused_before_the_work(source, output, layer, shape, message, tmp_path):
    write(tmp_path / source, {(1, 0): TRIO, (layer, 0): shape})
    stages = set()
    with pytest.raises(trimask.TrimaskError, match=message):
        decompose_file(tmp_path / source, tmp_path / output, progress=lambda stage, _: stages.add(stage))
    assert (stages, os.listdir(tmp_path)) == ({"read"}, [source])


def test_names_that_oasis_would_run_together_are_refused(tmp_path):
    layout, top = trio()
    for name in ("CELL_A", "CELL_B"):
        top.insert(pya.CellInstArray(layout.create_cell(name).cell_index(), pya.Trans()))
    source = saved(layout, tmp_path / "in.gds")
    source.write_bytes(source.read_bytes().replace(b"CELL_A", b"CELL_\xc4").replace(b"CELL_B", b"CELL_\xd6"))
    with pytest.raises(trimask.TrimaskError, match="OASIS cannot hold"):
        decompose_file(source, tmp_path / "out.oas")


@pytest.mark.parametrize("source", ["in.gds", "in.oas"])
@pytest.mark.parametrize("slanted", [False, True])
def test_no_record_is_too_long_for_a_signed_length(source, slanted, tmp_path):
    teeth = [[(x, 0), (x + 7 * slanted, 200), (x + 40, 200), (x + 40, 0)] for x in range(0, 150_000, 100)]
    comb = region((0, -50, 150_000, 0), *(pya.Polygon([pya.Point(*corner) for corner in tooth]) for tooth in teeth))
    drawn = comb.merged() if source == "in.oas" and not slanted else comb
    decompose_file(write(tmp_path / source, {(1, 0): drawn}), tmp_path / "out.gds")
    assert max(map(len, records((tmp_path / "out.gds").read_bytes()))) < 2**15
    assert same([sum(masks_in(tmp_path / "out.gds"), pya.Region())], [comb])


def test_a_slanted_polygon_of_the_user_stays_exact_and_its_long_record_is_stated(tmp_path):
    disc = pya.Polygon.ellipse(pya.Box(0, 0, 900_000, 900_000), 9000)
    source = write(tmp_path / "in.oas", {(1, 0): TRIO, (2, 0): disc})
    [note] = decompose_file(source, tmp_path / "out.gds")["notes"]
    assert "records that some tools refuse" in note
    assert same(read(tmp_path / "out.gds", (2, 0)), [pya.Region(disc)])


@pytest.mark.timeout(60)
def test_a_fingerprint_ignores_properties_and_is_the_one_that_saved_settings_hold():
    layout, top = trio()
    shapes = top.shapes(layout.layer(2, 0))
    for polygon in TRIO.each():
        shapes.insert(polygon, layout.properties_id([[1, "abcd"]]))
    assert fingerprint(pya.Region(shapes)) == fingerprint(TRIO) == 6833380703431370745


def hierarchical_gds(path):
    """Cells whose names begin alike, with properties, an array, and a text that looks like a name record."""
    layout, top = trio()
    part = layout.create_cell("TOP2")
    part.shapes(layout.layer(1, 0)).insert(pya.Path([pya.Point(0, 0), pya.Point(200, 0)], 30))
    part.shapes(layout.layer(1, 102)).insert(pya.Box(0, 0, 9, 9), layout.properties_id([[1, "net"]]))
    part.shapes(layout.layer(1, 102)).insert(pya.Box(90, 0, 99, 9))
    part.shapes(layout.layer(2, 0)).insert(pya.Text("..\x06\x06TOP", 0, 0))
    top.insert(pya.CellInstArray(part.cell_index(), pya.Trans(0, 900), pya.Vector(400, 0), pya.Vector(0, 90), 2, 2))
    top.set_property(5, "of the cell")
    return saved(layout, path, gds2_write_cell_properties=True, gds2_write_timestamps=False).read_bytes()


edits = st.lists(
    st.tuples(
        st.sampled_from(["byte", "length", "drop", "repeat", "pad", "end"]),
        st.integers(0, 999),
        st.integers(0, 999),
        st.integers(0, 255),
    ),
    max_size=3,
)


def mutated(data, changes):
    parts = [bytearray(record) for record in records(data)]
    for kind, which, where, value in changes:
        at = which % len(parts)
        if kind == "byte":
            parts[at][where % len(parts[at])] = value
        elif kind == "length":
            parts[at][:2] = struct.pack(">H", value % 40)
        elif kind == "drop" and len(parts) > 1:
            del parts[at]
        elif kind == "repeat":
            parts[where % len(parts) : 0] = [bytearray(part) for part in parts[at : at + 1 + value % 8]]
        elif kind == "pad":
            parts[at] = bytearray(struct.pack(">H", len(parts[at]) + 2)) + parts[at][2:] + bytes(2)
        elif kind == "end":
            parts.append(bytearray(data[where % len(data) :] + bytes(4)))
    return b"".join(parts)


@pytest.mark.slow
@settings(max_examples=8 * settings().max_examples)
@given(edits, st.booleans())
def test_a_damaged_gds_file_gives_masks_or_a_refusal(changes, replace):
    with tempfile.TemporaryDirectory() as folder:
        assert_masks_or_refusal(Path(folder), changes, replace)


def test_a_shape_too_long_for_klayout_to_merge_is_refused(tmp_path):
    spike = pya.Polygon([pya.Point(-(2**31) + 70, 60), pya.Point(70, 90), pya.Point(100, 90), pya.Point(100, 60)])
    for shape in (spike, (-(2**30) - 9, 0, 2**30 + 9, 30)):
        with pytest.raises(trimask.TrimaskError, match="more than KLayout's geometry can take"):
            decompose_file(write(tmp_path / "in.gds", {(1, 0): TRIO + region(shape)}), tmp_path / "out.gds")


def test_an_element_without_its_end_record_is_replaced_too(tmp_path):
    kinds = [record[2] for record in records(hierarchical_gds(tmp_path / "in.gds"))]
    for position in [k for k, kind in enumerate(kinds) if kind == 0x11]:
        assert_masks_or_refusal(tmp_path, [("drop", position, 0, 0)], True)
        (tmp_path / "out.gds").unlink(missing_ok=True)


def assert_masks_or_refusal(folder, changes, replace):
    (folder / "in.gds").write_bytes(mutated(hierarchical_gds(folder / "in.gds"), changes))
    layers = {"replace": True} if replace else {"mask_layers": "1/101,1/104,1/103"}
    try:
        # One byte can make an array of 100,000 stacked copies, which KLayout takes minutes to merge.
        with mock.patch("trimask.layout.source.MAX_SHAPES", 1000):
            report = decompose_file(folder / "in.gds", folder / "out.gds", cell="TOP", **layers)
    except trimask.TrimaskError as error:
        assert changes
        assert "is a bug" not in str(error)
        assert os.listdir(folder) == ["in.gds"]
        return
    before, after = pya.Layout(), pya.Layout()
    before.read(str(folder / "in.gds"))
    after.read(str(folder / "out.gds"))

    def shapes(layout, *names):
        layers = [layout.layer(pya.LayerInfo.from_string(name)) for name in names]
        return pya.Region(pya.RecursiveShapeIterator(layout, layout.cell("TOP"), layers)).merged()

    assert same([shapes(after, "1/0"), shapes(after, *report["options"]["mask_layers"])], [shapes(before, "1/0")] * 2)


@settings(max_examples=8 * settings().max_examples)
@given(edits)
def test_damaged_elements_give_polygons_or_a_refusal(changes):
    sound = b"".join(gds_elements(to_arrays(TRIO.merged()), 1, 0))
    try:
        polygons = parse_elements(mutated(sound, changes))
    except trimask.TrimaskError:
        assert changes
        return
    assert polygons.size.sum() == len(polygons.x) == len(polygons.y)
    assert changes or same([to_region(polygons)], [TRIO])


def test_no_cut_line_prolongs_an_edge_that_klayout_would_then_bend():
    """The corner (1157, 790) lies less than a unit from the edge that is in line with the small hole's."""
    plate = pya.Polygon(pya.Box(900, 600, 1400, 1000))
    for hole in (
        [(1100, 832), (1108, 840), (1100, 848), (1092, 840)],
        [(1062, 730), (1138, 730), (1170, 762), (1128, 762), (1157, 790), (1158, 790), (1129, 819), (1100, 790)],
    ):
        plate.insert_hole([pya.Point(*corner) for corner in hole])
    drawn = region(plate, (5000, 0, 5030, 30))
    masks = trimask.decompose(drawn, dbu=0.001, distance="120nm", no_stitches=True).masks
    assert (sum(masks, pya.Region()).merged() ^ drawn.merged()).is_empty()
