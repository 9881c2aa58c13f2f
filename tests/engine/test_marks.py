"""Separators and same-mask links, flat and in tiles."""

import pya
import pytest
import trimask
from support import cli, decomposed, region, regular, square, write

TILES = pytest.mark.parametrize("tiles", [{}, {"tile_size": "2.5um", "workers": 1}], ids=["flat", "tiles"])


def mask_at(result, x, y):
    return [k for k, mask in enumerate(result.masks) if not (mask & region((x, y, x + 1, y + 1))).is_empty()]


@TILES
@pytest.mark.parametrize("method", ["auto", "sdp"])
def test_a_link_holds_even_at_the_price_of_a_conflict(tiles, method):
    result = decomposed(region(square(0, 0), square(60, 0)), same_mask=region((20, 10, 70, 20)), method=method, **tiles)
    assert (result.report["conflicts"], [mask.count() for mask in result.masks].count(2)) == (1, 1)


def test_two_linked_features_count_as_two():
    """The free square can share a mask with one precolored square, or with both of the linked ones."""
    precolor = [region(square(100, 100)), region(square(-400, -100))]
    drawn, link = region(square(0, -100), square(200, -100), square(100, 0)), region((-390, -90, 210, -80))
    report = decomposed(drawn, masks=2, precolor=precolor, same_mask=link).report
    assert (report["conflicts"], report["optimal"]) == (1, True)


@TILES
def test_marks_reach_across_the_chip(tiles):
    """The link is a line without width. The ends of each mark lie four tiles apart."""
    rows = range(0, 12000, 1000)
    drawn = region(*(square(x, y + dy) for x in (0, 10000) for y in rows for dy in (0, 60)))
    lines = [pya.Path([pya.Point(15, y + 15), pya.Point(10015, y + 15)], 0) for y in rows]
    bars = [(20, y + 70, 10010, y + 80) for y in rows]
    result = decomposed(drawn, same_mask=region(*lines), separators=region(*bars), **tiles)
    assert result.report["conflicts"] == 0
    assert all(mask_at(result, 0, y) == mask_at(result, 10000, y) for y in rows)
    assert all(mask_at(result, 0, y + 60) != mask_at(result, 10000, y + 60) for y in rows)


@TILES
def test_a_far_separator_that_cannot_be_met_is_counted(tiles):
    drawn = region(*(square(x, 0) for x in (0, 4000, 8000, 12000)))
    assert decomposed(drawn, separators=region((10, 10, 12010, 20)), **tiles).report["conflicts"] == 1


@TILES
def test_a_stitch_lets_a_link_and_a_precolor_both_hold(tiles):
    wire, far = region((0, 0, 600, 30)), square(600, 300)
    precolor = [region(square(0, 0)), region(far), region()]
    result = decomposed(wire, precolor=precolor, same_mask=region((590, 20, 610, 310)), **tiles)
    assert (result.report["cost"], mask_at(result, 0, 0), mask_at(result, 599, 0)) == (0.1, [0], [1])


@pytest.mark.slow
@pytest.mark.parametrize("tiles", [[], ["--tile-size=2.5um", "--workers=1"]], ids=["flat", "tiles"])
@pytest.mark.parametrize("length", [500, 9000])
def test_a_link_between_two_precolors_is_refused_with_both_sides_and_the_place(tiles, length, tmp_path):
    layers = {
        (1, 0): square(0, 900),
        (2, 0): square(0, 0),
        (3, 0): square(length, 0),
        (9, 0): pya.Box(20, 10, length, 20),
    }
    rules = "--layer=1/0", "--distance=120nm", "--precolor=2,7,3", "--same-mask=9/0"
    done = cli("decompose", write(tmp_path / "in.gds", layers), tmp_path / "out.gds", *rules, *tiles)
    assert (done.returncode, [path.name for path in tmp_path.glob("out.gds*")]) == (2, [])
    assert all(words in done.stderr for words in ("same-mask shape at (0.02, 0.01) um", "mask 1", "mask 3"))


@pytest.mark.slow
@TILES
def test_links_in_an_array_leave_it_without_conflicts(tiles):
    witness, options = regular("staggered", 80)
    vias = [via.bbox() for via in witness[0].each()][::37]
    detours = [
        pya.Path(
            [
                v.center(),
                v.center() + pya.Vector(0, 18),
                v.center() + pya.Vector(108, 18),
                v.center() + pya.Vector(108, 0),
            ],
            2,
        )
        for v in vias
    ]
    assert (
        decomposed(sum(witness, pya.Region()), same_mask=region(*detours), **options, **tiles).report["conflicts"] == 0
    )


def test_edge_pairs_are_separators():
    drawn = region(*(square(x, 0) for x in (0, 300, 600)))
    pairs = drawn.space_check(400)
    result = trimask.decompose(drawn, dbu=0.001, distance="100nm", masks=2, separators=pairs)
    assert (result.report["conflicts"], sorted(mask.count() for mask in result.masks)) == (0, [1, 2])
    assert trimask.check([drawn, region()], dbu=0.001, distance="100nm", separators=pairs).report["conflicts"] == 2


def test_a_separator_over_everything_is_refused():
    drawn, cover = (
        region(*(square(300 * x, 300 * y) for x in range(40) for y in range(40))),
        region((0, 0, 12000, 12000)),
    )
    for call, shapes in ((trimask.decompose, drawn), (trimask.check, [drawn, region()])):
        with pytest.raises(trimask.TrimaskError, match="One separator touches 1,600 shapes"):
            call(shapes, dbu=0.001, distance="100nm", separators=cover)
