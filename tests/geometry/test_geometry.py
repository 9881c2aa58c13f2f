import itertools
from unittest import mock

import numpy as np
import pya
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import layouts, polygon, region
from trimask.geometry import diagonals, strips
from trimask.geometry.bins import Bins
from trimask.geometry.boxes import Boxes
from trimask.geometry.neighbors import close_pairs, gaps, outlines
from trimask.geometry.polygons import Polygons
from trimask.geometry.strips import narrowest_width, rectangles
from trimask.geometry.sweep import close_boxes
from trimask.layout.transfer import to_arrays, to_region


@given(layouts())
def test_rectangles_tile_the_polygons(drawn):
    boxes = rectangles(to_arrays(drawn))
    assert (to_region(Polygons.of_boxes(boxes)) ^ drawn).is_empty()
    assert ((boxes.x1 - boxes.x0) * (boxes.y1 - boxes.y0)).sum() == drawn.area()


@given(layouts(slanted=True), st.booleans())
def test_both_ways_to_find_strips_agree(drawn, transposed):
    polygons = to_arrays(drawn).transposed() if transposed else to_arrays(drawn)
    sliced = strips.strips(polygons)
    with mock.patch.object(strips, "MAX_CROSSINGS", 0):
        swept = strips.strips(polygons)
    assert np.array_equal([*sliced.boxes.columns(), sliced.falling], [*swept.boxes.columns(), swept.falling])


@given(st.integers(0, 2**32), st.integers(1, 200))
def test_the_sweep_equals_brute_force(seed, distance):
    rng = np.random.default_rng(seed)
    corners = [rng.integers(-500, 500, (2, 40)) for _ in "ab"]
    a, b = (Boxes(*c, *(c + rng.choice([0, 10, 50, 900], (2, 40))), np.arange(40)) for c in corners)

    def close(p, i, q, j):
        return (
            max(p.x0[i] - q.x1[j], q.x0[j] - p.x1[i], 0) ** 2 + max(p.y0[i] - q.y1[j], q.y0[j] - p.y1[i], 0) ** 2
            < distance**2
        )

    assert sorted(zip(*close_boxes(a, b, distance))) == [
        (i, j) for i in range(40) for j in range(40) if close(a, i, b, j)
    ]
    within = sorted(tuple(sorted(pair)) for pair in zip(*close_boxes(a, None, distance)))
    assert within == [(i, j) for i, j in itertools.combinations(range(40), 2) if close(a, i, a, j)]


@pytest.mark.parametrize(
    "shapes",
    [
        [(0, 0, 50, 50), (150, 0, 200, 50)],
        [(0, 0, 50, 50), (110, 130, 200, 200)],
        [polygon((0, 0), (0, 300), (400, 0)), (260, 230, 300, 300)],
        [polygon((0, 0), (0, 3 * 10**6), (4 * 10**6, 0)), (2_000_060, 1_500_080, 2_000_100, 1_500_100)],
    ],
)
def test_exactly_the_distance_is_legal(shapes):
    polygons = to_arrays(region(*shapes).merged())
    assert len(close_pairs(outlines(polygons, 100), 100)[0]) == 0
    assert gaps(outlines(polygons, 101), 101).spacing.tolist() == pytest.approx([100])


@given(layouts(slanted=True), st.sampled_from([0, 17, 45]))
def test_cuts_for_files_keep_the_area_exactly(drawn, angle):
    drawn = drawn.transformed(pya.ICplxTrans(1, angle, False, 0, 0))
    drawn = (drawn + pya.Region()).merged()
    with mock.patch.object(diagonals, "MAX_POINTS", 40):
        fitted = diagonals.fit_for_files(to_arrays(drawn))
    slanted = fitted.slanted()
    assert (fitted.contours[slanted] == 1).all()
    assert (np.diff(fitted.first_point)[slanted] <= 80).all()
    assert sum(p.area2() for p in to_region(fitted).each()) == sum(p.area2() for p in drawn.each())
    assert (to_region(fitted) ^ drawn).is_empty()


def test_narrowest_width():
    assert narrowest_width(to_arrays(region((0, 0, 500, 40), (0, 0, 70, 500)).merged())) == 40
    assert narrowest_width(to_arrays(region(polygon((0, 0), (50, 90), (100, 10))).merged())) is None


@given(layouts(), st.sampled_from([300, 150]))
def test_bins_measure_the_area_in_them(drawn, step):
    bins = Bins(0, 0, 300, step)
    density, keys = bins.measure(rectangles(to_arrays(drawn)))
    expected = [(drawn & region(box)).area() for box in bins.boxes(keys).corners()]
    assert np.bincount(density.bin, density.area).tolist() == expected
