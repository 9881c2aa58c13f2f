"""Two precolors that overlap across a wire are a stitch."""

import pya
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    decompose_file,
    decomposed,
    layouts,
    masks_in,
    process_rules,
    region,
    same,
    sample,
    with_units,
    write,
)

WIRE, NEIGHBOR = region((0, 0, 600, 40)), region((0, 80, 600, 120))
LEFT, RIGHT = region((0, 0, 313, 40)), region((293, 0, 600, 40))
TILES = {"tile_size": "2.4um", "workers": 1}


@pytest.mark.parametrize("options", [{"overlap": "20nm"}, {}, {"overlap": "5nm"}, {"method": "sdp"}, TILES])
def test_the_stitch_stays_as_it_is_drawn(options):
    result = decomposed(WIRE + NEIGHBOR, precolor=[LEFT, RIGHT, region()], **options)
    assert same(result.masks, [LEFT, RIGHT, NEIGHBOR])
    assert (result.report["features"], result.report["cost"], result.report["optimal"]) == (2, 0.1, True)
    assert result.stitches.bbox() == pya.Box(293, 0, 313, 40)


@pytest.mark.slow
@given(layouts() | layouts(slanted=True), process_rules())
def test_masks_are_the_precolors_of_the_next_run(drawn, rules):
    first = decomposed(drawn, "100nm", **with_units(rules))
    again = decomposed(drawn, "100nm", precolor=first.masks, **with_units(rules))
    assert same(again.masks, first.masks)
    assert again.report["cost"] == first.report["cost"]


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 4)
@given(layouts(extent=3000), st.sampled_from([10, 30]), st.booleans())
def test_stitched_features_keep_their_masks_among_free_ones_in_tiles(drawn, overlap, keeps_masks):
    options = {"distance": "60nm", "masks": 2, "overlap": f"{overlap}nm"}
    first = decomposed(drawn, **options)
    stitched = drawn.interacting(first.stitches)
    precolor = [mask & stitched for mask in first.masks]
    previous = first.masks[::-1] if keeps_masks else None
    again = decomposed(drawn, precolor=precolor, previous=previous, tile_size="1.2um", workers=1, **options)
    assert same([mask & stitched for mask in again.masks], precolor)


@pytest.mark.slow
@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize("y", [0, 2358, 2380, 2398])
@pytest.mark.parametrize("x", [2370, 2377, 2378, 2390, 2398, 2399])
def test_a_stitch_may_lie_on_the_borders_of_tiles(x, y, is_turned):
    """The borders are at 2398."""
    shapes = region((0, y, x + 20, y + 40)), region((x, y, 9000, y + 40)), region((0, 0, 40, 40)).moved(0, 5000)
    corner = region((0, 0, 40, 40)) if y else region()
    *precolor, corner = [each.transformed(pya.Trans(pya.Trans.M45 if is_turned else 0)) for each in (*shapes, corner)]
    result = decomposed(corner, precolor=precolor, **TILES)
    assert same([mask - corner for mask in result.masks], precolor)
    checked = trimask.check(result.masks, dbu=0.001, distance="120nm")
    assert result.report["density"] == checked.report["density"]


def test_a_run_adds_its_own_stitches_beside_a_precolored_one():
    wire = region((0, 0, 3000, 40))
    result = decomposed(wire, precolor=[LEFT, RIGHT, region((2900, 0, 3000, 40))], overlap="10nm")
    assert sorted(stitch.bbox().width() for stitch in result.stitches.each()) == [10, 20]


def test_colored_cells_are_used_again_with_earlier_masks_and_one_by_one(tmp_path):
    masks = decomposed(sample("clique")).masks
    layout = pya.Layout()
    for name in "AB":
        cell = layout.create_cell(name)
        cell.shapes(layout.layer(1, 0)).insert(sample("clique"))
        for number, mask in enumerate(masks):
            cell.shapes(layout.layer(1, 201 + number)).insert(mask)
    layout.write(str(tmp_path / "cells.gds"))
    precolor = {"precolor": "1/201,1/202,1/203"}
    report = decompose_file(tmp_path / "cells.gds", tmp_path / "o.gds", each_cell=True, **precolor)
    assert [(cell["cost"], cell["lower_bound"]) for cell in report["cells"].values()] == [(0.1, 0.1)] * 2
    assert report["features"] == 2 * sample("clique").count()

    source = write(tmp_path / "one.gds", {(1, 0): sample("clique"), **{(1, 201 + k): masks[k] for k in range(3)}})
    decompose_file(source, tmp_path / "free.gds")
    decompose_file(source, tmp_path / "kept.gds", previous=tmp_path / "free.gds", hierarchical=True, **precolor)
    assert same(masks_in(tmp_path / "kept.gds"), masks)


@pytest.mark.slow
@given(layouts())
def test_no_stitch_without_overlap_slips_into_a_precolor(drawn):
    first = decomposed(drawn, "100nm", overlap=0)
    assert same(decomposed(drawn, "100nm", overlap=0, precolor=first.masks).masks, first.masks)


RING = region((0, 0, 600, 600)) - region((40, 40, 560, 560))


@pytest.mark.parametrize("tiles", [{}, TILES])
@pytest.mark.parametrize(
    ("drawn", "other", "options", "cause"),
    [
        (WIRE, RIGHT, {"overlap": "21nm"}, "by less than 21 nm"),
        (WIRE, RIGHT, {"grid": "5nm"}, "off the grid"),
        (WIRE, RIGHT, {"keep_out": region((290, 5, 320, 35))}, "on a keep-out"),
        (WIRE, RIGHT, {"no_stitches": True}, "Leave no-stitches out"),
        (WIRE, LEFT, {}, "not as a stitch does"),
        (WIRE, region((100, 0, 200, 40)), {}, "not as a stitch does"),
        (WIRE, region((293, 0, 600, 20)), {}, "not as a stitch does"),
        (WIRE, region((273, 0, 313, 600)), {}, "not as a stitch does"),
        (RING, RIGHT, {}, "on a ring in two places"),
    ],
)
def test_an_overlap_that_is_no_legal_stitch_is_refused(drawn, other, options, cause, tiles):
    with pytest.raises(trimask.TrimaskError, match=rf"The feature at \(0.\d+, 0.0\d+\) um .*{cause}"):
        decomposed(drawn, precolor=[LEFT, other, region()], **options, **tiles)
