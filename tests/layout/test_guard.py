"""Masks that do not cover the input are never published, wherever the fault lies."""

import os

import numpy as np
import pya
import pytest
import trimask
from hypothesis import given
from support import SAMPLES, decompose_file, layouts, region, same, sample
from trimask.geometry.checksum import Checksum
from trimask.layer.stitches.split import Pieces
from trimask.layout import merging, transfer
from trimask.layout.transfer import stored_polygons
from trimask.tiles import survey as fragments


def without_first(polygons):
    return polygons.take(np.arange(1, len(polygons)))


def first_moved(polygons):
    """By one unit, which keeps every area."""
    is_first = np.arange(len(polygons)) == 0
    return polygons.moved(1 * is_first, 0 * is_first)


def plant(monkeypatch, owner, name, fault):
    sound = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: fault(sound(*arguments)))


@pytest.mark.parametrize("fault", [without_first, first_moved])
@pytest.mark.parametrize("ending", ["gds", "oas"])
@pytest.mark.parametrize("tiles", [{}, {"tile_size": "15um", "workers": 1}], ids=["flat", "tiles"])
def test_a_fault_in_the_engine_is_caught(fault, ending, tiles, monkeypatch, tmp_path):
    plant(monkeypatch, Pieces, "polygons", fault)
    with pytest.raises(trimask.TrimaskError, match=r"do not cover the input exactly.*This is a bug"):
        decompose_file(SAMPLES / "rows.gds", tmp_path / f"o.{ending}", distance="45nm", report=tmp_path / "r", **tiles)
    assert os.listdir(tmp_path) == [f"o.{ending}.tiles"] * bool(tiles)


def test_a_fault_in_the_bytes_that_are_written_is_caught(monkeypatch, tmp_path):
    elements = transfer.write_elements
    monkeypatch.setattr(transfer, "write_elements", lambda polygons, *layer: elements(first_moved(polygons), *layer))
    with pytest.raises(trimask.TrimaskError, match="out of place"):
        decompose_file(SAMPLES / "clique.gds", tmp_path / "o.gds")
    with pytest.raises(trimask.TrimaskError, match="out of place"):
        trimask.decompose(sample("clique"), dbu=0.001, distance="120nm")


def test_a_polygon_that_never_reaches_the_engine_is_missed(monkeypatch):
    plant(monkeypatch, merging, "stored_polygons", without_first)
    with pytest.raises(trimask.TrimaskError, match="This is a bug"):
        trimask.decompose(sample("clique"), dbu=0.001, distance="120nm")


def test_a_fragment_that_no_tile_keeps_is_missed(monkeypatch):
    plant(monkeypatch, fragments, "to_region", lambda long: long - pya.Region(pya.Box(1000, 0, 1001, 40)))
    with pytest.raises(trimask.TrimaskError, match=r"4e-05 um\^2 lost"):
        trimask.decompose(pya.Region(pya.Box(0, 0, 9000, 40)), dbu=0.001, distance=0.1, tile_size=3, workers=1)


def test_the_half_units_that_klayout_rounds_in_slanted_holes_are_no_fault():
    wire = pya.Polygon([pya.Point(*p) for p in ((-793, 850), (-829, 886), (3171, 4886), (3207, 4850))])
    drawn = (region((1000, 486, 4000, 3486)) - region((1050, 536, 3950, 3436))) + region(wire)
    masks = trimask.decompose(drawn, dbu=0.001, distance="120nm").masks
    assert same([sum(masks, pya.Region())], [drawn.merged()])


@given(layouts())
def test_the_imprint_is_that_of_the_area_however_it_is_cut(drawn):
    whole = Checksum.of(stored_polygons(drawn))
    assert whole == Checksum.of(stored_polygons(pya.Region(drawn.decompose_trapezoids())))
    assert whole.area == drawn.area()
    assert whole != Checksum.of(first_moved(stored_polygons(drawn)))


def test_the_imprint_tells_slanted_edges_between_the_same_corners_apart():
    def of(*corners):
        return Checksum.of(stored_polygons(pya.Region(pya.Polygon([pya.Point(*c) for c in corners]))))

    assert of((0, 0), (0, 10), (10, 0)) + of((0, 10), (10, 10), (10, 0)) == of((0, 0), (0, 10), (10, 10), (10, 0))
    assert of((0, 0), (0, 10), (10, 0)) != of((0, 0), (0, 10), (10, 10))
