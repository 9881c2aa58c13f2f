"""A library whose cells agree on their rails and suit each other, and a block that starts from it."""

import json
import tempfile
from pathlib import Path

import pya
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from libraries import HEIGHT, LEFT, LIBRARY, NANGATE, RAIL, RULES, cell_of, libraries, write_library
from support import assert_sound, load, masks_in, read, region, same, score
from trimask import TrimaskError
from trimask.frontends.cli import main

FLAGS = "--layer=1/0", "--distance=100nm", "--mask-layers=1/101,1/102,1/103", "--each-cell"


def colored(folder, cells, name="colored.gds", **options):
    source = write_library(folder / "cells.gds", **cells)
    return trimask.decompose_file(source, folder / name, **{**LIBRARY, "each_cell": True, **options})


def masks_of(cell, layer=1):
    return [pya.Region(cell.begin_shapes_rec(cell.layout().layer(layer, 101 + k))).merged() for k in range(3)]


def rails_of(cell, boundary=9, thickness=RAIL):
    outline = cell.bbox(cell.layout().layer(boundary, 0))
    return region(*((outline.left, y - thickness // 2, outline.right, y + thickness // 2) for y in (0, outline.top)))


def have_rails_on(mask, path, layer=1, *outline):
    """For each cell, whether that mask has its rails whole, and no other mask has any of them."""
    layout, found = load(path), []
    for cell in layout.top_cells():
        masks, rails = masks_of(cell, layer), rails_of(cell, *outline)
        own = masks.pop(mask - 1)
        found.append((rails - own).is_empty() and all((other & rails).is_empty() for other in masks))
    return found


@settings(max_examples=12)
@given(libraries(), st.sampled_from([None, 1, 3]))
def test_an_outline_changes_no_cells_cost_and_a_rail_mask_holds_every_rail(cells, rail_mask):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        report, layout = colored(folder, cells, rail_mask=rail_mask), load(folder / "colored.gds")
        for cell, own in report["cells"].items():
            assert_sound(cells[cell][1].merged(), masks_of(layout.cell(cell)), own)
        if rail_mask:
            assert have_rails_on(rail_mask, folder / "colored.gds") == [True] * len(cells)
        else:
            plain = colored(folder, cells, boundary=None)["cells"]
            assert [own["cost"] for own in report["cells"].values()] == [own["cost"] for own in plain.values()]


def test_cells_choose_the_masks_that_suit_their_neighbors(tmp_path):
    """Low and high pads at the sides are close to each other across a seam, but not to their likes."""
    cells = {f"C{k}": cell_of(6 + k, (45, 150 + 25 * k, 75, 180 + 25 * k)) for k in range(2)}
    colored(tmp_path, cells, rail_mask=1)
    layout = load(tmp_path / "colored.gds")
    pads = [[mask.count() for mask in masks_of(layout.cell(name))] for name in cells]
    assert pads[0] != pads[1]


@pytest.mark.parametrize("options", [{"tile_size": "3um"}, {"method": "sdp"}, {"hierarchical": True}, {"max_du": 3}])
def test_the_rails_keep_their_mask_in_any_kind_of_run(options, tmp_path):
    wires = [(x, 90, x + 30, 510) for x in range(40, 3900, 70)]
    colored(tmp_path, {"WIDE": cell_of(80, *wires), "A": LEFT}, rail_mask=2, **options)
    assert have_rails_on(2, tmp_path / "colored.gds") == [True, True]


def test_check_finds_a_rail_on_another_mask(tmp_path):
    colored(tmp_path, {"A": LEFT}, rail_mask=2)
    words = ["check", str(tmp_path / "colored.gds"), *FLAGS, "--boundary=9/0", f"--report={tmp_path / 'c.json'}"]
    assert [main([*words, f"--rail-mask={mask}"]) for mask in (2, 1)] == [0, 1]
    assert json.loads((tmp_path / "c.json").read_text())["conflicts"] == 0


def test_a_cell_without_an_outline_is_colored_and_named(tmp_path):
    report = colored(tmp_path, {"A": LEFT, "BARE": {1: LEFT[1]}}, rail_mask=1)
    assert "BARE" in " ".join(report["notes"])
    assert report["cells"]["BARE"]["features"] == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"boundary": None, "rail_mask": 1}, "boundary"),
        ({"boundary": "8/0"}, "no layer '8/0'"),
        ({"rail_mask": 4}, "4"),
    ],
)
def test_what_is_refused(options, message, tmp_path):
    with pytest.raises(TrimaskError, match=message):
        colored(tmp_path, {"A": LEFT}, **options)


def block_of(folder, *placements):
    layout = load(folder / "cells.gds")
    top = layout.create_cell("BLOCK")
    for name, *where in placements:
        top.insert(pya.CellInstArray(layout.cell(name).cell_index(), *where))
    for unused in [cell for cell in layout.top_cells() if cell.name != "BLOCK"]:
        unused.delete()
    layout.write(str(folder / "block.gds"))
    return folder / "block.gds"


def from_library(folder, block, **options):
    options = {"layer": "1/0", "cell": "BLOCK", "previous": folder / "colored.gds", **RULES, **options}
    return trimask.decompose_file(block, folder / "out.gds", **options)


@pytest.mark.parametrize("tile_size", [None, "3um"])
def test_each_instance_starts_on_its_cells_masks(tile_size, tmp_path):
    cells = {"A": cell_of(6, (60, 150, 90, 450), (130, 150, 160, 450), (200, 0, 230, 300)), "B": cell_of(8)}
    colored(tmp_path, cells, rail_mask=3)
    row, flipped = (pya.Vector(300, 0), pya.Vector(0, 0), 20, 1), pya.Trans(pya.Trans.M0, 0, 2 * HEIGHT)
    block = block_of(tmp_path, ("A", pya.Trans(), *row), ("A", flipped, *row), ("B", pya.Trans(6000, 0)))
    report, library = from_library(tmp_path, block, tile_size=tile_size), load(tmp_path / "colored.gds")

    places = [pya.Trans(300 * k, 0) * each for k in range(20) for each in (pya.Trans(), flipped)]
    wanted = [sum((mask.transformed(place) for place in places), pya.Region()) for mask in masks_of(library.cell("A"))]
    wanted[2] += cells["B"][1].moved(6000, 0)
    assert same(masks_in(tmp_path / "out.gds"), wanted)
    assert (report["conflicts"], report["changed_pieces"]) == (0, 0)
    assert "The instances of 2 cells start on the masks that the library has for them." in report["notes"]


def test_only_what_has_to_change_does(tmp_path):
    colored(tmp_path, {"A": cell_of(6, (20, 250, 50, 280), (160, 250, 190, 280)), "B": LEFT}, rail_mask=1)
    block = block_of(tmp_path, ("A", pya.Trans()), ("A", pya.Trans(pya.Trans.M90)), ("A", pya.Trans(300, 0)))
    report = from_library(tmp_path, block)
    assert (report["conflicts"], report["changed_pieces"]) == (0, 1)
    assert_sound(read(block, (1, 0))[0], masks_in(tmp_path / "out.gds"), report)


@pytest.mark.parametrize("dbu", [0.00025, 0.005])
def test_the_block_may_have_another_database_unit(dbu, tmp_path):
    cells = {"A": cell_of(6, (60, 150, 90, 450), (130, 150, 160, 450)), "B": LEFT}
    colored(tmp_path, cells, rail_mask=2)
    layout = load(block_of(tmp_path, ("A", pya.Trans())))
    layout.transform(scale := pya.ICplxTrans(0.001 / dbu))
    layout.dbu = dbu
    layout.write(str(tmp_path / "block.gds"))
    from_library(tmp_path, tmp_path / "block.gds")
    library = load(tmp_path / "colored.gds")
    assert same(masks_in(tmp_path / "out.gds"), [mask.transformed(scale) for mask in masks_of(library.cell("A"))])


def test_a_file_with_one_top_cell_stays_an_earlier_output_of_the_block(tmp_path):
    colored(tmp_path, {"A": LEFT}, rail_mask=1)
    report = from_library(tmp_path, block_of(tmp_path, ("A", pya.Trans())))
    assert (report["changed_pieces"], [note for note in report["notes"] if "library" in note]) == (0, [])


def test_a_cell_that_was_edited_after_the_library_was_colored(tmp_path):
    colored(tmp_path, {"A": LEFT, "B": LEFT}, rail_mask=1)
    write_library(tmp_path / "cells.gds", A=cell_of(6, (20, 250, 50, 340), (90, 250, 120, 280)))
    block = block_of(tmp_path, ("A", pya.Trans(700, 700)))
    report = from_library(tmp_path, block)
    assert report["conflicts"] == 0
    assert_sound(read(block, (1, 0))[0], masks_in(tmp_path / "out.gds"), report)


def test_a_library_without_any_of_the_blocks_cells_is_refused(tmp_path):
    colored(tmp_path, {"A": LEFT, "B": LEFT})
    write_library(tmp_path / "cells.gds", C=LEFT)
    with pytest.raises(TrimaskError, match="no masks for a cell that it places"):
        from_library(tmp_path, block_of(tmp_path, ("C", pya.Trans())))


def test_a_real_library_and_its_block(shared, tmp_path):
    library, cells = shared / "layouts" / "library_nangate45.gds.gz", tmp_path / "cells.gds"
    report = trimask.decompose_file(library, cells, **NANGATE, each_cell=True, rail_mask=1)
    assert (report["cost"] <= 25.4, have_rails_on(1, cells, 11, 235, 1700)) == (True, [True] * 135)

    design, block = shared / "designs" / "gcd.gds.gz", tmp_path / "block.gds"
    rules = {"rules": shared / "designs" / "nangate45.rules", "only": "metal1"}
    report = trimask.decompose_file(design, block, previous=cells, **rules)
    scored = score(design, block, "11/0", "11/101,11/102,11/103", 200, "--overlap", 10, "--min-width", 70)
    assert (report["conflicts"], scored["conflicts"], report["changed_pieces"] <= 100) == (65, 65, True)
    assert [scored[fault] for fault in ("lost_area", "added_area", "slivers", "short_overlaps")] == [0] * 4
