"""What LEF and DEF both draw with: layers, single shapes, orientations, and the outline of a wire.

Lengths are in `FINE` units.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable, NamedTuple

from ..names import from_bytes, printable
from .text import LONGEST, Place, Words, as_name

Point = tuple[int, int]
ORIENTATIONS = {b"N": 0, b"W": 1, b"S": 2, b"E": 3, b"FS": 4, b"FW": 5, b"FN": 6, b"FE": 7}
"""With the numbers of `geometry/transforms.py`."""
MAX_COPIES = 100_000
"""Of a cut in a via, and of a shape or a via in one array."""


@dataclass(eq=False)
class LefLayer:
    name: bytes
    level: int
    """Its position in the LEF, which lists the layers from the bottom up."""
    kind: bytes = b""
    """Such as ROUTING or CUT."""
    direction: bytes = b""
    width: int = 0
    wrong_way_width: int = 0
    """The least width of a wire that runs across the direction."""
    masks: int = 0
    masks_place: Place | None = None

    @property
    def shown_name(self) -> str:
        return printable(from_bytes(as_name(self.name)))


class Figure(NamedTuple):
    """One shape of a via or a macro."""

    layer: LefLayer
    points: Sequence[Point]
    place: Place
    mask: int = 0
    """As the file has it: from 1, and 0 for none."""
    turn: int = 0
    """Its own mask is so many after that one, in a circle. This is for the further cuts of a via."""

    def moved(self, orientation: int, x: int, y: int) -> Figure:
        return self._replace(points=moved(self.points, orientation, x, y))


def corners(x0: int, y0: int, x1: int, y1: int) -> list[Point]:
    return [(x0, y0), (x0, y1), (x1, y1), (x1, y0)]


def moved(points: Sequence[Point], orientation: int, dx: int, dy: int) -> list[Point]:
    """Turned about the origin, and then shifted.

    >>> moved([(2, 1)], ORIENTATIONS[b"W"], 10, 0), moved([(2, 1)], ORIENTATIONS[b"FN"], 0, 0)
    ([(9, 2)], [(-2, 1)])
    """
    if orientation >= 4:
        points = [(x, -y) for x, y in points]
    for _ in range(orientation % 4):
        points = [(-y, x) for x, y in points]
    return [(x + dx, y + dy) for x, y in points]


def lower_left(points: Sequence[Point]) -> Point:
    return min([x for x, _ in points]), min([y for _, y in points])


def orientation_in(words: Words) -> int:
    """North, if none follows."""
    return ORIENTATIONS[words.keyword()] if words.peek() in ORIENTATIONS else 0


def octagon(width: int, grid: int) -> list[Point]:
    """The end of a slanted wire. It is so wide across its diagonals, or wider by a part of the manufacturing grid."""
    far = width // 2
    near = math.ceil(width / math.sqrt(2) / grid) * grid - far
    return [(a * x, b * y) for x, y in ((far, near), (near, far)) for a in (1, -1) for b in (1, -1)]


def swept(pen: Sequence[Point], start: Point, end: Point) -> list[Point]:
    """What a convex pen covers between two points: the hull of it at both, by Andrew's monotone chain.

    >>> swept(corners(-1, -1, 1, 1), (0, 0), (5, 5))
    [(-1, -1), (1, -1), (6, 4), (6, 6), (4, 6), (-1, 1)]
    """
    points, hull = sorted({*moved(pen, 0, *start), *moved(pen, 0, *end)}), []
    for way in (points, points[::-1]):
        chain: list[Point] = []
        for point in way:
            while len(chain) > 1 and not _turns_left(chain[-2], chain[-1], point):
                chain.pop()
            chain.append(point)
        hull += chain[:-1]
    return hull


def _turns_left(a: Point, b: Point, c: Point) -> bool:
    return (b[0] - a[0]) * (c[1] - a[1]) > (b[1] - a[1]) * (c[0] - a[0])


def array_steps(words: Words, length: Callable[[], int]) -> list[Point]:
    """The places of the copies for `DO columns BY rows STEP x y`. Without those words, there is one."""
    if not words.accept(b"DO"):
        return [(0, 0)]
    columns = words.count(MAX_COPIES)
    words.expect(b"BY")
    rows = words.count(MAX_COPIES // columns)
    words.expect(b"STEP")
    dx, dy = length(), length()
    if max(abs(columns * dx), abs(rows * dy)) > LONGEST:
        raise words.refusal("this array is over a meter long. Check its STEP.")
    return [(column * dx, row * dy) for row in range(rows if dy else 1) for column in range(columns if dx else 1)]
