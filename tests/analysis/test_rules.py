"""Each rule at its limit and one unit under it, on shapes that can be counted by eye. The distance is 100 nm.

The same cases hold the check, and the engine with all shapes precolored for one mask.
"""

import pya
import pytest
import trimask
from support import cli, marker_texts, polygon, region, write

TIPS = {"tip_width": "40nm", "tip_to_side": "150nm", "tip_to_tip": "180nm"}
WIDE = {"wide": "60nm:300nm:170nm"}
LINE = (-500, 0, 0, 40)
"""Its tip is at x = 0."""
RAIL = (0, -61, 2000, 0)

CASES = {
    "tip to side, at the limit": (TIPS, [LINE, (150, -200, 200, 200)], 0),
    "tip to side, one under": (TIPS, [LINE, (149, -200, 200, 200)], 1),
    "tip to tip, at the limit": (TIPS, [LINE, (180, 0, 700, 40)], 0),
    "tip to tip, one under": (TIPS, [LINE, (179, 0, 700, 40)], 1),
    "an end one unit too wide is no tip": (TIPS, [(-500, 0, 0, 41), (149, -200, 200, 200)], 0),
    "and so is a side to a tip": (TIPS, [LINE, (150, 0, 700, 41)], 0),
    "tips that share one unit": (TIPS, [LINE, (179, 39, 700, 79)], 1),
    "tips that share none": (TIPS, [LINE, (101, 40, 700, 80)], 0),
    "a step has a concave corner": (TIPS, [LINE, (-500, 40, -200, 400), (-500, -9, -1, 0), (-100, 200, 99, 300)], 0),
    "a square has four tips": (TIPS, [(0, 0, 40, 40), (-300, 189, 300, 300), (-300, -300, 300, -149)], 2),
    "a tip that faces its own piece": (
        TIPS,
        [LINE, (-500, 0, -450, 300), (-500, 250, 200, 300), (120, -99, 200, 300)],
        0,
    ),
    "a pair counts once": (TIPS, [LINE, (99, 0, 700, 40)], 1),
    "wide, at the limit": (WIDE, [RAIL, (0, 170, 301, 200)], 0),
    "wide, one under": (WIDE, [RAIL, (0, 169, 301, 200)], 1),
    "a run of exactly the length": (WIDE, [RAIL, (0, 169, 300, 200)], 0),
    "a run ends with the wide part": (WIDE, [RAIL, (1700, 169, 2500, 200)], 0),
    "a part of exactly the width": (WIDE, [(0, -60, 2000, 0), (0, 169, 301, 200)], 0),
    "a narrow stretch of a wide piece": (WIDE, [(0, -30, 2000, 0), (0, -99, 300, 0), (0, 169, 2000, 200)], 0),
    "one unit more of the wide part": (WIDE, [(0, -30, 2000, 0), (0, -99, 301, 0), (0, 169, 2000, 200)], 1),
    "the second row": ({"wide": "60nm:300nm:110nm,50nm:0:140nm"}, [RAIL, (0, 139, 30, 200)], 1),
    "a separator on both": ({"separators": region((0, 10, 900, 20))}, [LINE, (900, 0, 990, 40)], 1),
    "a separator one unit short": ({"separators": region((0, 10, 899, 20))}, [LINE, (900, 0, 990, 40)], 0),
    "two separators do not add up": (
        {"separators": region((0, 10, 500, 20), (400, 10, 900, 20))},
        [LINE, (900, 0, 990, 40)],
        0,
    ),
    "a separator around three": (
        {"separators": region((-999, -999, 999, 999))},
        [LINE, (500, 0, 540, 40), (0, 500, 40, 540)],
        3,
    ),
    "a slanted separator through a corner": (
        {"separators": region(polygon((-40, 80), (400, -360), (400, 0)))},
        [LINE, (390, -100, 990, -40)],
        1,
    ),
    "and one unit past it": (
        {"separators": region(polygon((-40, 81), (400, -359), (400, 0)))},
        [LINE, (390, -100, 990, -40)],
        0,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_conflicts_counted_by_eye(name):
    rules, shapes, conflicts = CASES[name]
    mask, rules = region(*shapes), {"dbu": 0.001, "distance": "100nm", **rules}
    assert trimask.check([mask, region()], **rules).report["conflicts"] == conflicts
    assert trimask.decompose(region(), masks=2, precolor=[mask, region()], **rules).report["conflicts"] == conflicts
    assert trimask.decompose(mask, **rules).report["conflicts"] == 0


@pytest.mark.parametrize(("reach", "broken"), [(900, 1), (899, 0)])
def test_a_link_is_broken_where_it_touches_two_masks(reach, broken):
    masks = [region(LINE), region((900, 0, 990, 40))]
    result = trimask.check(masks, dbu=0.001, distance="100nm", same_mask=region((0, 10, reach, 20)))
    assert (result.report["broken_links"], result.broken_links.count(), result.report["clean"]) == (
        broken,
        broken,
        not broken,
    )


@pytest.mark.parametrize(("length", "small"), [(60, 0), (59, 1)])
def test_a_small_piece_is_one_that_was_not_drawn_so(length, small):
    masks = [region((0, 0, length, 40), (0, 500, 40, 540)), region((length - 10, 0, 500, 40))]
    result = trimask.check(masks, dbu=0.001, distance="100nm", min_area="2400nm2")
    assert (result.report["small_pieces"], result.small_pieces.count(), result.report["clean"]) == (
        small,
        small,
        not small,
    )


@pytest.mark.parametrize(
    ("lengths", "judged", "over"),
    [((575, 500), 1, 0), ((576, 500), 1, 1), ((200, 0), 1, 1), ((199, 0), 0, 0)],
    ids=["at the limit", "over it", "lacks a mask", "too empty"],
)
def test_a_bin_is_judged_from_one_square_of_the_distance_for_each_mask(lengths, judged, over):
    masks = [region((0, 300 * k, length, 300 * k + 100)) if length else region() for k, length in enumerate(lengths)]
    result = trimask.check(masks, dbu=0.001, distance="100nm", max_du=1.15)
    density = result.report["density"]
    assert (density["bins_judged"], density["bins_over_limit"], result.bins_over_limit.count()) == (judged, over, over)
    assert result.report["clean"] == (not over)


def test_markers_name_the_rule_that_is_missed_by_most(tmp_path):
    shapes = [LINE, (90, 0, 700, 40), (-700, -200, -620, 200), (0, 1000, 900, 1061), (0, 1200, 900, 1250)]
    shapes += [(0, 2000, 99, 2099), (150, 2000, 249, 2099), (0, 3000, 99, 3099), (900, 3000, 999, 3099)]
    source = write(tmp_path / "in.gds", {(1, 0): region(*shapes), (2, 0): region((50, 3050, 950, 3060))})
    rules = [f"--{name.replace('_', '-')}={value}" for name, value in {**TIPS, **WIDE}.items()]
    rules += ["--distance=100nm", "--separators=2/0", "--layer=1/0", "--markers", tmp_path / "m.lyrdb"]
    expected = [
        "a separator touches two pieces on mask 1",
        "spacing 120 nm on mask 1, where tip-to-side needs 150 nm",
        "spacing 139 nm on mask 1, where wide (over 60 nm, along over 300 nm) needs 170 nm",
        "spacing 51 nm on mask 1, where distance needs 100 nm",
        "spacing 90 nm on mask 1, where tip-to-tip needs 180 nm",
    ]
    assert cli("check", source, "--mask-layers=1/0,7/0", *rules).returncode == 1
    assert sorted(marker_texts(tmp_path / "m.lyrdb", "conflicts")) == expected
    assert cli("decompose", source, tmp_path / "out.gds", "--precolor=1/0,7/0,8/0", *rules).returncode == 0
    texts = marker_texts(tmp_path / "m.lyrdb", "conflicts")
    assert sorted(text.partition(": ")[2].removesuffix(", between precolors") for text in texts) == expected


@pytest.mark.parametrize("tiles", [{}, {"tile_size": "5um", "workers": 1}], ids=["flat", "tiles"])
def test_an_explanation_rests_on_the_same_rules(tiles, tmp_path):
    """A ring of four features with two masks. A link closes it, and so makes it odd."""
    drawn = region(LINE, (170, 0, 700, 40), (840, -200, 900, 200), (1500, 0, 1560, 60), (0, 900, 60, 960))
    separators, links = (
        region((880, 20, 1520, 30)),
        region(pya.Path([pya.Point(*p) for p in ((-9, 9), (-9, 400), (1530, 400), (1530, 30))], 4)),
    )
    report = trimask.decompose(
        drawn,
        **{"dbu": 0.001, "distance": "100nm", "masks": 2, "no_stitches": True, **TIPS, **tiles},
        separators=separators,
        same_mask=links,
        markers=tmp_path / "m.lyrdb",
    ).report
    assert (report["conflicts"], report["conflicts_lower_bound"]) == (1, 1)
    assert marker_texts(tmp_path / "m.lyrdb", "explanations") == [
        "conflict 1: these 4 features cannot be colored together",
        "separator at (1.2, 0.025)",
        "gap of 170 nm, needs 180 nm by tip-to-tip",
        "gap of 140 nm, needs 150 nm by tip-to-side",
        "same-mask shape at (0.7605, 0.2055)",
    ]


def test_a_rule_that_is_given_twice_counts_both_times(tmp_path):
    source = write(tmp_path / "in.gds", {(1, 0): region(RAIL, (0, 169, 301, 200))})
    rows = "--wide=60nm:300nm:170nm", "--wide=200nm:300nm:500nm"
    assert "1 conflict," in cli("check", source, "--mask-layers=1/0,7/0", "--distance=100nm", *rows).stdout


def test_rules_without_effect_get_a_note():
    rules = {"dbu": 0.001, "distance": "100nm", "tip_width": "40nm", "wide": "60nm:0:90nm"}
    notes = [
        "The wide row for 60 nm asks for no more than the distance, and has no effect.",
        "tip-width has no effect without tip-to-side or tip-to-tip.",
    ]
    assert trimask.check([region(LINE), region()], **rules).report["notes"] == notes
    report = trimask.decompose(region(LINE), same_mask=region(), **rules).report
    assert report["notes"] == [*notes, "same-mask has no polygons, and so no effect."]
