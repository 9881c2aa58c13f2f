"""The DU of sliding windows, against KLayout's raster."""

import numpy as np
import pya
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from support import layouts, region
from trimask.geometry import windows


def by_klayout(masks, size):
    """The median DU."""
    extent, step = sum(masks, pya.Region()).bbox(), size // 5
    columns, rows = (max(5, -(-side // step)) for side in (extent.width(), extent.height()))
    cells = np.array([mask.merged().rasterize(extent.p1, pya.Vector(step, step), columns, rows) for mask in masks])
    areas = (
        np.lib.stride_tricks.sliding_window_view(cells, (5, 5), axis=(1, 2)).sum(axis=(3, 4)).reshape(len(masks), -1)
    )
    areas = areas[:, areas.any(axis=0)]
    with np.errstate(divide="ignore"):
        du = float(np.median(areas.max(axis=0) / areas.min(axis=0)))
    return round(du, 3) if np.isfinite(du) else None


DOTS = region(*((x, y, x + 30 + y % 7, y + 30) for x in range(-300, 3000, 170) for y in range(-300, 3000, 190)))


@settings(max_examples=settings().max_examples // 5)
@given(
    layouts(extent=2600),
    st.sampled_from([403, 700, 2500, 9000]),
    st.sampled_from([{}, {"tile_size": "1.2um", "workers": 1}]),
    st.sampled_from([500, windows.ENTRIES_AT_A_TIME]),
)
def test_the_sliding_du_is_that_of_klayouts_raster(drawn, size, tiles, entries_at_a_time):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(windows, "ENTRIES_AT_A_TIME", entries_at_a_time)
        options = {"distance": "60nm", "masks": 2, "bin_size": f"{size}nm", "no_stitches": True}
        result = trimask.decompose(drawn + DOTS.not_interacting(drawn), dbu=0.001, **options, **tiles)
    assert result.report["density"]["du_sliding"] == by_klayout(result.masks, size)


@pytest.mark.parametrize("tiles", [{}, {"tile_size": "1.2um", "workers": 1}], ids=["flat", "tiles"])
def test_a_long_diagonal_counts_once(tiles):
    diagonal = region(pya.Polygon([pya.Point(*p) for p in ((0, 0), (0, 300), (2400, 2700), (2400, 2400))]))
    drawn = diagonal + DOTS.not_interacting(diagonal)
    result = trimask.decompose(drawn, dbu=0.001, distance="60nm", bin_size="1500nm", **tiles)
    assert result.report["density"]["du_sliding"] == pytest.approx(by_klayout(result.masks, 1500), abs=0.002)


@given(st.lists(st.lists(st.floats(1, 1e12) | st.sampled_from([1, 1.5, 1.5001, np.inf]), max_size=9), max_size=4))
def test_the_median_of_portions_is_that_of_all(portions):
    values = [value for portion in portions for value in portion]
    assert windows.median(lambda: [np.array(each, float) for each in portions]) == np.median(values or [np.inf])
