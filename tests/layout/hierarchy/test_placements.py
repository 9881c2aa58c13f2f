"""The arithmetic on placements, against KLayout's transformations and against lists of all members."""

import itertools

import numpy as np
import pya
from hypothesis import given
from hypothesis import strategies as st
from trimask.geometry.boxes import Boxes
from trimask.geometry.transforms import Transforms
from trimask.layout.hierarchy.placements import Placements
from trimask.layout.hierarchy.variants import EMPTY, as_arrays
from trimask.layout.transfer import from_polygons, to_polygon

SMALL = st.integers(-9, 9)


def test_transforms_are_klayouts():
    hook = pya.Polygon([pya.Point(*corner) for corner in ((0, 0), (0, 9), (2, 9), (2, 2), (5, 2), (5, 0))])
    for first, second in itertools.product(range(8), repeat=2):
        outer, inner = (Transforms(*np.array([[code], [x], [y]])) for code, x, y in ((first, 7, -3), (second, 100, 40)))
        expected = pya.Trans(first % 4, first > 3, 7, -3) * pya.Trans(second % 4, second > 3, 100, 40)
        both = outer.after(inner)
        assert to_polygon(both.polygons(from_polygons([hook])), 0) == hook.transformed(expected)
        assert to_polygon(both.inverted().polygons(from_polygons([hook])), 0) == hook.transformed(expected.inverted())


@st.composite
def arrays(draw):
    columns, rows = draw(st.integers(1, 9)), draw(st.integers(1, 9))
    ax, ay, bx, by = draw(st.tuples(SMALL, SMALL, SMALL, SMALL).filter(lambda s: s[0] * s[3] != s[1] * s[2]))
    steps = (ax, ay) if columns > 1 else (0, 0), (bx, by) if rows > 1 else (0, 0)
    return 0, 0, draw(st.integers(0, 7)), draw(SMALL), draw(SMALL), *steps[0], *steps[1], columns, rows


def members(placements, children=None):
    """(parent, child, orientation, x, y) of each."""
    places = [
        [parent, child, orientation, x + i * ax + j * bx, y + i * ay + j * by]
        for parent, child, orientation, x, y, ax, ay, bx, by, columns, rows in placements.as_rows().tolist()
        for j in range(rows)
        for i in range(columns)
    ]
    for place, child in zip(places, [] if children is None else children):
        place[1] = child
    return places


@given(arrays(), SMALL, SMALL, st.integers(0, 6), st.integers(0, 6))
def test_the_members_around_a_box_are_those_that_hold_it(array, x, y, width, height):
    placements, cell, box = Placements.of_rows([array]), pya.Box(-3, -2, 14, 9), pya.Box(x, y, x + width, y + height)
    found = placements.members_around(Boxes.of((x, y, x + width, y + height)), Boxes.of((-3, -2, 14, 9)), at_most=81)
    bounds = [cell.transformed(pya.Trans(turn % 4, turn > 3, *shift)) for _, _, turn, *shift in members(placements)]
    assert found.v.tolist() == [number for number, around in enumerate(bounds) if box.inside(around)]


@given(st.lists(arrays(), min_size=1, max_size=3), st.integers(0, 2**32), st.sampled_from([0, 0.1, 1]))
def test_arrays_of_variants_place_each_member_once(rows, seed, disorder):
    rng, source = np.random.default_rng(seed), Placements.of_rows(rows)
    count = int(source.size.sum())
    variant = np.where(
        rng.random(count) < disorder, rng.integers(EMPTY, 3, count), np.arange(count) % rng.integers(1, 4)
    )
    expected = [member for member in members(source, variant.tolist()) if member[1] != EMPTY]
    assert sorted(members(as_arrays(source, variant))) == sorted(expected)


def test_colors_that_repeat_take_one_array_for_each_place_in_their_period():
    row, column = np.divmod(np.arange(90 * 60), 90)
    source = Placements.of_rows([(0, 0, 0, 0, 0, 36, 0, 0, 36, 90, 60)])
    assert len(as_arrays(source, np.zeros_like(row))) == 1
    assert len(as_arrays(source, (column + 2 * (row % 2)) % 3)) == 6
