"""Merging each pattern once gives what KLayout's merge of everything gives."""

from dataclasses import replace

import numpy as np
import pya
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import polygon
from trimask import TrimaskError
from trimask.geometry import patterns
from trimask.geometry.checksum import Checksum
from trimask.geometry.copies import Repeated
from trimask.geometry.strips import rectangles
from trimask.layout import merging
from trimask.layout import merging as shapes
from trimask.layout.hierarchy.instances import SourceCells
from trimask.layout.regions import merged_region
from trimask.layout.transfer import to_arrays
from trimask.runtime import sorting as runs

UPRIGHT = ("box", "ell", "path", "ring", "holed", "crossed", "flat", "text")
SLANTED = ("slanted", "slanted path", "slanted hole")


def shapes_of(kind, rng):
    """On a coarse grid, so that many meet at an edge or only at a corner."""
    w, h = (10 * int(each) for each in rng.integers(1, 5, 2))
    frame = pya.Region(pya.Box(0, 0, w + 20, h + 20)) - pya.Region(pya.Box(10, 10, w + 10, h + 10))
    wedge = polygon((0, 0), (7, h + 43), (w + 51, 3))
    wedge.insert_hole(pya.Box(12, 10, 17, 15))
    return {
        "box": [pya.Box(0, 0, w, h)],
        "ell": [polygon((0, 0), (0, h + 10), (10, h + 10), (10, 10), (w + 10, 10), (w + 10, 0))],
        "path": [pya.Path([pya.Point(0, 0), pya.Point(w, 0), pya.Point(w, h)], int(rng.choice([5, 20])), 10, 0)],
        "ring": [each.bbox() for each in frame.decompose_trapezoids().each()],
        "holed": [frame[0].dup()],
        "slanted": [polygon((0, 0), (3, h), (w + 4, 7))],
        "slanted path": [pya.Path([pya.Point(0, 0), pya.Point(w, h + 3)], 8, 4, 4, True)],
        "slanted hole": [wedge],
        "crossed": [polygon((0, 0), (0, h), (w + 10, h), (w + 10, h + 10), (w, h + 10), (w, 0))],
        "flat": [pya.Box(0, 0, w, 0), pya.Box(0, 0, 0, 0)],
        "text": [pya.Text("A", 0, 0)],
    }[kind]


@st.composite
def designs(draw):
    """A cell that is placed often and in many ways, some of its copies on each other, and a few shapes on top."""
    rng, layout = np.random.default_rng(draw(st.integers(0, 2**32))), pya.Layout()
    is_slanted = rng.random() < 0.2
    kinds = ["box", *rng.choice(UPRIGHT + SLANTED * is_slanted, 4)]
    top, part, layers = layout.create_cell("TOP"), layout.create_cell("PART"), [layout.layer(1, 0), layout.layer(2, 0)]
    has_properties, origin = draw(st.booleans()), draw(st.sampled_from([0, -1000, 2**31 - 9000, 9000 - 2**31]))

    def somewhere(extent, shift=0):
        return pya.Trans(*(10 * int(each) + shift for each in rng.integers(0, extent, 2)))

    for cell, count, extent, shift in ((part, 12, 20, 0), (top, 6, 150, origin)):
        for kind in rng.choice(kinds, count):
            place, drawn = somewhere(extent, shift), cell.shapes(layers[rng.integers(2)])
            for shape in shapes_of(kind, rng) * int(rng.choice([1, 1, 2])):
                inserted = drawn.insert(shape.transformed(place))
                if has_properties and rng.random() < 0.3:
                    inserted.set_property(1, int(rng.integers(3)))
    pair = layout.create_cell("PAIR")
    for _ in range(2):
        pair.insert(
            pya.CellInstArray(
                part.cell_index(), pya.Trans(int(rng.integers(4)), bool(rng.integers(2)), somewhere(9).disp)
            )
        )
    for _ in range(draw(st.integers(1, 5))):
        angle, scale = draw(st.sampled_from([(0, 1), (90, 1), (180, 1), (270, 1), (180, 1.5), (30 * is_slanted, 1)]))
        place = pya.ICplxTrans(scale, angle, bool(rng.integers(2)), somewhere(150, origin).disp)
        steps = pya.Vector(int(rng.choice([200, 300])), 0), pya.Vector(int(rng.choice([0, -70])), 300)
        top.insert(pya.CellInstArray(pair.cell_index() if rng.integers(2) else part.cell_index(), place, *steps, 3, 2))
    return layout, layers


def as_lists(polygons):
    return [each.tolist() for each in (polygons.x, polygons.y, polygons.size, polygons.owner)]


def assert_as_klayout_merges(cell, layers, within=None, by_cells=None):
    expected = to_arrays(merged_region(cell, layers, within))
    features, checksum = merging.merged_features(cell, layers, within, by_cells)
    assert (as_lists(features), checksum) == (as_lists(expected), Checksum.of(expected))
    assert features.bounds().corners() == expected.bounds().corners()
    assert rectangles(features).corners() == rectangles(expected).corners()
    return features


@settings(max_examples=4 * settings().max_examples)
@given(designs(), st.booleans())
def test_the_features_are_those_of_klayouts_merge(design, in_a_window):
    layout, layers = design
    top = layout.cell("TOP")
    within = top.bbox().enlarged(-300, -300) if in_a_window else None
    by_cells = shapes.read_by_cells(SourceCells(top, layers))
    if len(layout.top_cells()) == 1:
        assert (by_cells is None) == any(placed.is_complex() for placed in top.each_inst())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(merging, "FEW_SHAPES", 0)
        patch.setattr(patterns, "WORTH_SHARING", 9)
        assert_as_klayout_merges(top, layers, within)
        assert_as_klayout_merges(top, layers, within, by_cells)


def cell_with(boxes):
    layout = pya.Layout()
    drawn = layout.create_cell("TOP").shapes(layout.layer(1, 0))
    for box in boxes:
        drawn.insert(pya.Box(*box))
    return layout


def corners_and_crosses():
    """Clumps of two kinds, made of the same two boxes."""
    for k in range(3000):
        yield from ((100 * k, 0, 100 * k + 10, 50), (100 * k - 20 * (k % 2), 20, 100 * k + 50 - 20 * (k % 2), 30))


def test_each_pattern_is_merged_once():
    layout = cell_with(corners_and_crosses())
    assert len(assert_as_klayout_merges(layout.top_cell(), [0]).copies.originals) == 2


def test_patterns_with_one_hash_are_still_told_apart(monkeypatch):
    monkeypatch.setattr(runs, "_hashes", lambda words, counts: np.zeros(len(counts), np.int64))
    monkeypatch.setattr(patterns, "WORTH_SHARING", 9)
    layout = cell_with(corners_and_crosses())
    assert isinstance(assert_as_klayout_merges(layout.top_cell(), [0]), Repeated)


@pytest.mark.parametrize(
    "boxes",
    [[(100 * k, 0, 100 * k + 10, 10 + k) for k in range(3000)], [(k, 0, k + 500, 10) for k in range(3000)]],
    ids=["unalike", "piled"],
)
def test_klayout_merges_everything_where_patterns_would_not_pay(boxes):
    layout = cell_with(boxes)
    assert not isinstance(assert_as_klayout_merges(layout.top_cell(), [0]), Repeated)


def test_stacked_copies_of_a_shape_count_once():
    layout = cell_with([(0, 0, 10, 10)] * 100_000)
    assert merging.merged_features(layout.top_cell(), [0]).features.bounds().corners() == [(0, 0, 10, 10)]


@pytest.mark.parametrize(
    "fault", [lambda copies: copies.take(slice(1, None)), lambda copies: replace(copies, x=copies.x + (copies.x == 0))]
)
def test_a_copy_that_is_lost_or_out_of_place_is_caught(fault, monkeypatch):
    sound, layout = patterns.MergedModels.repeated, cell_with(corners_and_crosses())
    monkeypatch.setattr(patterns.MergedModels, "repeated", lambda *given: Repeated(fault(sound(*given).copies)))
    with pytest.raises(TrimaskError, match="This is a bug"):
        merging.merged_features(layout.top_cell(), [0])


def test_the_largest_coordinate_is_refused_before_klayout_hangs_on_it():
    end = 2**31 - 1
    layout = cell_with([(end - 100, end - 100, end, end), (end - 400, end - 100, end - 300, end)])
    with pytest.raises(TrimaskError, match="reaches the coordinate 2,147,483,647"):
        merging.merged_features(layout.top_cell(), [0])


@pytest.mark.parametrize(
    ("is_alike", "has_a_middle", "is_searched"), [(False, True, False), (True, True, True), (False, False, True)]
)
def test_a_sample_spares_the_search_where_nothing_repeats(is_alike, has_a_middle, is_searched, monkeypatch):
    layout, searches = pya.Layout(), []
    top, layer = layout.create_cell("TOP"), layout.layer(1, 0)
    for number in range(1600):
        column, row = divmod(number, 40)
        if has_a_middle or not 8 < column < 32:
            box = pya.Box(0, 0, 30, 30) if is_alike else pya.Box(0, 0, 30 + column, 30 + row)
            top.shapes(layer).insert(box.moved(100 * column, 100 * row))
    for name, value in {
        "FEW_SHAPES": 0,
        "SAMPLE": 100,
        "WORTH_SAMPLING": 500,
        "find_patterns": searches.append,
    }.items():
        monkeypatch.setattr(merging, name, value)
    assert len(merging.merged_features(top, [layer]).features) == top.shapes(layer).size()
    assert bool(searches) == is_searched
