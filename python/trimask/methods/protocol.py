"""What the flow asks of a method. Only `solve` is required, so this is a whole method:

>>> from trimask.methods.greedy import greedy_coloring
>>> class Greedy(Method):
...     def solve(self, request):
...         return Solution(greedy_coloring(request.core.graph, request.settings.masks))
>>> METHOD = Greedy()

In a module of its own, and with a line in `config/methods.py`, it is a value of `--method` in every entry and in tiles.
"""

from __future__ import annotations

import importlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable, ClassVar

from ..config.methods import METHODS
from ..config.settings import Settings
from ..graph.density import Density
from ..graph.model import Graph
from ..graph.reductions.base import Chooser, Problem
from ..graph.reductions.chain import Core
from ..runtime.arrays import Colors, Costs, Mask
from ..stitches.candidates import Selection


@dataclass(frozen=True, eq=False)
class Request:
    core: Core
    """`core.graph` is the graph to color. Its fixed segments have to keep their masks.

    Where a method disregards the ties, the flow gives tied segments one mask afterwards.
    """
    whole: Graph
    """The graph before the reductions."""
    settings: Settings
    measure_density: Callable[[], Density]
    """Gives the areas of the whole graph's segments. That takes time, so it is done on demand."""
    hint: Colors | None
    """Good colors for the whole graph's segments, if any are known. A method may start from them."""
    is_searched: Mask | None = None
    """The segments whose hint comes from a search without stitches that ended with no proof."""


@dataclass(frozen=True, eq=False)
class Solution:
    colors: Colors
    """For each segment of the core."""
    bound: Costs | None = None
    """If the method proves any: a lower bound on the cost of each component, booked to its segments.

    It has to hold whatever further cuts the coarse segments might get.
    """
    notes: Sequence[str] = ()
    """Sentences for the report."""
    choose: Chooser | None = None
    """Picks the masks of the peeled features, where the method has a preference."""


class Method(ABC):
    balances_itself: ClassVar[bool] = False
    """If not, the flow evens out the density afterwards."""

    @abstractmethod
    def solve(self, request: Request) -> Solution:
        """Call `checkpoint()` now and then, and return the best coloring so far once `out_of_time()`."""

    def stitchable(self, features: Graph, in_core: Mask) -> Mask:
        """Which of the features that peeling leaves may get stitches."""
        return in_core

    def narrow(self, features: Graph, stitchable: Mask, draft: Colors) -> Selection:
        """A chance to save time by offering fewer features candidates, given their colors without any stitch.

        It needs the whole layer, so tiles skip it.
        """
        return Selection.of(stitchable)

    def improve(self, problem: Problem, colors: Colors, doubtful: Mask, settings: Settings) -> Colors:
        """A second look at the graph before the reductions. The result has no stitches that clash, and costs no more.

        `doubtful` marks the segments in those conflicts that are not proven to be unavoidable.
        """
        return colors

    def polish(self, problem: Problem, colors: Colors, is_unproven: Mask, settings: Settings, number: int) -> Colors:
        """One more round for a thorough effort, with a result as in `improve`. Each `number` should try new things."""
        return colors


def method_of(settings: Settings) -> Method:
    """The one place where the option picks a method. It is imported only now, along with its libraries."""
    module = importlib.import_module(f"{__package__}.{METHODS[settings.method].module}")
    method: Method = module.METHOD
    return method
