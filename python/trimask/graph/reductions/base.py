"""What a reduction is: a step to a smaller graph, the step back, and a word on whether the optimum survives.

The lower bound rests on that word. A reduction that can lose the optimum has taken away a choice of stitch, so the
segments that it merges become *coarse*, and no bound counts a cost that a coarse segment takes part in. `apply` does
that marking itself, so a new reduction cannot forget it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Callable, ClassVar

import numpy as np

from ...runtime.arrays import Bools, Colors, Coords, Index, label_count, marked, renumber
from ...runtime.pairs import Pairs
from ...runtime.records import record
from ..model import Graph

Chooser = Callable[[Index, Index], Colors]
"""Picks masks for features that are not neighbors, given for each a bit for every mask that is taken around it."""


@record
class Problem:
    """A graph, with all that has to shrink along with it."""

    graph: Graph
    masks: int
    merit: Coords
    """For each stitch edge: how good a place for a stitch it is. It breaks ties where one of two has to go."""
    is_spare: Bools
    """For each stitch edge, whether thinning may drop it."""
    clashes: Pairs
    """The pairs of stitch edges that are too close together to be stitches both."""
    is_coarse: Bools
    """For each segment, whether a stitch candidate within it may have been left out."""

    @classmethod
    def of(cls, graph: Graph, masks: int) -> Problem:
        """With stitch edges that are all alike, of which none clash and none is missing."""
        merit, is_spare = np.zeros(len(graph.stitch_edges.u), np.int64), np.zeros(len(graph.stitch_edges.u), bool)
        return cls(graph, masks, merit, is_spare, Pairs.none(), is_coarse=np.zeros(len(graph), bool))

    def mapped(self, label: Index) -> Problem:
        """Merge the segments with equal labels, and drop those labelled -1."""
        graph = self.graph.mapped(label)
        is_kept = self.graph.stitch_edges_kept_by(label)
        is_coarse = marked(len(graph), label[self.is_coarse & (label >= 0)])
        clashes = self.clashes.mapped(renumber(is_kept))
        return Problem(graph, self.masks, self.merit[is_kept], self.is_spare[is_kept], clashes, is_coarse)


class Reduction(ABC):
    """One step, worked out for one problem. A subclass sets `label`, and overrides `invert` if it drops segments."""

    keeps_optimum: ClassVar[bool]
    """Whether the best coloring of the smaller graph always inverts to a best coloring of the larger one."""
    label: Index
    """The new number of each segment. Equal labels merge segments, and -1 drops one."""

    @abstractmethod
    def __init__(self, problem: Problem) -> None: ...

    def changes(self, graph: Graph) -> bool:
        """Whether a segment would go, or a stitch edge. The only stitch edge of a ring goes in any step, since it
        separates nothing."""
        return label_count(self.label) < len(graph) or not graph.stitch_edges_kept_by(self.label).all()

    def apply(self, problem: Problem) -> Problem:
        smaller = problem.mapped(self.label)
        if self.keeps_optimum:
            return smaller
        is_merged = np.bincount(self.label[self.label >= 0], minlength=len(smaller.graph)) > 1
        return replace(smaller, is_coarse=smaller.is_coarse | is_merged)

    def invert(self, colors: Colors, choose: Chooser | None = None) -> Colors:
        """From a coloring of the smaller graph, one of the larger graph at the same cost."""
        return colors[self.label]
