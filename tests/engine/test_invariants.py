"""What is always true of a result, on random layouts."""

import pya
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from support import decomposed, layouts, region, same, sample
from trimask.engine import cheapest

rules = st.fixed_dictionaries(
    {
        "distance": st.sampled_from(["90nm", "120nm", "170nm"]),
        "overlap": st.sampled_from([None, "0", "10nm", "35nm"]),
        "min_piece": st.sampled_from([None, "30nm", "55nm"]),
        "grid": st.sampled_from([None, "5nm"]),
    }
)
spots = st.lists(st.tuples(st.integers(0, 14), st.integers(0, 14)), max_size=6, unique=True)


def squares(places):
    return region(*((70 * x, 70 * y, 70 * x + 30, 70 * y + 30) for x, y in places))


@pytest.mark.slow
@pytest.mark.parametrize("masks", [2, 3, 4])
@given(layouts() | layouts(slanted=True), rules)
def test_masks_are_sound(masks, drawn, options):
    assert len(decomposed(drawn, masks=masks, **options).masks) == masks


@pytest.mark.slow
@pytest.mark.parametrize(("masks", "method"), [(2, "auto"), (3, "auto"), (4, "auto"), (3, "sdp")])
@given(layouts() | layouts(slanted=True), rules, spots, spots)
def test_precolors_and_keep_outs_hold(masks, method, drawn, options, anchors, vias):
    precolor, keep_out = [squares(anchors[k::masks]) for k in range(masks)], squares(vias).sized(20)
    try:
        result = decomposed(drawn, masks=masks, method=method, precolor=precolor, keep_out=keep_out, **options)
    except trimask.TrimaskError as error:
        assert "touches two precolors" in str(error)
        features = sum(precolor, drawn).merged()
        assert (
            sum(features.interacting(shapes).count() for shapes in precolor)
            > features.interacting(sum(precolor, pya.Region())).count()
        )
        return
    for k, mask in enumerate(result.masks):
        assert (precolor[k] - mask).is_empty()
        for other in result.masks[:k]:
            assert (mask & other & keep_out).is_empty()


@settings(max_examples=settings().max_examples // 2)
@given(layouts(), st.sampled_from(["auto", "sdp"]))
def test_stitch_edges_lie_on_the_grid(drawn, method):
    drawn = drawn.snapped(10, 10).merged()
    for mask in decomposed(drawn, grid="10nm", overlap="7nm", method=method).masks:
        assert mask.grid_check(10, 10).is_empty()


@pytest.mark.parametrize("overlap", [0, 10])
def test_a_stitch_may_lie_flush_with_a_corner(overlap):
    """One precolor and the keep-out leave no other place."""
    bend = region((0, 0, 400, 40), (0, 0, 40, 400))
    precolor = [region((300, 0, 400, 40)), region((0, 40, 40, 400))]
    keep_out = region((40 + overlap, 0, 400, 40))
    rules = {"masks": 2, "overlap": f"{overlap}nm", "min_piece": "40nm"}
    result = decomposed(bend, precolor=precolor, keep_out=keep_out, **rules)
    assert same(result.masks, [region((40, 0, 400, 40)), region((0, 0, 40, 400), (0, 0, 40 + overlap, 40))])


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 2)
@given(layouts())
def test_balance_is_free(drawn):
    balanced, plain = (decomposed(drawn, no_balance=off).report for off in (False, True))
    assert (balanced["conflicts"], balanced["stitches"]) == (plain["conflicts"], plain["stitches"])


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 2)
@given(layouts(extent=1400), st.sampled_from([2, 3, 4]), st.sampled_from([0, 0.1, 0.9, 3]))
def test_allowing_stitches_never_raises_the_cost(drawn, masks, weight):
    options = {"dbu": 0.001, "distance": "120nm", "masks": masks, "stitch_weight": weight}
    stitched, whole = (trimask.decompose(drawn, no_stitches=off, **options).report["cost"] for off in (False, True))
    assert stitched <= whole


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"effort": "thorough"}, {"method": "sdp"}])
def test_a_method_that_stitches_badly_still_does_no_worse_than_without(options, monkeypatch):
    sound = cheapest.solve

    def spoiled(scene, segments, bins, settings, *more):
        coloring = sound(scene, segments, bins, settings, *more)
        return coloring._replace(colors=0 * coloring.colors) if settings.stitches else coloring

    monkeypatch.setattr(cheapest, "solve", spoiled)
    drawn = sample("rows") & region((0, 0, 8000, 3000))
    stitched, whole = (decomposed(drawn, no_stitches=off, **options).report["cost"] for off in (False, True))
    assert stitched <= whole


def test_masks_do_not_depend_on_workers_or_on_the_order_of_shapes():
    rows = sample("rows")
    backwards = pya.Region([polygon.dup() for polygon in rows.each()][::-1])
    assert same(
        decomposed(rows, workers=1).masks, trimask.decompose(backwards, dbu=0.001, distance=0.12, workers=3).masks
    )


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"method": "sdp"}, {"effort": "thorough"}, {"tile_size": "8um", "workers": 1}])
def test_a_time_limit_leaves_sound_masks_and_no_claim(options):
    report = decomposed(sample("rows"), time_limit=0.001, **options).report
    assert not report["optimal"]
    assert "time limit" in report["notes"][-1]
