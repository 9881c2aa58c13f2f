"""The light that a mask casts on the wafer: scalar, partly coherent imaging of openings in an opaque plate.

Each point of the source shifts the mask's spectrum, the lens cuts off its high frequencies, and the intensities from
all points add up. That is Abbe's sum. Its principal components, the kernels, give nearly the same with far fewer terms:
Hopkins's imaging as a sum of coherent systems. Images are square, periodic and indexed [x, y]; a clear mask gives 1.
"""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

Floats = NDArray[np.floating]
Complexes = NDArray[np.complexfloating]

WAVELENGTH, NUMERICAL_APERTURE, WATER_INDEX = 193.0, 1.35, 1.44
CUTOFF = NUMERICAL_APERTURE / WAVELENGTH
"""The highest frequency that the lens passes, in periods per nanometer."""
INNER_SIGMA, OUTER_SIGMA, SOURCE_STEP = 0.6, 0.9, 0.05
"""The radii of the ring-shaped source, and the grid of its points, as shares of the cutoff."""
KERNELS = 24
"""Each costs an FFT for every image, and brings it closer to Abbe's sum."""
MASK_PIXEL, IMAGE_PIXEL = 8, 32
"""An image has no frequency above twice the cutoff, so pixels of up to 35 nm lose nothing."""


def raster(starts: Floats, ends: Floats, side: int) -> Floats:
    """The open share of each pixel of a square at the origin, from the axis-parallel edges of clockwise outlines.

    An upward edge opens all to its right, and a downward edge closes it again. So each end of an upright edge is a
    step, which the four pixels around it share, and running sums along x and y give the exact areas.
    """
    upright = starts[:, 0] == ends[:, 0]
    steps = np.zeros((side // MASK_PIXEL, side // MASK_PIXEL), np.float32)
    for points, sign in ((starts[upright], 1), (ends[upright], -1)):
        pixel, within = np.divmod(points / MASK_PIXEL, 1)
        x, y = pixel.astype(int).T
        shares = np.array([1 - within, within], np.float32)
        for dx, dy in np.ndindex(2, 2):
            np.add.at(steps, (x + dx, y + dy), sign * shares[dx][:, 0] * shares[dy][:, 1])
    for before, column in zip(steps, steps[1:]):  # cumsum takes ten times as long along this axis.
        column += before
    steps.cumsum(axis=1, out=steps)
    return steps.clip(0, 1, out=steps)  # Openings may overlap.


def _source_points() -> Floats:
    """The shift of frequency, in x and y, that each gives."""
    ticks = np.arange(-1 + SOURCE_STEP / 2, 1, SOURCE_STEP)
    x, y = np.meshgrid(ticks, ticks)
    on_ring = (np.hypot(x, y) >= INNER_SIGMA) & (np.hypot(x, y) <= OUTER_SIGMA)
    return CUTOFF * np.column_stack([x[on_ring], y[on_ring]])


def _pupil(frequency_squared: Floats, defocus: float) -> Complexes:
    """What the lens does to a wave: out of focus, it delays it by its slant."""
    passes = frequency_squared <= CUTOFF**2
    along_axis = np.sqrt((WATER_INDEX / WAVELENGTH) ** 2 - frequency_squared[passes])
    pupil = np.zeros(frequency_squared.shape, np.complex64)
    pupil[passes] = np.exp(2j * np.pi * defocus * along_axis)
    return pupil


@functools.cache
def _kernels(pixels: int, defocus: float) -> Complexes:
    """Filters for the mask's spectrum, indexed [kernel, x frequency, y frequency]."""
    frequencies = fft.fftfreq(pixels, IMAGE_PIXEL)
    fx, fy = np.meshgrid(frequencies, frequencies, indexing="ij")
    can_pass = np.hypot(fx, fy) <= (1 + OUTER_SIGMA) * CUTOFF
    fx, fy = fx[can_pass], fy[can_pass]
    pupils = np.array([_pupil((fx + x) ** 2 + (fy + y) ** 2, defocus) for x, y in _source_points()])
    _, components = np.linalg.eigh(pupils @ pupils.conj().T)
    kernels = np.zeros((KERNELS, pixels, pixels), np.complex64)
    kernels[:, can_pass] = components[:, -KERNELS:].conj().T @ pupils
    clear_field = np.linalg.norm(kernels[:, 0, 0])
    return kernels / clear_field


def _spectrum(mask: Floats, pixels: int) -> Complexes:
    """Only the low frequencies, which an image of so many pixels holds."""
    orders = np.rint(fft.fftfreq(pixels) * pixels).astype(int)
    along_y = fft.rfft(mask, norm="forward")[:, abs(orders)]
    along_y[:, orders < 0] = along_y[:, orders < 0].conj()
    spectrum = fft.fft(along_y, axis=0, norm="forward")[orders]
    # A pixel is a mean around its middle, which blurs the mask and shifts it by half a pixel.
    per_pixel = orders / len(mask)
    correction = (np.exp(-1j * np.pi * per_pixel) / np.sinc(per_pixel)).astype(np.complex64)
    return spectrum * np.outer(correction, correction)


def aerial_image(mask: Floats, defocus: float = 0) -> Floats:
    """The intensity at the multiples of IMAGE_PIXEL, from a raster."""
    pixels = len(mask) * MASK_PIXEL // IMAGE_PIXEL
    spectrum = _spectrum(mask, pixels)
    image = np.zeros((pixels, pixels), np.float32)
    for kernel in _kernels(pixels, defocus):
        field = fft.ifft2(kernel * spectrum, norm="forward", overwrite_x=True)
        image += abs(field) ** 2
    return image


def intensity_at(image: Floats, points: Floats) -> Floats:
    """By cubic interpolation. The last axis of the points is x and y."""
    return ndimage.map_coordinates(image, np.moveaxis(points, -1, 0) / IMAGE_PIXEL, order=3, mode="grid-wrap")
