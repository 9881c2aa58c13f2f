"""Masks as cells: flattened they are the flat masks, and the user's cells stay as they were."""

import os
import re
import tempfile
from pathlib import Path

import numpy as np
import pya
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from support import TRIO, cells_of, decompose_file, load, masks_in, polygon, read, region, regular, same, sample
from trimask.layout.hierarchy import as_cells as hierarchical
from trimask.layout.hierarchy import as_cells as spool
from trimask.layout.hierarchy import instances, owners, variants
from trimask.layout.hierarchy import variants as repetition

OUTPUTS = [(1, datatype) for datatype in (101, 102, 103, 110, 111)]


def place(parent, child, *arguments):
    """`arguments` are a transformation, and for an array two steps and two counts."""
    first, *rest = arguments or [pya.Trans()]
    steps = [pya.Vector(*step) for step in rest[:2]]
    return parent.insert(pya.CellInstArray(child.cell_index(), first, *steps, *rest[2:]))


def new_cell(layout, name, shapes=None):
    cell = layout.create_cell(name)
    cell.shapes(layout.layer(1, 0)).insert(pya.Region() if shapes is None else shapes)
    return cell


def saved(layout, path):
    layout.write(str(path))
    return path


def mask_cells(layout):
    return [cell for cell in layout.each_cell() if "$tm" in cell.name]


def trios(columns=12, rows=12, name="TRIO"):
    layout = pya.Layout()
    place(new_cell(layout, "TOP"), new_cell(layout, name, TRIO), pya.Trans(), (400, 0), (0, 400), columns, rows)
    return layout


@st.composite
def hierarchies(draw):
    """Nested cells on a grid of tracks, so that their instances overlap, abut and join."""
    rng, layout, cells = np.random.default_rng(draw(st.integers(0, 2**32))), pya.Layout(), []
    is_slanted = draw(st.booleans())

    def tracks(low, high, count=2):
        return [70 * int(value) for value in rng.integers(low, high, count)]

    for level in range(draw(st.integers(2, 4))):
        cell = new_cell(layout, f"C{level}")
        for _ in range(rng.integers(0 if cells else 1, 6)):
            (x, y), (length,) = tracks(0, 6), tracks(0, 6, 1)
            shapes = [pya.Box(x, y, x + 30 + length, y + 30), pya.Box(x, y, x + 30, y + 30 + length)]
            shapes += [polygon((x, y), (x, y + 40), (x + 70, y + 110), (x + 70, y + 70))] * is_slanted
            shapes += [*(region((x, y, x + 170, y + 170)) - region((x + 30, y + 30, x + 140, y + 140))).each()]
            cell.shapes(layout.layer(1, 0)).insert(shapes[rng.integers(len(shapes))])
        cell.shapes(layout.layer(7, 0)).insert(pya.Text(f"pin {level}", 0, 0))
        for child in [*cells[-1:], *(cells[k] for k in rng.integers(0, level, rng.integers(0, 3) if cells else 0))]:
            where = pya.Trans(int(rng.integers(4)), bool(rng.integers(2)), *tracks(-9 * level, 9 * level))
            if rng.random() < 0.15:
                where = pya.ICplxTrans(where) * pya.ICplxTrans(*((1, 45, False, 0, 0) if is_slanted else (2.0,)))
            steps = [tracks(-12, 12), tracks(-12, 12)] if rng.random() < 0.4 else [(700 * level, 0), (0, -420 * level)]
            place(cell, child, where, *([*steps, *rng.integers(1, 4, 2).tolist()] if rng.random() < 0.5 else []))
        cells.append(cell)
    return layout


@pytest.mark.slow
@given(hierarchies(), st.sampled_from(["gds", "oas"]), st.sampled_from(["gds", "oas", "gds.gz"]), st.booleans())
def test_flattened_the_masks_are_the_flat_ones_and_the_users_cells_are_unchanged(layout, given, written, in_tiles):
    options = {"distance": "90nm", **({"tile_size": "3um", "workers": 1} if in_tiles else {})}
    with tempfile.TemporaryDirectory() as folder:
        source = saved(layout, Path(folder) / f"in.{given}")
        flat, cells, again = (Path(folder) / f"{name}.{written}" for name in ("flat", "cells", "again"))
        reports = [decompose_file(source, flat, **options), decompose_file(source, cells, hierarchical=True, **options)]
        assert same(read(cells, *OUTPUTS), read(flat, *OUTPUTS))
        assert len({(report["cost"], str(report["density"]), str(report["notes"])) for report in reports}) == 1

        result, before = load(cells), cells_of(load(flat), without=OUTPUTS)
        after = cells_of(result, without=OUTPUTS)
        top = result.top_cell().name
        after[top] = [item for item in after[top] if "$tm" not in item]
        assert {name: content for name, content in after.items() if "$tm" not in name} == before
        users = [cell for cell in result.each_cell() if cell.name in before and cell.name != top]
        assert not any(cell.shapes(result.layer(*layer)).size() for cell in users for layer in OUTPUTS)
        assert_cells_are_distinct_parts_of_their_sources(result)

        decompose_file(cells, again, replace=True, **options)
        decompose_file(flat, cells, replace=True, **options)
        assert cells_of(load(again)) == cells_of(load(cells))


def assert_cells_are_distinct_parts_of_their_sources(layout):
    def flat(cell, *layers):
        return sum((pya.Region(cell.begin_shapes_rec(layout.layer(*layer))) for layer in layers), pya.Region())

    for cell in mask_cells(layout):
        outside = flat(cell, *OUTPUTS) - flat(layout.cell(cell.name.partition("$tm")[0]), (1, 0))
        assert outside.sized(-1).is_empty()  # Slanted edges are rounded where they cross.
    contents = [(name.partition("$tm")[0], *items) for name, items in cells_of(layout).items() if "$tm" in name]
    assert len(set(contents)) == len(contents)


@pytest.mark.parametrize("ending", ["gds", "oas"])
def test_an_array_whose_colors_repeat_stays_an_array(ending, tmp_path):
    decompose_file(saved(trios(), tmp_path / "in.gds"), tmp_path / f"o.{ending}", hierarchical=True)
    layout = load(tmp_path / f"o.{ending}")
    assert [cell.name for cell in mask_cells(layout)] == ["TRIO$tm1"]
    assert [placed.size() for placed in layout.top_cell().each_inst()] == [144, 144]


def test_a_via_array_becomes_three_cells_in_a_few_arrays(tmp_path):
    layout, (witness, options) = pya.Layout(), regular("staggered", 30)
    top, via = new_cell(layout, "TOP"), new_cell(layout, "VIA", region((0, 0, 18, 18)))
    for shift in ((0, 0), (18, 36)):
        place(top, via, pya.Trans(*shift), (36, 0), (0, 72), 30, 15)
    report = decompose_file(saved(layout, tmp_path / "in.gds"), tmp_path / "o.gds", hierarchical=True, **options)
    result = load(tmp_path / "o.gds")
    assert (report["cost"], len(mask_cells(result)), result.top_cell().child_instances()) == (0, 3, 2 + 6)
    assert same([sum(masks_in(tmp_path / "o.gds"), pya.Region())], [sum(witness, pya.Region())])


@pytest.mark.parametrize("turn", range(8))
def test_a_piece_goes_to_the_lowest_instance_that_draws_it_and_a_rail_leaves_its_fingers(turn, tmp_path):
    layout = pya.Layout()
    top, row = new_cell(layout, "TOP"), new_cell(layout, "ROW")
    gate = new_cell(layout, "GATE", region((0, 0, 600, 40), (100, 0, 140, 200), (400, 200, 440, 500), (0, 700, 9, 800)))
    place(row, gate, pya.Trans(), (600, 0), (0, 0), 20, 1)
    row.shapes(layout.layer(1, 0)).insert(pya.Box(200, 400, 240, 440))  # over the first gate, which does not draw it
    row.shapes(layout.layer(1, 0)).insert(pya.Box(1000, 480, 1040, 560))  # It lengthens a wire of the second.
    place(top, row, pya.Trans(turn % 4, turn > 3, 0, 0))
    decompose_file(saved(layout, tmp_path / "in.gds"), tmp_path / "o.gds", hierarchical=True, no_stitches=True)
    result = load(tmp_path / "o.gds")

    def own(cell):
        return sorted(str(shape.bbox()) for layer in OUTPUTS for shape in cell.shapes(result.layer(*layer)).each())

    assert own(result.top_cell()) == []
    assert own(result.cell("ROW$tm1")) == ["(0,0;12000,40)", "(1000,200;1040,560)", "(200,400;240,440)"]
    assert all("(100,40;140,200)" in own(cell) for cell in mask_cells(result) if cell.name.startswith("GATE"))


def test_names_are_new_and_fit_gds(tmp_path):
    long = "A_cell_with_a_name_that_is_longer_than_gds_allows"
    layout = pya.Layout()
    top = new_cell(layout, "TOP")
    for number, name in enumerate(["A", "A$tm1", "a$TM2", long + "_1", long + "_2", "bit<1>.x"]):
        place(top, new_cell(layout, name, TRIO), pya.Trans(1000 * number, 0))
    place(top, absent := layout.create_cell("A$tm3"))
    absent.ghost_cell = True
    before = {cell.name for cell in layout.each_cell()}
    source = saved(layout, tmp_path / "in.gds")
    decompose_file(source, tmp_path / "o.gds", hierarchical=True)
    new = {cell.name for cell in load(tmp_path / "o.gds").each_cell()} - before
    assert new == {"A$tm4", "A$tm1$tm1", "a$TM2$tm1", long[:28] + "$tm1", long[:28] + "$tm2", "bit_1__x$tm1"}
    assert all(re.fullmatch(r"[\w?$]{1,32}", name, re.ASCII) for name in new)

    decompose_file(tmp_path / "o.gds", tmp_path / "again.gds", replace=True)
    assert {cell.name for cell in load(tmp_path / "again.gds").each_cell()} == before
    decompose_file(source, tmp_path / "o.oas", hierarchical=True)
    assert load(tmp_path / "o.oas").has_cell(long + "_2$tm1")


@pytest.mark.parametrize("ending", ["gds", "oas"])
def test_replace_renews_one_layers_cells_and_leaves_all_others(ending, tmp_path):
    layout = trios(3, 3)
    layout.cell("TRIO").shapes(layout.layer(2, 0)).insert(TRIO)
    first, both, copied, again = (tmp_path / f"{name}.{ending}" for name in ("first", "both", "copied", "again"))
    decompose_file(saved(layout, tmp_path / f"in.{ending}"), first, hierarchical=True)
    decompose_file(first, both, layer="2/0", hierarchical=True)
    with pytest.raises(trimask.TrimaskError, match="1/101 already holds shapes"):
        decompose_file(both, again, hierarchical=True)
    with pytest.raises(trimask.TrimaskError, match="'TOP' places 'TRIO' and has shapes over it"):
        decompose_file(both, again, cell="TRIO")
    decompose_file(both, again, hierarchical=True, replace=True)
    assert cells_of(load(again)) == cells_of(load(both))

    layout = load(both)
    layout.create_cell("COPY").copy_instances(layout.cell("TOP"))
    layout.cell("TRIO$tm2").shapes(layout.layer(9, 0)).insert(pya.Text("a note", 0, 0))
    before = cells_of(layout)
    decompose_file(saved(layout, copied), again, cell="TOP", replace=True)
    after = cells_of(load(again))
    assert [after[name] == before[name] for name in ("COPY", "TRIO$tm1", "TOP")] == [True, True, False]
    notes = decompose_file(copied, again, cell="TOP", layer="2/0", replace=True)["notes"]
    assert notes == ["Some earlier mask cells stay, because they also hold shapes on 9/0."]
    assert cells_of(load(again))["TRIO$tm2"] == ["9/0 text ('a note',r0 0,0)"]


@pytest.mark.parametrize("corner", [2**31 - 4400, 300 - 2**31])
def test_arrays_at_the_ends_of_the_coordinates(corner, tmp_path):
    layout, (_, options) = pya.Layout(), regular("tracks", 5)
    wire = new_cell(layout, "WIRE", region((0, 0, 380, 18)))
    place(new_cell(layout, "TOP"), wire, pya.Trans(corner, corner), (0, 36), (0, 0), 121, 1)
    source = saved(layout, tmp_path / "in.gds")
    for name, is_hierarchical in (("flat", False), ("cells", True)):
        decompose_file(source, tmp_path / f"{name}.gds", hierarchical=is_hierarchical, **options)
    assert same(masks_in(tmp_path / "cells.gds"), masks_in(tmp_path / "flat.gds"))


def test_small_batches_and_a_spool_on_disk_give_the_same_masks(monkeypatch, tmp_path):
    layout = trios(9, 7)
    place(layout.cell("TOP"), new_cell(layout, "ROWS", sample("rows")), pya.Trans(0, 4000))
    source = saved(layout, tmp_path / "in.gds")
    decompose_file(source, tmp_path / "flat.gds")
    for module, name in (
        (instances, "MAX_SIDE"),
        (instances, "MAX_MEMBERS"),
        (spool, "IN_MEMORY"),
        (variants, "INSTANCES_AT_A_TIME"),
        (repetition, "INSTANCES_AT_A_TIME"),
        (owners, "MAX_REMEMBERED"),
    ):
        monkeypatch.setattr(module, name, 4)
    monkeypatch.setattr(owners, "POINTS_AT_A_TIME", 1000)
    decompose_file(source, tmp_path / "cells.gds", hierarchical=True)
    result = load(tmp_path / "cells.gds")
    assert same(masks_in(tmp_path / "cells.gds"), masks_in(tmp_path / "flat.gds"))
    assert sum(result.top_cell().shapes(result.layer(*layer)).size() for layer in OUTPUTS[:3]) == 0
    assert sorted(os.listdir(tmp_path)) == ["cells.gds", "flat.gds", "in.gds"]


def test_the_guard_catches_variants_that_are_taken_for_one_and_arrays_out_of_place(monkeypatch, tmp_path):
    layout = pya.Layout()
    via = new_cell(layout, "VIA", region((0, 0, 30, 30)))
    place(new_cell(layout, "TOP"), via, pya.Trans(), (100, 0), (0, 0), 9, 1)
    source, as_arrays = saved(layout, tmp_path / "in.gds"), hierarchical.as_arrays
    with monkeypatch.context() as patch, pytest.raises(trimask.TrimaskError, match=r"differ from the flat.*a bug"):
        patch.setattr(variants, "scramble", lambda values: np.ones(len(values), np.int64))
        decompose_file(source, tmp_path / "o.gds", hierarchical=True)
    monkeypatch.setattr(hierarchical, "as_arrays", lambda *given: as_arrays(*given).take(slice(1, None)))
    with pytest.raises(trimask.TrimaskError, match=r"do not lie where.*a bug"):
        decompose_file(source, tmp_path / "o.oas", hierarchical=True)
    assert os.listdir(tmp_path) == ["in.gds"]


@settings(max_examples=settings().max_examples // 3)
@given(hierarchies())
def test_a_deep_region_gives_deep_masks(layout):
    store = pya.DeepShapeStore()
    store.max_area_ratio = store.max_vertex_count = 0
    deep = pya.Region(layout.top_cell().begin_shapes_rec(layout.layer(1, 0)), store)
    flat = trimask.decompose(deep, dbu=0.001, distance="90nm")
    result = trimask.decompose(deep, dbu=0.001, distance="90nm", hierarchical=True)
    masks, counts = result.masks, (result.conflicts.count(), result.stitches.count())
    del result
    assert [mask.is_deep() for mask in (*masks, *flat.masks)] == [True] * 3 + [False] * 3
    assert same([mask.dup().flatten() for mask in masks], flat.masks)
    assert counts == (flat.report["conflicts"], flat.report["stitches"])


def test_a_flat_region_stays_flat_and_the_report_says_so():
    result = trimask.decompose(TRIO, dbu=0.001, distance="120nm", hierarchical=True)
    assert (result.masks[0].is_deep(), "hierarchical has no effect" in result.report["notes"][0]) == (False, True)
