"""Runs with `previous`, flat and in tiles."""

import numpy as np
import pya
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    changed_pieces,
    decomposed,
    layouts,
    marks,
    on_a_corner_of_tiles,
    process_rules,
    region,
    regular,
    same,
    sample,
    square,
    with_units,
)
from trimask.analysis.report import summary

RULES = {"overlap": "10nm", "min_piece": "30nm"}
TILES = {"tile_size": "2.5um", "workers": 1}
FEW = settings(max_examples=max(settings.default.max_examples // 4, 1))


def edited(drawn, seed):
    """With a feature gone, one moved, a notch, and some new wires."""
    rng, polygons = np.random.default_rng(seed), [polygon.dup() for polygon in drawn.each()]
    rng.shuffle(polygons)
    x, y, z = (10 * int(value) for value in rng.integers(0, drawn.bbox().right // 10, 3))
    moved = [polygon.moved(20, -30) for polygon in polygons[1:2]]
    added = region((x, z, x + 30, z + 400), (-100, y, 3 * z, y + 30))
    return (region(*moved, *polygons[2:]) + added - region((z, x, z + 50, x + 50))).merged()


def rerun(drawn, first, **options):
    result = decomposed(drawn, previous=first, **options)
    assert result.report["changed_pieces"] == changed_pieces(first.masks, result.masks)
    return result


@pytest.mark.slow
@FEW
@given(layouts(slanted=True), process_rules(), st.sampled_from([2, 3, 4]), st.sampled_from(["0nm", "10nm"]))
def test_without_an_edit_nothing_changes(drawn, rules, masks, overlap):
    options = {**with_units(rules), "masks": masks, "overlap": overlap, "distance": "100nm"}
    first = trimask.decompose(drawn, dbu=0.001, **options)
    again = rerun(drawn, first, **options)
    assert (same(again.masks, first.masks), again.report["changed_pieces"]) == (True, 0)


@FEW
@given(layouts(), process_rules(), marks(), marks(), st.integers(0, 99), st.sampled_from(["1nm", "20nm"]))
def test_any_edit_and_any_new_rule_leave_sound_masks(drawn, rules, separators, links, seed, grid):
    first = trimask.decompose(drawn, dbu=0.001, distance="90nm", **RULES)
    options = {**with_units(rules), "separators": separators, "same_mask": links, "grid": grid}
    rerun(edited(drawn, seed), first, distance="100nm", **options)


@pytest.mark.slow
@settings(max_examples=max(settings.default.max_examples // 12, 1))
@given(layouts(extent=3000), marks(3000), st.integers(0, 99))
def test_tiles_keep_their_masks_and_stay_sound_after_an_edit(drawn, links, seed):
    options = {"distance": "90nm", **RULES, **TILES}
    first = trimask.decompose(drawn, dbu=0.001, **options)
    assert same(rerun(drawn, first, **options).masks, first.masks)
    rerun(edited(drawn, seed), first, same_mask=links, **options)


@pytest.mark.slow
@given(
    on_a_corner_of_tiles(layouts(extent=700), tile=1200),
    st.sampled_from([2, 3]),
    st.none() | marks(),
    st.integers(0, 99),
)
def test_wherever_the_borders_cross_tiles_keep_their_masks_and_take_an_edit(drawn, masks, links, seed):
    options = {"distance": "60nm", "masks": masks, "tile_size": "1.2um", "workers": 1, **RULES}
    first = trimask.decompose(drawn, dbu=0.001, **options)
    assert same(rerun(drawn, first, **options).masks, first.masks)
    corner = drawn.bbox().p1
    rerun(edited(drawn, seed) + region(square(corner.x, corner.y)), first, same_mask=links, **options)


@pytest.fixture(scope="module")
def rows():
    return decomposed(sample("rows"), **RULES)


@pytest.mark.slow
@pytest.mark.parametrize("tiles", [{}, {**TILES, "tile_size": "12um"}])
def test_a_lock_moves_its_shape_and_little_else(rows, tiles):
    lock = next(rows.masks[0].not_interacting(rows.stitches).with_area(0, 30_000, False).each()).dup()
    result = rerun(sample("rows"), rows, precolor=[region(), region(lock), region()], **RULES, **tiles)
    assert (region(lock) - result.masks[1]).is_empty()
    assert 1 <= result.report["changed_pieces"] <= 10
    assert result.report["conflicts"] == rows.report["conflicts"]


def test_a_conflict_goes_with_the_lock_that_caused_it():
    drawn = region((0, 0, 30, 30), (80, 0, 110, 30))
    first = decomposed(drawn, precolor=[drawn, region(), region()])
    report = rerun(drawn, first).report
    assert (first.report["conflicts"], report["conflicts"], report["changed_pieces"]) == (1, 0, 1)


@pytest.mark.slow
def test_allowing_stitches_removes_the_conflicts_that_were_known(rows):
    first = decomposed(sample("rows"), stitches=False)
    assert (
        first.report["conflicts"]
        > rerun(sample("rows"), first, **RULES).report["conflicts"]
        == rows.report["conflicts"]
    )


def test_a_stitch_stays_where_it_is_legal_though_it_is_not_needed_and_goes_where_it_is_not():
    wire, masks = region((0, 0, 900, 30)), [region((0, 0, 333, 30)), region(), region((323, 0, 900, 30))]
    assert same(decomposed(wire, previous=masks, **RULES).masks, masks)
    barred = decomposed(wire, previous=masks, keep_out=region((200, 0, 500, 30)), **RULES)
    assert (same(barred.masks, [region(), region(), wire]), barred.report["changed_pieces"]) == (True, 1)
    assert decomposed(wire, previous=masks, stitches=False).report["stitches"] == 0


def test_masks_that_only_abut_get_their_overlap():
    masks = [region((0, 0, 400, 30)), region((400, 0, 900, 30)), region()]
    result = decomposed(region((0, 0, 900, 30)), previous=masks, **RULES)
    assert same([result.stitches], [region((395, 0, 405, 30))])


def test_a_large_new_part_is_as_good_as_afresh(rows):
    left = sample("rows").not_interacting(region((300, -9000, 90_000, 90_000)))
    first = decomposed(left, **RULES)
    result = rerun(sample("rows"), first, **RULES)
    assert result.report["cost"] <= 1.03 * rows.report["cost"]  # The kept pieces may cost a few stitches.


def halves_of(kind, size):
    """An array; and masks for all but a strip in its middle, in another order above the strip than below it."""
    witness, options = regular(kind, size)
    drawn = sum(witness, pya.Region())
    box = drawn.bbox()
    lower = region((box.left, box.bottom, box.right, box.center().y - 150))
    upper = region((box.left, box.center().y + 150, box.right, box.top))
    turned = witness[1:] + witness[:1]
    return drawn, [one.inside(lower) + other.inside(upper) for one, other in zip(witness, turned)], options


@pytest.mark.parametrize(("kind", "size"), [("tracks", 60), ("staggered", 50), ("checkers", 60), ("square", 50)])
def test_a_wall_in_an_array_goes_by_recoloring_one_side(kind, size):
    drawn, halves, options = halves_of(kind, size)
    report = decomposed(drawn, previous=halves, **options).report
    assert (report["conflicts"], report["stitches"]) == (0, 0)
    assert 0.3 < report["changed_pieces"] / report["features"] < 0.5
    assert "Many pieces changed mask" in summary(report)


def test_a_single_conflict_goes_however_far_the_change_has_to_reach():
    dashes = [square(80 * k, 0) for k in range(400)]
    masks = [region(*dashes[first:300:2], *dashes[301 - first :: 2]) for first in (0, 1)]
    report = decomposed(region(*dashes), "60nm", masks=2, previous=masks).report
    assert (report["conflicts"], report["changed_pieces"]) == (0, 100)


def test_the_side_of_a_wall_that_has_a_lock_keeps_its_masks():
    drawn, halves, options = halves_of("staggered", 50)
    for via in (
        min(halves[0].each(), key=lambda each: each.bbox().top),
        max(halves[0].each(), key=lambda each: each.bbox().top),
    ):
        result = decomposed(drawn, previous=halves, precolor=[region(via), region(), region()], **options)
        assert (result.report["conflicts"], (region(via) - result.masks[0]).is_empty()) == (0, True)
        assert result.report["changed_pieces"] < 0.5 * result.report["features"]


def test_a_flat_run_removes_the_wall_that_tiles_have_left():
    drawn, halves, options = halves_of("staggered", 40)
    tiled = decomposed(drawn, previous=halves, tile_size="0.8um", workers=1, **options)
    assert tiled.report["conflicts"] > 0
    assert rerun(drawn, tiled, **options).report["conflicts"] == 0


def test_a_larger_distance_ends_with_the_conflicts_of_a_fresh_run():
    witness, options = regular("tracks", 60)
    combs = region((0, 0, 32_000, 40), (0, 700, 32_000, 740))
    for x in range(0, 32_000, 320):
        fingers = (0, 0, 640), (80, 100, 640), (160, 100, 740), (240, 100, 640)
        combs += region(*((x + left, bottom, x + left + 40, top) for left, bottom, top in fingers))
    for drawn, before, after in ((sum(witness, pya.Region()), "30nm", "60nm"), (combs, "120nm", "170nm")):
        first, fresh = (decomposed(drawn, **{**options, "distance": distance}) for distance in (before, after))
        assert rerun(drawn, first, **{**options, "distance": after}).report["conflicts"] == fresh.report["conflicts"]


def test_a_new_long_wire_in_tiles_takes_the_one_free_mask():
    dashes = [region(*((x, y, x + 600, y + 30) for x in range(0, 7000, 1000))) for y in (0, 160)]
    wire = region((0, 80, 7000, 110))
    result = decomposed(dashes[0] + dashes[1] + wire, previous=[dashes[0], region(), dashes[1]], **RULES, **TILES)
    assert same(result.masks, [dashes[0], wire, dashes[1]])


def test_a_density_limit_moves_nothing_that_was_kept():
    wires = [pya.Polygon(pya.Box(0, y, 1100, y + 60)) for y in range(0, 1100, 200)]
    masks = [region(*wires), region(), region()]
    kept = decomposed(region(*wires), previous=masks, max_du=1.5)
    assert (same(kept.masks, masks), kept.report["density"]["bins_over_limit"]) == (True, 1)
    half = decomposed(region(*wires), previous=[region(*wires[:2]), region(), region()], max_du=1.5)
    assert (half.report["changed_pieces"], half.report["density"]["bins_over_limit"]) == (0, 0)
