"""Optical proximity correction (OPC): move pieces of a mask's edges until what prints lies on the target."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pya
from numpy.typing import NDArray

from .imaging import Floats, aerial_image, intensity_at, raster

THRESHOLD = 0.313
"""The resist prints where the intensity is higher. With this one, 70 nm lines at a pitch of 160 nm print true."""
PROBES = np.array([-20, -10, 0, 10, 20])
"""Where the intensity is read, outward from an edge. A larger error than these reach counts as the largest."""
FRAGMENT, JOG = 70, 30
"""Edges are cut into pieces of about the first length. One under the second is too short to print as an edge."""
ROUNDS, DAMPING, LARGEST_STEP = 8, 0.5, 8
"""A round moves a fragment by a share of its error, since the print moves by several times as much as the mask."""
MOST_INWARD, MOST_OUTWARD = 20, 35
"""These keep the mask's narrowest openings open, and its narrowest spaces closed."""


@dataclass(frozen=True)
class Fragments:
    """Pieces of axis-parallel outlines, with the inside on their right. Each array runs over the pieces."""

    starts: Floats
    ends: Floats
    normals: Floats
    """Outward, and of length 1."""
    following: NDArray[np.intp]
    """The next piece of the same outline."""

    @classmethod
    def of(cls, polygons: Iterable[pya.Polygon]) -> Fragments:
        points: list[tuple[float, float]] = []
        following: list[int] = []
        for outline in (polygon.each_edge(k) for polygon in polygons for k in range(1 + polygon.holes())):
            first = len(points)
            for edge in outline:
                x, y, dx, dy = edge.x1, edge.y1, edge.dx(), edge.dy()
                pieces = max(1, round(edge.length() / FRAGMENT))
                points += [(x + dx * k / pieces, y + dy * k / pieces) for k in range(pieces)]
            following += [*range(first + 1, len(points)), first]
        starts = np.array(points, float).reshape(-1, 2)
        ends = starts[following]
        dx, dy = np.sign(ends - starts).T
        if (dx * dy).any():
            raise ValueError("Only axis-parallel edges can be printed.")
        return cls(starts, ends, np.column_stack([-dy, dx]), np.array(following, np.intp))

    @property
    def middles(self) -> Floats:
        return (self.starts + self.ends) / 2

    @property
    def is_jog(self) -> NDArray[np.bool_]:
        return np.linalg.norm(self.ends - self.starts, axis=1) < JOG

    def raster(self, side: int, moves: Floats | float = 0) -> Floats:
        """With each piece moved outward. Two at a corner stretch until they meet; a step joins two in line."""
        shifts = self.normals * np.reshape(moves, (-1, 1))
        next_shifts = shifts[self.following]
        turns = (self.normals != self.normals[self.following]).any(axis=1, keepdims=True)
        ends = self.ends + shifts + turns * next_shifts
        next_starts = self.ends + next_shifts + turns * shifts
        next_ends = ends[self.following]
        return raster(np.concatenate([ends, next_starts]), np.concatenate([next_starts, next_ends]), side)


def placement_errors(image: Floats, points: Floats, normals: Floats) -> Floats:
    """The edge placement error (EPE) at each point of a target's outline: how far outside it the printed edge lies."""
    probes = points[:, None] + PROBES[:, None] * normals[:, None]
    excess = intensity_at(image, probes) - THRESHOLD
    inner, outer = excess[:, :-1], excess[:, 1:]
    printed_share = (inner.clip(0) + outer.clip(0)) / (abs(inner) + abs(outer))  # Of each step between two probes.
    return PROBES[0] + printed_share @ np.diff(PROBES)


def corrected(target: pya.Region, bars: pya.Region, side: int) -> Floats:
    """The raster of a mask that prints the target, in focus and at the nominal dose. The assist bars do not move."""
    fragments, fixed = Fragments.of(target.each()), Fragments.of(bars.each()).raster(side)
    moves = np.zeros(len(fragments.starts))
    for _ in range(ROUNDS):
        image = aerial_image(fragments.raster(side, moves) + fixed)
        errors = placement_errors(image, fragments.middles, fragments.normals)
        errors[fragments.is_jog] = 0
        steps = np.clip(-DAMPING * errors, -LARGEST_STEP, LARGEST_STEP)
        moves = np.clip(moves + steps, -MOST_INWARD, MOST_OUTWARD)
    return fragments.raster(side, moves) + fixed
