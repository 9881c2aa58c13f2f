"""The lithography simulator of benchmarks/printing, and its study."""

import sys

import numpy as np
import pya
import pytest
from support import ROOT, SAMPLES

sys.path.append(str(ROOT / "benchmarks"))

from printing import assist_bars, hotspots, imaging, opc, study
from timing import read_cases

SIDE = 2560
PLACES = np.arange(0, SIDE, imaging.IMAGE_PIXEL)
WAVELENGTH, APERTURE, INDEX = 193, 1.35, 1.44
NOTHING = pya.Region()
WIRES = [
    *((700, 700, 770, 1700), (861, 703, 931, 1302), (861, 1405, 931, 1475), (1130, 700, 1200, 1700)),
    *((1200, 1100, 1650, 1170), (1500, 1500, 1570, 1570), (1790, 700, 1860, 1400)),
]


def region(boxes):
    return pya.Region([pya.Polygon(pya.Box(*box)) for box in boxes]).merged()


def raster_of(shapes):
    return opc.Fragments.of(shapes.each()).raster(SIDE)


def grating(pitch, width):
    """Upright lines that span the field."""
    line = np.clip(width - np.arange(0, pitch, imaging.MASK_PIXEL), 0, imaging.MASK_PIXEL) / imaging.MASK_PIXEL
    return np.tile(line[:, None], (SIDE // pitch, SIDE // imaging.MASK_PIXEL))


def ring(radii, angles):
    """Equal areas of the source, on a polar grid that the simulator does not use. They are shifts of frequency."""
    radius = np.sqrt(0.6**2 + (0.9**2 - 0.6**2) * (np.arange(radii) + 0.5) / radii)
    angle = 2 * np.pi * (np.arange(angles) + np.arange(radii)[:, None] * 0.618) / angles
    return (APERTURE / WAVELENGTH * radius[:, None] * np.exp(1j * angle)).ravel()


def phase(frequency, defocus):
    return 2 * np.pi * defocus * np.sqrt(np.maximum((INDEX / WAVELENGTH) ** 2 - abs(frequency) ** 2, 0))


def two_beams(pitch, width, defocus):
    """At a pitch under λ / NA, the lens passes the straight beam, and at most one of the two first orders."""
    straight, first = width / pitch, np.sin(np.pi * width / pitch) / np.pi
    source = ring(100, 400)
    passes = abs(source + 1 / pitch) <= APERTURE / WAVELENGTH
    in_step = passes * np.cos(phase(source + 1 / pitch, defocus) - phase(source, defocus))
    fringes = np.cos(2 * np.pi * (PLACES - width / 2) / pitch)
    return straight**2 + 2 * passes.mean() * first**2 + 4 * in_step.mean() * straight * first * fringes


def abbe_sum(boxes, defocus, x, y):
    """On the grid of these places, from the boxes' exact Fourier series: no raster, kernel, FFT or interpolation."""
    f = np.arange(-35, 36) / SIDE

    def series(low, high):
        return (high - low) / SIDE * np.sinc(f * (high - low)) * np.exp(-1j * np.pi * f * (low + high))

    spectrum = sum(np.outer(series(x0, x1), series(y0, y1)) for x0, y0, x1, y1 in boxes)
    waves_x, waves_y = np.exp(2j * np.pi * np.outer(x, f)), np.exp(2j * np.pi * np.outer(f, y))
    intensities = []
    for shift in ring(8, 48):
        shifted = f[:, None] + 1j * f + shift
        lens = (abs(shifted) <= APERTURE / WAVELENGTH) * np.exp(1j * phase(shifted, defocus))
        intensities.append(abs(waves_x @ (lens * spectrum) @ waves_y) ** 2)
    return np.mean(intensities, axis=0)


def errors_of(mask, target, defocus=0):
    edges = opc.Fragments.of(target.each())
    return opc.placement_errors(imaging.aerial_image(mask, defocus), edges.middles, edges.normals)


def test_the_raster_has_the_exact_areas_of_moved_outlines():
    frame = region([(101, 203, 707, 605)]) - region([(250, 300, 501, 455)])
    edges = opc.Fragments.of(frame.each())
    fine = np.zeros((1024, 1024))
    fine[98:710, 200:608], fine[253:498, 303:452] = 1, 0
    expected = fine.reshape(128, 8, 128, 8).mean(axis=(1, 3))
    assert abs(edges.raster(1024, np.full(len(edges.starts), 3)) - expected).max() < 1e-5


@pytest.mark.parametrize("defocus", [0, 50])
@pytest.mark.parametrize("width", [45, 64])
def test_a_fine_grating_has_the_image_of_two_beams(width, defocus):
    image = imaging.aerial_image(grating(128, width), defocus)
    assert abs(image - two_beams(128, width, defocus)[:, None]).max() < 0.01


@pytest.mark.parametrize("defocus", [0, 50, -50])
def test_wires_have_the_image_of_an_abbe_sum(defocus):
    x, y = np.arange(603, 2000, 23), np.arange(611, 1800, 29)
    image = imaging.aerial_image(raster_of(region(WIRES)), abs(defocus))
    found = imaging.intensity_at(image, np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1))
    assert abs(found - abbe_sum(WIRES, defocus, x, y)).max() < 0.01


def test_the_threshold_prints_dense_lines_true():
    image = imaging.aerial_image(grating(160, 70))
    normals = np.array([(1.0, 0.0)] * 3)
    points = np.array([(70.0, 0.0), (63.0, 0.0), (82.0, 0.0)])
    assert opc.placement_errors(image, points, normals) == pytest.approx([0, 7, -12], abs=0.5)


def test_opc_puts_the_printed_edges_on_the_target():
    target = region(WIRES)
    assert abs(errors_of(raster_of(target), target)).mean() > 5
    assert abs(errors_of(opc.corrected(target, NOTHING, SIDE), target)).max() < 1


def test_assist_bars_keep_their_spacing_and_do_not_print():
    target = region(WIRES)
    bars = assist_bars.assist_bars(target)
    assert {min(bar.bbox().width(), bar.bbox().height()) for bar in bars.each_merged()} == {assist_bars.WIDTH}
    assert (bars & target.sized(assist_bars.DISTANCE)).is_empty()
    assert bars.space_check(assist_bars.SPACING).is_empty()
    mask = opc.corrected(target, bars, SIDE)
    on_bars = np.argwhere(raster_of(bars) > 0) * imaging.MASK_PIXEL
    for defocus in hotspots.DEFOCUSES:
        assert (
            max(hotspots.DOSES) * imaging.intensity_at(imaging.aerial_image(mask, defocus), on_bars).max()
            < opc.THRESHOLD
        )
    plain = opc.corrected(target, NOTHING, SIDE)
    assert abs(errors_of(mask, target, 50)).mean() < abs(errors_of(plain, target, 50)).mean()


def test_every_coloring_has_the_same_sites_and_a_conflict_has_hotspots():
    left, right, neighbor = (0, 0, 620, 40), (580, 0, 1200, 40), (0, 80, 1200, 120)
    drawn = pya.Region([pya.Polygon(pya.Box(*box)) for box in (left, right, neighbor)])
    colorings = [[left, right], [neighbor]], [[left], [right], [neighbor]], [[left, right, neighbor]]
    apart, stitched, together = (
        hotspots.expose(drawn, list(map(region, coloring)), pya.Box(100, -500, 1100, 700), with_bars=False)
        for coloring in colorings
    )
    assert len(apart.sites) == 4 * 14
    assert apart.sites.tolist() == stitched.sites.tolist() == together.sites.tolist()
    assert max(apart.errors.max(), stitched.errors.max()) < 10
    assert (together.errors > 10).mean() >= 0.5


def test_a_trial_turns_its_masks_back_and_counts_on_the_drawn_edges():
    case = next(case for case in read_cases(SAMPLES / "cases.csv") if case.name == "clique")
    upright, turned = (study.trial(case, "Default", orientation, clip_side=1200) for orientation in (0, 1))
    assert upright.cost == turned.cost == 0.1
    assert upright.sites == turned.sites
    assert turned.hotspots[0] < turned.hotspots[2] < turned.sites / 2


def test_the_table_gives_the_noise_and_the_changes():
    one_case = [[97, 103], [87, 93], [50, 50], [200, 200], [172, 172]]
    rows = list(study.hotspot_rows(["a", "b"], [1000, 2000], np.array([one_case, one_case])))
    assert rows[0][:4] == ["a", 1000, "100 ± 4", "90 ± 4"]
    assert rows[2][:4] == ["All", 3000, "200 ± 6", "180 ± 6"]
    assert rows[3][2:5] == ["", "-10.0% ± 2.9%", "-50.0% ± 1.1%"]
    assert rows[4][2:] == ["", "", "", "", "-14.0% ± 0.0%"]
