"""How much the search may spend, for each value of the `effort` option. Every number here trades time for cost."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ..config.settings import Settings
from ..graph.exemptions import MAX_EARLIER

GENEROUS_BELOW = 10_000
"""A graph with a third of so many segments has time for three times the extra entries, and so on."""
MAX_GENEROSITY = 4
LARGE = 5000
"""Segments from which a component takes so long that looking for a shortcut costs next to nothing."""


@dataclass(frozen=True)
class Budget:
    table: int
    """Entries of a table that any number of vertices may have."""
    start_extra: int
    window_extra: int
    """Entries of all larger tables together: for the start, and for each pass over windows."""
    radius: int
    """Edges from a costly place to the rim of its window. Larger windows find more, until they must clamp vertices."""
    negligible_share: float
    """Passes end when only this share of the costly segments has a try left: such a pass is mostly overhead."""
    negligible_gain: float
    """They also end after one that has gained less than this share of the cost. The next would gain less still."""
    bound_table: int
    bound_extra: int
    bound_radius: int
    """Tables and windows for the bound on conflicts."""
    bound_earlier: int
    """In place of MAX_EARLIER (`graph/exemptions.py`) for that bound. It leaves out the conflict edges that need
    more."""
    bound_crowded: float
    """Segments up to which that bound is sought where most of them are near a conflict. In a larger graph of that kind,
    it takes a tenth of the run, and proves less than the native conflicts do."""
    relaxed_share: float
    """The share of all segments that the proof may solve again with all their candidates."""
    relaxed_table: int
    """For that. Rows need large tables."""
    restored_radius: int
    """Edges from a conflict that may be avoidable to the rim of the window that gets all its candidates back."""
    restored_passes: int
    """In place of `passes`, within such a window."""
    restored_extra: int
    """In place of `start_extra` there, among many such conflicts. Larger tables then remove hardly any more."""
    is_plain: bool = False
    """Whether the search starts with the factors of two segments alone."""
    passes: int = 1000
    """Over windows, at most. They end by themselves when they stop gaining."""
    seed: int = 0
    """Another seed breaks ties in another way."""


NORMAL = Budget(
    table=3**8,
    start_extra=10_000_000,
    window_extra=3_000_000,
    radius=4,
    negligible_share=0.03,
    negligible_gain=0.002,
    bound_table=3**7,
    bound_extra=5_000_000,
    bound_radius=2,
    bound_earlier=8,
    bound_crowded=LARGE,
    relaxed_share=0.05,
    relaxed_table=3**10,
    restored_radius=3,
    restored_passes=0,
    restored_extra=5_000_000,
)
THOROUGH = Budget(
    table=3**10,
    start_extra=30_000_000,
    window_extra=30_000_000,
    radius=6,
    negligible_share=0,
    negligible_gain=0,
    bound_table=3**11,
    bound_extra=100_000_000,
    bound_radius=4,
    bound_earlier=MAX_EARLIER,
    bound_crowded=math.inf,
    relaxed_share=1,
    relaxed_table=3**12,
    restored_radius=8,
    restored_passes=4,
    restored_extra=30_000_000,
)
PLAIN = replace(NORMAL, table=3**10, passes=0, is_plain=True)
"""For `solve_plain_first`."""


def generosity(segments: int) -> int:
    """What the extra entries are multiplied by."""
    return min(max(GENEROUS_BELOW // segments, 1), MAX_GENEROSITY)


def budget_of(settings: Settings) -> Budget:
    return THOROUGH if settings.is_thorough else NORMAL
