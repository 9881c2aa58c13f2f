"""Stitches whose overlap reaches into the corners of a short jog."""

import itertools

import numpy as np
import pya
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import decomposed, region, same, square

RULES = {"masks": 2, "distance": "60nm", "overlap": "10nm", "min_piece": "30nm"}
TILES = {"tile_size": "1.2um", "workers": 1}


def jog(height, turn=pya.Trans.R0):
    """A wire that steps up, with a precolored square over each arm. Both squares are close to the step."""
    wire = region((-90, 0, 30, 30), (0, 0, 30, 60 + height), (0, 30 + height, 120, 60 + height))
    squares = square(-50, -85), square(50, 115 + height)
    return [each.transformed(turn) for each in (wire, *map(region, squares))]


@pytest.mark.parametrize("turn", range(8))
@pytest.mark.parametrize("height", [1, 5, 9])
def test_a_short_jog_holds_a_stitch(height, turn):
    wire, *ends = jog(height, pya.Trans(turn, 0, 0))
    arms = wire - region((0, 0, 30, 60 + height)).transformed(pya.Trans(turn, 0, 0))
    result = decomposed(wire, precolor=ends, keep_out=arms, **RULES)
    assert (result.report["conflicts"], result.report["stitches"]) == (0, 1)
    assert sorted([result.stitches.bbox().width(), result.stitches.bbox().height()]) == [10, 30]


@pytest.mark.parametrize("tiles", [{}, TILES], ids=["flat", "tiles"])
def test_such_a_stitch_is_kept_from_previous_masks_and_from_precolors(tiles):
    wire, *ends = jog(5)
    arms = wire - region((0, 0, 30, 65))
    first = decomposed(wire, precolor=ends, keep_out=arms, **RULES, **tiles)
    drawn = sum(ends, wire)
    assert first.report["stitches"] == 1
    assert same(decomposed(drawn, previous=first, **RULES, **tiles).masks, first.masks)
    assert same(decomposed(drawn, precolor=first.masks, **RULES, **tiles).masks, first.masks)


def staircase(rng):
    """A wire that steps up and down by little, may turn back, and changes width; and squares by their precolor."""
    wire, x, y, steps = pya.Region(), 0, 0, []
    for _ in range(rng.integers(2, 9)):
        length, width, neck = (int(rng.choice(each)) for each in ([35, 70, 130], [20, 30, 36], [12, 20, 30, 30, 40]))
        step = int(rng.choice([-1, 1]) * (width + rng.integers(-3, 12)))
        steps.append(pya.Box(x + length - neck, min(y, y + step), x + length, max(y, y + step) + 30))
        wire += region((x, y, x + length, y + width), steps[-1])
        x, y = x + (length - neck) * (rng.random() < 0.9), y + step
    precolor, taken = [region(), region()], wire.dup()
    for step, side in itertools.product(steps, (-1, 1)):
        x, y = step.center().x + int(rng.integers(-100, 70)), step.center().y - 15 + side * int(rng.integers(90, 115))
        if taken.interacting(region(square(x, y)).sized(35)).is_empty():
            taken.insert(square(x, y))
            precolor[rng.integers(2)].insert(square(x, y))
    turn = pya.Trans(int(rng.integers(8)), 0, 0)
    return wire.merged().transformed(turn), [each.transformed(turn) for each in precolor]


@settings(max_examples=2 * settings().max_examples)
@given(st.integers(0, 2**32), st.sampled_from(["10nm", "14nm", "25nm"]), st.sampled_from([{}, {}, TILES]))
def test_stitches_in_a_staircase_are_sound_and_are_kept(seed, overlap, tiles):
    wire, precolor = staircase(np.random.default_rng(seed))
    options = {**RULES, "overlap": overlap, "precolor": precolor, **tiles}
    first = decomposed(wire, **options)
    assert same(decomposed(wire, previous=first, **options).masks, first.masks)
