import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import layouts, region
from trimask.config.rules import Lengths
from trimask.geometry.boxes import Boxes
from trimask.layer.scene import Drawing, Scene
from trimask.layer.stitches.candidates import Selection, find_candidates
from trimask.layer.stitches.clashes import find_clashes
from trimask.layer.stitches.split import split
from trimask.layer.stitches.stretches import Stretches
from trimask.layout.transfer import to_arrays, to_polygon, to_region


@given(layouts(slanted=True), st.sampled_from([0, 10]))
def test_parts_make_up_their_features(drawn, overlap):
    scene = Scene.of(Drawing.of(to_arrays(drawn)), 120)
    stretches = find_candidates(
        scene, Selection.of(np.ones(len(scene.features), bool)), Lengths(120, overlap, 30)
    ).stretches
    parts = split(scene.features, stretches)
    cut = scene.features.take(np.unique(stretches.boxes.owner))
    assert (to_region(parts.polygons) ^ to_region(cut)).is_empty()
    assert (parts.feature[parts.below] == stretches.boxes.owner).all()


@pytest.mark.parametrize("overlap", [0, 10])
def test_two_cuts_that_are_flush_with_one_corner_clash(overlap):
    arms = Boxes.of((0, 40, 40, 40 + overlap), (0, 40, 40, 40 + overlap), (0, 41, 40, 41 + overlap))
    stretches = Stretches(arms.owned_by(np.zeros(3, int)), np.array([False, True, True]), *np.zeros((3, 3), int))
    clashes = {frozenset(pair) for pair in zip(*find_clashes(stretches, Lengths(120, overlap, 30)))}
    assert clashes == {frozenset((0, 1)), frozenset((1, 2))}


def test_a_hole_goes_with_the_part_around_it():
    drawn = (region((0, 0, 300, 300), (300, 130, 900, 170)) - region((100, 100, 200, 200))).merged()
    scene = Scene.of(Drawing.of(to_arrays(drawn)), 120)
    stretches = find_candidates(scene, Selection.of(np.ones(1, bool)), Lengths(120, 10, 30)).stretches
    parts = split(scene.features, stretches.take(stretches.placed().x0 > 300))
    assert [to_polygon(parts.polygons, k).holes() for k in range(2)] == [1, 0]
