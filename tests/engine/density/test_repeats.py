"""The preference for colorings that repeat costs nothing, and keeps every bin's density within the tolerance."""

import numpy as np
import pya
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from support import TRIO, decomposed, layouts, sample
from trimask.config.rules import DensityLimit
from trimask.engine.density import balance, repeats
from trimask.graph.density import Density, uniformity


def copies(shapes, count, pitch):
    return sum((shapes.moved(pitch * i, pitch * j) for i in range(count) for j in range(count)), pya.Region())


def colorings_of_copies(masks, count, pitch):
    windows = [pya.Box(0, 0, pitch, pitch).moved(pitch * i, pitch * j) for i in range(count) for j in range(count)]
    return {
        tuple(tuple(sorted(str(p.moved(-box.left, -box.bottom)) for p in (mask & box).each())) for mask in masks)
        for box in map(pya.Box, windows)
    }


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 3)
@given(layouts(extent=500), st.sampled_from([560, 700]), st.sampled_from([2, 3, 4]), st.booleans())
def test_the_cost_stays_and_no_bin_gets_over_five_percent_less_even(drawn, pitch, masks, has_precolor):
    drawn, seen = copies(drawn, 3, pitch), []
    precolor = [pya.Region(), pya.Region(next(drawn.merged().each()))] + [pya.Region()] * (masks - 2)
    options = {"masks": masks, **({"precolor": precolor} if has_precolor else {})}

    def watched(pieces, colors, kinds, leeway, masks):
        after = repeats.swap_for_repeats(pieces, colors, kinds, leeway, masks)
        seen.append([uniformity(leeway.density.by_mask(each, masks)) for each in (colors, after)])
        return after

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(balance, "swap_for_repeats", lambda pieces, colors, *_: colors)
        plain = trimask.decompose(drawn, dbu=0.001, distance="120nm", **options).report
        patch.setattr(balance, "swap_for_repeats", watched)
        patch.setattr(repeats, "WORTH_TRYING", 0)
        result = decomposed(drawn, **options)
    assert (result.report["conflicts"], result.report["stitches"]) == (plain["conflicts"], plain["stitches"])
    assert not has_precolor or (precolor[1] - result.masks[1]).is_empty()
    [(before, after)] = seen
    assert (after <= 1.05 * before * (1 + 1e-9)).all()


def test_copies_whose_masks_are_even_anyway_get_one_coloring():
    masks = decomposed(copies(TRIO, 12, 400)).masks
    assert len(colorings_of_copies(masks, 12, 400)) == 1


def test_copies_with_uneven_masks_keep_several_colorings():
    result = decomposed(copies(TRIO + pya.Region(pya.Box(140, 145, 250, 175)), 12, 400))
    assert len(colorings_of_copies(result.masks, 12, 400)) > 1
    assert result.report["density"]["du_median"] < 1.3


def test_a_layout_that_hardly_repeats_is_left_alone(monkeypatch):
    monkeypatch.setattr(balance, "swap_for_repeats", None)
    assert decomposed(sample("clique")).report["conflicts"] == 0


def test_no_bin_goes_over_a_limit_or_further_over_it():
    areas = np.array([100.0, 100, 100, 148, 100, 200])
    density = Density(np.arange(6), np.repeat(np.arange(3), 2), areas, bins=3)
    leeway = repeats.Leeway.by_tolerance(density, np.arange(6) % 2, masks=2, limit=DensityLimit(1.5, 0))
    assert leeway.du.tolist() == [1.05, 1.5, 2]
