"""The stretches of wire that process rules cover, besides those near a neighbor (`candidates.py`).

          | tip |                             +---
+---------======------------=====--------+    |      A stitch within a cover would give both its pieces the
|         facing            mark   <-----|--->|      contact, or the tie. Toward the right end, the end of the
+---------------------------=====--------+    |      left piece would come to face the neighbor beyond.
          (    )            (   )  (     )    +---
"""

from __future__ import annotations

import numpy as np

from ..config.rules import Lengths
from ..geometry.boxes import Boxes
from ..geometry.facing import Profile
from ..geometry.sweep import touching_boxes
from ..runtime.arrays import Mask, marked
from .cuts import Cuts
from .edge_contacts import facings_of_ends
from .scene import Scene
from .sections import Sections
from .valleys import Intervals

MAX_CUTS_ON_A_SEPARATOR = 64
"""All segments that a separator touches have contacts with each other, so more would take quadratic time."""


def rule_covers(scene: Scene, sections: Sections, lengths: Lengths) -> Intervals:
    """For each cover its section, and the limits that an overlap has to stay out of."""
    facings = scene.drawing.facings
    marks = scene.drawing.mark_boxes(lengths.distance).grown(1)  # To touch a mark is enough.
    covers = _along(sections.wires, Boxes.join([facings.own.bounds(), facings.other.bounds(), marks]))
    return Intervals.join([covers, _ahead(scene, sections, lengths)]) if lengths.edge_rules else covers


def _along(wires: Cuts, boxes: Boxes) -> Intervals:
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
    end = facings.own.owner  # As `Cuts.ends` numbers them: first all that face up, and then all that face down.
    section, faces_up = end % max(len(longest), 1), end < len(longest)
    bottom, top = longest.boxes.y0[section], longest.boxes.y1[section]
    low = np.where(faces_up, top - shortfall, bottom)
    high = np.where(faces_up, top + 1, bottom + shortfall)
    return Intervals(section, low, high)


def crowd_a_separator(cuts: Cuts, scene: Scene, distance: int) -> Mask:
    """Whether each cut is one of very many that one separator touches."""
    boxes = scene.drawing.separator_boxes(distance)
    cut, box = touching_boxes(cuts.placed(), boxes)
    separator = boxes.owner[box]
    return marked(len(cuts), cut[np.bincount(separator)[separator] > MAX_CUTS_ON_A_SEPARATOR])
