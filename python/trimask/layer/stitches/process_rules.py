"""What process rules do to the graph: the conflict edges that they add, and the candidates that they move or forbid.

The facings of whole features (`geometry/facing.py`) go to the segments that they lie on. Besides, a stitch gives each
of its two pieces a new end, which may be a tip, and which others may face:

        ------------:-----+           +---       If the candidate becomes a stitch, the end of s faces t, across s'.
             s      : s'  |    gap    | t        The graph can only say that s and t conflict *whenever* they share a
        ------------:-+   |           |          mask. That is right if s' and t conflict as well: without the
                      |   |           +---       stitch, s and s' are one piece. Such a conflict edge is *implied*.

A candidate with a facing that is not implied is unusable. Sections (`sections.py`) and clashes see to it that a stitch
makes no other tip. So the graph's cost is never below that of the masks. It is above only where a stitch shortens a run
or a wide part, and the segments there are *doubtful*, which keeps them out of the lower bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...config.rules import WIDE, EdgeRules, Lengths
from ...geometry.boxes import Boxes
from ...geometry.edges import Edges
from ...geometry.facing import Facings, Profile, find_facings, least_wide
from ...geometry.polygons import Polygons
from ...geometry.sweep import close_boxes, touching_boxes
from ...runtime.arrays import Bools, Index, Keys, marked
from ...runtime.pairs import Pairs, pair_keys, unpack
from ...runtime.sorting import contains, distinct, merged_distinct
from ..scene import Scene
from .sections import Sections
from .stretches import Stretches
from .valleys import Intervals

_NO_CANDIDATE = -1
MAX_CANDIDATES_ON_A_SEPARATOR = 64
"""All segments that a separator touches have conflict edges with each other, so more would take quadratic time."""


class EdgeRuleEffects(NamedTuple):
    conflict_edges: Pairs
    """The given ones, and those of the rules."""
    doubtful: Index
    """Segments."""
    unusable: Index
    """Candidates."""


class SplitLayer(NamedTuple):
    """Features, cut into segments."""

    features: Polygons
    facings: Facings
    """Of the features."""
    outline: Edges
    """Owned by the segments."""
    stretches: Stretches
    sides: Pairs
    """The segments below and above each candidate."""
    is_stitch: Bools
    """For each candidate, whether it is a stitch already, and has to stay."""


def edge_rule_effects(layer: SplitLayer, close: Pairs, lengths: Lengths) -> EdgeRuleEffects:
    """`close` are the other conflict edges, distinct and sorted."""
    facings = layer.facings.on(layer.outline)
    keys = pair_keys(*facings.owners())
    is_doubtful = _may_be_shortened(facings, layer.stretches, lengths.edge_rules)
    sure = merged_distinct(pair_keys(*close), keys[~is_doubtful])
    doubtful = keys[is_doubtful & ~contains(sure, keys)]

    # From here on, the facings are those of the ends that stitches would make.
    one, other, by_wide_rule = _facings_of_ends(layer, lengths)
    keys = pair_keys(one.segment, other.segment)
    known = _with_implied(merged_distinct(sure, doubtful), one, other)
    is_unimplied = ~contains(known, keys) & (one.segment != other.segment)
    to_drop = _candidate_to_drop(one, other, known, layer.is_stitch)
    stays = is_unimplied & (
        to_drop == _NO_CANDIDATE
    )  # Its candidates are stitches already, so it becomes a conflict edge.
    rests_on_a_wide_end = by_wide_rule & ~is_unimplied & ~contains(sure, keys)
    doubtful = np.append(doubtful, keys[stays | rests_on_a_wide_end])

    conflict_edges = unpack(merged_distinct(known, keys[stays]))
    return EdgeRuleEffects(
        conflict_edges=conflict_edges.take(conflict_edges.u != conflict_edges.v),
        doubtful=np.concatenate(unpack(doubtful)),
        unusable=to_drop[is_unimplied & ~stays],
    )


def facings_of_ends(ends: Profile, features: Polygons, rules: EdgeRules) -> Facings:
    """With the ends as the `own` side, whichever side the rule is about."""
    drawn = Profile.of(features, rules)
    return Facings.join([find_facings(ends, drawn, rules), find_facings(drawn, ends, rules).swapped()])


def _may_be_shortened(facings: Facings, stretches: Stretches, rules: EdgeRules) -> Bools:
    """Whether stitches could end a facing although its two segments share a mask."""
    touches_a_candidate = marked(len(facings), close_boxes(facings.bounds(), stretches.placed(), 1).u)
    is_doubtful: Bools = facings.is_slanted() & touches_a_candidate
    for number, rule in enumerate(rules.rules):
        if rule.kind == WIDE:
            side = least_wide(rule.width)
            wide_stretches = stretches.take(stretches.boxes.width >= side).placed()
            is_near_wide_candidate = marked(len(facings), close_boxes(facings.own.bounds(), wide_stretches, 2 * side).u)
            is_short = facings.own.length() <= rule.run
            is_doubtful |= (facings.rule == number) & (is_short | is_near_wide_candidate)
    return is_doubtful


class _Side(NamedTuple):
    """One side of some facings. For an edge of a feature, there is no candidate, and `beyond` is the segment itself."""

    segment: Index
    beyond: Index
    stretch: Index


class _EndFacings(NamedTuple):
    """The facings that the ends at the candidates would have."""

    one: _Side
    """Always an end."""
    other: _Side
    """An edge of a feature, or another end."""
    by_wide_rule: Bools


def _facings_of_ends(layer: SplitLayer, lengths: Lengths) -> _EndFacings:
    """First those with the features' edges, and then those between two ends."""
    rules = lengths.edge_rules.for_edges_up_to(int(layer.stretches.boxes.width.max(initial=0)))
    ends = Profile.of_wire_ends(layer.stretches.ends(), rules)
    with_features = facings_of_ends(ends, layer.features, rules).beyond(lengths.distance).with_other_on(layer.outline)
    with_ends = find_facings(ends, ends, rules).beyond(lengths.distance)

    every_end = _Side(*layer.sides.both_ways(), np.tile(np.arange(len(layer.stretches)), 2))
    lower, higher = np.sort(with_ends.owners(), axis=0)  # Two tips face each other twice, and have to agree.
    faced = with_features.other.owner
    on_features = _Side(faced, faced, np.full(len(faced), _NO_CANDIDATE))
    one = _Side(*(column[np.append(with_features.own.owner, lower)] for column in every_end))
    other = _Side(*(np.append(plain, of_end[higher]) for plain, of_end in zip(on_features, every_end)))
    is_wide_rule = np.array([rule.kind == WIDE for rule in rules.rules], bool)
    return _EndFacings(one, other, is_wide_rule[np.append(with_features.rule, with_ends.rule)])


def _is_implied(side: _Side, faced: _Side, known: Keys) -> Bools:
    """Whether the conflict edge would be there without the stitch on this side."""
    has_edge_beyond = contains(known, pair_keys(side.beyond, faced.segment)) | (side.beyond == faced.segment)
    is_implied: Bools = (side.stretch == _NO_CANDIDATE) | has_edge_beyond
    return is_implied


def _with_implied(known: Keys, one: _Side, other: _Side) -> Keys:
    """One implied conflict edge may imply the next, along a wire with several candidates."""
    keys = pair_keys(one.segment, other.segment)
    while True:
        is_implied = _is_implied(one, other, known) & _is_implied(other, one, known)
        is_new = is_implied & ~contains(known, keys)
        if not is_new.any():
            return known
        known = merged_distinct(known, distinct(keys[is_new]))


def _candidate_to_drop(one: _Side, other: _Side, known: Keys, is_stitch: Bools) -> Index:
    """For each facing, a candidate without which it would not be there. The side that is not implied goes first."""
    must_stay = np.append(is_stitch, True)  # The last entry is for _NO_CANDIDATE.
    own, faced = (np.where(must_stay[side.stretch], _NO_CANDIDATE, side.stretch) for side in (one, other))
    takes_own = (own != _NO_CANDIDATE) & ((faced == _NO_CANDIDATE) | ~_is_implied(one, other, known))
    return np.where(takes_own, own, faced)


def rule_covers(scene: Scene, sections: Sections, lengths: Lengths) -> Intervals:
    """The stretches of wire that process rules cover, besides those near a neighbor (`candidates.py`).

              | tip |                             +---
    +---------======------------=====--------+    |      A stitch within a cover would give both its pieces the
    |         facing            mark   <-----|--->|      conflict edge, or the tie. Toward the right end, the end of the
    +---------------------------=====--------+    |      left piece would come to face the neighbor beyond.
              (    )            (   )  (     )    +---

    For each cover its section, and the limits that an overlap has to stay out of.
    """
    facings = scene.drawing.facings
    marks = scene.drawing.mark_boxes(lengths.distance).grown(1)  # To touch a mark is enough.
    covers = _along(sections.wires, Boxes.join([facings.own.bounds(), facings.other.bounds(), marks]))
    return Intervals.join([covers, _ahead(scene, sections, lengths)]) if lengths.edge_rules else covers


def _along(wires: Stretches, boxes: Boxes) -> Intervals:
    section, box = touching_boxes(wires.placed(), boxes)
    upright = boxes.take(box).transposed(wires.along_x[section])
    return Intervals(section, upright.y0, upright.y1)


def _ahead(scene: Scene, sections: Sections, lengths: Lengths) -> Intervals:
    """The ends of the longest pieces that a section can give show what lies ahead of it, in both directions."""
    longest = sections.wires.between(sections.first, sections.last + lengths.overlap)
    rules = lengths.edge_rules.for_edges_up_to(int(longest.boxes.width.max(initial=0)))
    facings = facings_of_ends(Profile.of_wire_ends(longest.ends(), rules), scene.features, rules)
    spacing = np.array([rule.spacing for rule in rules.rules], np.int64)[facings.rule]
    shortfall = np.ceil(spacing - facings.gap).astype(np.int64)
    end = facings.own.owner  # As `Stretches.ends` numbers them: first all that face up, and then all that face down.
    section, faces_up = end % max(len(longest), 1), end < len(longest)
    bottom, top = longest.boxes.y0[section], longest.boxes.y1[section]
    low = np.where(faces_up, top - shortfall, bottom)
    high = np.where(faces_up, top + 1, bottom + shortfall)
    return Intervals(section, low, high)


def crowd_a_separator(stretches: Stretches, scene: Scene, distance: int) -> Bools:
    """Whether each candidate is one of very many that one separator touches."""
    boxes = scene.drawing.separator_boxes(distance)
    stretch, box = touching_boxes(stretches.placed(), boxes)
    separator = boxes.owner[box]
    return marked(len(stretches), stretch[np.bincount(separator)[separator] > MAX_CANDIDATES_ON_A_SEPARATOR])
