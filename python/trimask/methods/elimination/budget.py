"""How much the search may spend, for each value of the `effort` option. Every number here trades time for cost."""

from __future__ import annotations

from dataclasses import dataclass

from ...config.settings import Settings


@dataclass(frozen=True)
class Budget:
    table: int
    """Entries of a table that any number of vertices may have."""
    start_spare: int
    window_spare: int
    """Entries of all wider tables together: for the start, and for each pass over windows."""
    radius: int
    """Links from a costly place to the edge of its window. Wider windows find more, until they need separators."""
    bound_table: int
    bound_spare: int
    bound_radius: int
    """Tables and windows for the bound on conflicts."""
    relaxed_share: float
    """The share of all segments that the proof may solve again with all their candidates."""
    bounds_every_cost: bool = False
    """Whether the whole cost gets a bound of its own even where it is mostly conflicts."""
    seed: int = 0
    """Another seed breaks ties in another way."""


NORMAL = Budget(
    table=3**8,
    start_spare=10_000_000,
    window_spare=3_000_000,
    radius=4,
    bound_table=3**8,
    bound_spare=3_000_000,
    bound_radius=2,
    relaxed_share=0.02,
)
THOROUGH = Budget(
    table=3**10,
    start_spare=30_000_000,
    window_spare=30_000_000,
    radius=6,
    bound_table=3**11,
    bound_spare=100_000_000,
    bound_radius=4,
    relaxed_share=1,
)


def budget_of(settings: Settings) -> Budget:
    return THOROUGH if settings.is_thorough else NORMAL
