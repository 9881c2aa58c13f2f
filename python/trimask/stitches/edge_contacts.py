"""The contacts that edge rules add between segments, and the cuts that cannot stay under those rules.

The facings of whole features (`geometry/facing.py`) go to the segments that they lie on. Besides, a stitch gives each
of its two pieces a new end, which may be a tip, and which others may face:

        ------------:-----+           +---       If the cut becomes a stitch, the end of s faces t, across s'.
             s      : s'  |    gap    | t        The graph can only say that s and t conflict *whenever* they share a
        ------------:-+   |           |          mask. That is right if s' and t have a contact as well: without the
                      |   |           +---       stitch, s and s' are one piece. Such a contact is *implied*.

A cut with a facing that is not implied is unusable. Sections (`sections.py`) and clashes see to it that a stitch makes
no other tip. So the graph's cost is never below that of the masks. It is above only where a stitch shortens a run or a
wide part, and the segments there are *doubtful*, which keeps them out of the lower bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..config.rules import WIDE, EdgeRules, Lengths
from ..geometry.edges import Edges
from ..geometry.facing import Facings, Profile, find_facings
from ..geometry.polygons import Polygons
from ..geometry.sweep import close_boxes
from ..geometry.wide import least_wide
from ..runtime.arrays import Index, Keys, Mask, marked
from ..runtime.pairs import Pairs, pair_keys, unpack
from ..runtime.sorting import contains, distinct, merged_distinct
from .cuts import Cuts

_NO_CUT = -1


class EdgeContacts(NamedTuple):
    contacts: Pairs
    """The given ones, and those of the rules."""
    doubtful: Index
    """Segments."""
    unusable: Index
    """Cuts."""


class CutLayer(NamedTuple):
    """Features, cut into segments."""

    features: Polygons
    facings: Facings
    """Of the features."""
    outline: Edges
    """Owned by the segments."""
    cuts: Cuts
    sides: Pairs
    """The segments below and above each cut."""
    is_stitch: Mask
    """For each cut, whether it is a stitch already, and has to stay."""


def edge_contacts(layer: CutLayer, close: Pairs, lengths: Lengths) -> EdgeContacts:
    """`close` are the other contacts, distinct and sorted."""
    facings = layer.facings.on(layer.outline)
    keys = pair_keys(*facings.owners())
    is_doubtful = _may_be_shortened(facings, layer.cuts, lengths.edge_rules)
    sure = merged_distinct(pair_keys(*close), keys[~is_doubtful])
    doubtful = keys[is_doubtful & ~contains(sure, keys)]

    # From here on, the facings are those of the ends that stitches would make.
    one, other, by_wide_rule = _facings_of_ends(layer, lengths)
    keys = pair_keys(one.segment, other.segment)
    known = _with_implied(merged_distinct(sure, doubtful), one, other)
    is_unimplied = ~contains(known, keys) & (one.segment != other.segment)
    to_drop = _cut_to_drop(one, other, known, layer.is_stitch)
    stays = is_unimplied & (to_drop == _NO_CUT)  # Its cuts are stitches already, so it becomes a contact.
    rests_on_a_wide_end = by_wide_rule & ~is_unimplied & ~contains(sure, keys)
    doubtful = np.append(doubtful, keys[stays | rests_on_a_wide_end])

    contacts = unpack(merged_distinct(known, keys[stays]))
    return EdgeContacts(
        contacts=contacts.take(contacts.u != contacts.v),
        doubtful=np.concatenate(unpack(doubtful)),
        unusable=to_drop[is_unimplied & ~stays],
    )


def facings_of_ends(ends: Profile, features: Polygons, rules: EdgeRules) -> Facings:
    """With the ends as the `own` side, whichever side the rule is about."""
    drawn = Profile.of(features, rules)
    return Facings.join([find_facings(ends, drawn, rules), find_facings(drawn, ends, rules).swapped()])


def _may_be_shortened(facings: Facings, cuts: Cuts, rules: EdgeRules) -> Mask:
    """Whether stitches could end a facing although its two segments share a mask."""
    touches_a_cut = marked(len(facings), close_boxes(facings.bounds(), cuts.placed(), 1).u)
    is_doubtful: Mask = facings.is_slanted() & touches_a_cut
    for number, rule in enumerate(rules.rules):
        if rule.kind == WIDE:
            side = least_wide(rule.width)
            wide_cuts = cuts.take(cuts.boxes.width >= side).placed()
            is_near_wide_cut = marked(len(facings), close_boxes(facings.own.bounds(), wide_cuts, 2 * side).u)
            is_short = facings.own.length() <= rule.run
            is_doubtful |= (facings.rule == number) & (is_short | is_near_wide_cut)
    return is_doubtful


class _Side(NamedTuple):
    """One side of some facings. For an edge of a feature, there is no cut, and `beyond` is the segment itself."""

    segment: Index
    beyond: Index
    cut: Index


class _EndFacings(NamedTuple):
    """The facings that the ends at the cuts would have."""

    one: _Side
    """Always an end."""
    other: _Side
    """An edge of a feature, or another end."""
    by_wide_rule: Mask


def _facings_of_ends(layer: CutLayer, lengths: Lengths) -> _EndFacings:
    """First those with the features' edges, and then those between two ends."""
    rules = lengths.edge_rules.for_edges_up_to(int(layer.cuts.boxes.width.max(initial=0)))
    ends = Profile.of_wire_ends(layer.cuts.ends(), rules)
    with_features = facings_of_ends(ends, layer.features, rules).beyond(lengths.distance).with_other_on(layer.outline)
    with_ends = find_facings(ends, ends, rules).beyond(lengths.distance)

    every_end = _Side(*layer.sides.both_ways(), np.tile(np.arange(len(layer.cuts)), 2))
    lower, higher = np.sort(with_ends.owners(), axis=0)  # Two tips face each other twice, and have to agree.
    faced = with_features.other.owner
    on_features = _Side(faced, faced, np.full(len(faced), _NO_CUT))
    one = _Side(*(column[np.append(with_features.own.owner, lower)] for column in every_end))
    other = _Side(*(np.append(plain, of_end[higher]) for plain, of_end in zip(on_features, every_end)))
    is_wide_rule = np.array([rule.kind == WIDE for rule in rules.rules], bool)
    return _EndFacings(one, other, is_wide_rule[np.append(with_features.rule, with_ends.rule)])


def _is_implied(side: _Side, faced: _Side, known: Keys) -> Mask:
    """Whether the contact would be there without the stitch on this side."""
    has_contact_beyond = contains(known, pair_keys(side.beyond, faced.segment)) | (side.beyond == faced.segment)
    is_implied: Mask = (side.cut == _NO_CUT) | has_contact_beyond
    return is_implied


def _with_implied(known: Keys, one: _Side, other: _Side) -> Keys:
    """One implied contact may imply the next, along a wire with several cuts."""
    keys = pair_keys(one.segment, other.segment)
    while True:
        is_implied = _is_implied(one, other, known) & _is_implied(other, one, known)
        is_new = is_implied & ~contains(known, keys)
        if not is_new.any():
            return known
        known = merged_distinct(known, distinct(keys[is_new]))


def _cut_to_drop(one: _Side, other: _Side, known: Keys, is_stitch: Mask) -> Index:
    """For each facing, a cut without which it would not be there. The side that is not implied goes first."""
    must_stay = np.append(is_stitch, True)  # The last entry is for _NO_CUT.
    own, faced = (np.where(must_stay[side.cut], _NO_CUT, side.cut) for side in (one, other))
    takes_own = (own != _NO_CUT) & ((faced == _NO_CUT) | ~_is_implied(one, other, known))
    return np.where(takes_own, own, faced)
