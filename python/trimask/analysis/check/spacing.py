"""The conflicts of one mask, by KLayout's own checks. Nothing here uses the engine's model."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pya

from ...config.rules import BY_DISTANCE, BY_SEPARATOR, FIRST_EDGE_RULE, TIP_TO_TIP, WIDE, EdgeRule, Lengths
from ...config.units import show_length
from ...engine.outcome import Conflicts
from ...errors import TrimaskError
from ...geometry.boxes import Boxes
from ...geometry.edges import Edges
from ...geometry.sweep import touching_boxes
from ...layer.marks import require_few_separated
from ...layer.violations import Violations
from ...layout.regions import MAX_SPAN, in_parts, sides, wide_edges
from ...runtime.progress import checkpoint

MAX_CROWD = 2000
"""Pieces within the distance of one piece, on average over a sample. Beyond it, the distance is taken for a slip."""
LONG_OUTLINE = 400
"""In coloring distances. A piece with a longer outline may have very many points and neighbors."""
_WHOLE_EDGES, _SHIELDED = True, False
"""KLayout 0.28 takes no keywords."""

Owners = dict[pya.Edge, int]
"""The piece of each of some edges."""


class Finding(NamedTuple):
    pieces: tuple[int, ...]
    rule: int
    spacing: float
    box: pya.Box
    ends: Sequence[int]
    """The x and y of a point of each piece."""

    def marker(self) -> pya.Polygon:
        return pya.Polygon(self.box.enlarged(self.box.width() == 0, self.box.height() == 0))


def find_conflicts(mask: pya.Region, separators: Sequence[pya.Polygon], lengths: Lengths, dbu: float) -> list[Finding]:
    """For each pair of pieces that break a rule, the place that falls shortest of its rule."""
    _refuse_crowds(mask, lengths.reach, dbu)
    near = _closer_than(mask, lengths.reach)
    pieces = [piece.dup() for piece in (mask if separators else pieces_near(mask, near.edges(), lengths.reach)).each()]
    owners = {edge: number for number, piece in enumerate(pieces) for edge in piece.each_edge()}

    too_close = _closer_than(mask, lengths.distance) if lengths.edge_rules else near
    findings = _findings(too_close, owners, owners, BY_DISTANCE)
    for number, rule in enumerate(lengths.edge_rules.rules, start=FIRST_EDGE_RULE):
        checkpoint()
        subjects = {edge: k for k, piece in enumerate(pieces) for edge in _subjects(piece, rule)}
        targets = subjects if rule.kind == TIP_TO_TIP else owners
        findings += _findings(_facing(subjects, targets, rule), subjects, targets, number)
    for separator, touched in zip(separators, touched_pieces(separators, pieces)):
        require_few_separated(len(touched))
        for two in itertools.combinations(touched, 2):
            one, other = (pieces[piece].point_hull(0) for piece in two)
            findings.append(Finding(two, BY_SEPARATOR, math.inf, separator.bbox(), (one.x, one.y, other.x, other.y)))

    findings.sort(key=lambda found: (found.pieces, found.spacing - lengths.spacings[found.rule]))
    by_pair = itertools.groupby(findings, key=lambda found: found.pieces)
    return [next(of_pair) for (one, other), of_pair in by_pair if one != other]


def as_conflicts(findings: Sequence[tuple[int, Finding]]) -> Conflicts:
    """From findings with their masks. The pieces are numbered within each mask."""
    mask = np.array([number for number, _ in findings], np.int8)
    rows = [(*found.pieces, found.rule, *found.ends) for _, found in findings]
    u, v, rule, *ends = np.array(rows, np.int64).reshape(-1, 7).T
    spacing = np.array([found.spacing for _, found in findings], float)
    boxes = Boxes.of(*[sides(found.box) for _, found in findings])
    crossings = Edges.between(Boxes.at(*ends[:2]), Boxes.at(*ends[2:]))
    return Conflicts.of(Violations(u, v, rule, spacing, boxes, crossings), mask)


def pieces_near(mask: pya.Region, places: pya.Region | pya.Edges, distance: int) -> pya.Region:
    """The pieces that touch one of some small places, and all long ones: finding out would take quadratic time."""
    if places.is_empty():
        return pya.Region()
    limit = min(LONG_OUTLINE * distance, MAX_SPAN)
    short, long = mask.with_perimeter(0, limit, False), mask.with_perimeter(0, limit, True)
    return short.interacting(places) + long


def touched_pieces(shapes: Sequence[pya.Polygon], pieces: Sequence[pya.Polygon]) -> list[list[int]]:
    """For each shape, the pieces that it touches, in order."""

    def bounds(polygons: Sequence[pya.Polygon]) -> Boxes:
        return Boxes.of(*[sides(polygon.bbox()) for polygon in polygons])

    if not shapes:
        return []
    parts = [(number, part) for number, piece in enumerate(pieces) for part in in_parts(piece)]
    near = touching_boxes(bounds(shapes), bounds([part for _, part in parts]))
    touched: list[set[int]] = [set() for _ in shapes]
    for shape, index in zip(near.u.tolist(), near.v.tolist()):
        checkpoint()
        piece, part = parts[index]
        if part.touches(shapes[shape]):
            touched[shape].add(piece)
    return [sorted(numbers) for numbers in touched]


def _refuse_crowds(mask: pya.Region, distance: int, dbu: float) -> None:
    """KLayout's check takes time and memory with the square of the pieces within the distance."""
    sample = [piece.bbox().center() for piece in itertools.islice(mask.each(), 0, None, mask.count() // 4 + 1)]
    near = [mask.interacting(pya.Region(pya.Box(p, p).enlarged(distance, distance))).count() for p in sample]
    if near and np.mean(near) > MAX_CROWD:
        raise TrimaskError(
            f"At a distance of {show_length(distance * dbu)}, pieces have thousands of neighbors. "
            f"A bare number is in micrometers: did you mean {distance * dbu:g}nm?"
        )


def _closer_than(mask: pya.Region, distance: int) -> pya.EdgePairs:
    return mask.isolated_check(distance, _WHOLE_EDGES, pya.Region.Euclidian, None, None, None, _SHIELDED)


def _subjects(piece: pya.Polygon, rule: EdgeRule) -> list[pya.Edge]:
    return wide_edges(piece, rule.width) if rule.kind == WIDE else list(_tips(piece, rule.width))


def _tips(piece: pya.Polygon, width: int) -> Iterator[pya.Edge]:
    for contour in range(1 + piece.holes()):
        edges = list(piece.each_edge(contour))
        for number, edge in enumerate(edges):
            before, after = edges[number - 1], edges[(number + 1) % len(edges)]
            if edge.length() <= width and _is_convex(before, edge) and _is_convex(edge, after):
                yield edge


def _is_convex(edge: pya.Edge, following: pya.Edge) -> bool:
    """The inside is to the right, so the outline turns right at a convex corner."""
    return bool(edge.dx() * following.dy() < edge.dy() * following.dx())


def _facing(subjects: Owners, targets: Owners, rule: EdgeRule) -> pya.EdgePairs:
    if not subjects:  # KLayout 0.28 cannot tell what an empty list is one of.
        return pya.EdgePairs()
    own, other = pya.Edges(list(subjects)), pya.Edges(list(targets))
    own.merged_semantics = other.merged_semantics = False
    return own.separation_check(other, rule.spacing, _WHOLE_EDGES, pya.Edges.Projection, None, rule.run + 1, None)


def _findings(violations: pya.EdgePairs, first: Owners, second: Owners, rule: int) -> list[Finding]:
    return [
        Finding(tuple(sorted((first[pair.first], second[pair.second]))), rule, *_gap(pair.first, pair.second))
        for pair in violations.each()
    ]


class _Gap(NamedTuple):
    spacing: float
    box: pya.Box
    """Around the nearest points."""
    ends: list[int]
    """The x and y of two of those, in the middle of the gap."""


def _gap(a: pya.Edge, b: pya.Edge) -> _Gap:
    from_a = [_to_nearest_point(point, b) for point in (a.p1, a.p2)]
    from_b = [_to_nearest_point(point, a) for point in (b.p1, b.p2)]
    spans = from_a + [(length, ends[2:] + ends[:2]) for length, ends in from_b]
    least = min([length for length, _ in spans])
    # Parallel edges have several shortest spans, at the ends of their common run.
    shortest = [ends for length, ends in spans if length <= least + 1e-9]
    box = sum([pya.Box(*ends) for ends in shortest], pya.Box())
    return _Gap(least, box, [(low + high) // 2 for low, high in zip(min(shortest), max(shortest))])


def _to_nearest_point(point: pya.Point, edge: pya.Edge) -> tuple[float, list[int]]:
    """The distance from a point to an edge, and the x and y of both ends of that way."""
    dx, dy = edge.dx(), edge.dy()
    along = ((point.x - edge.x1) * dx + (point.y - edge.y1) * dy) / (dx**2 + dy**2)
    along = min(max(along, 0), 1)
    x, y = edge.x1 + along * dx, edge.y1 + along * dy
    return float(np.hypot(x - point.x, y - point.y)), [point.x, point.y, round(x), round(y)]
