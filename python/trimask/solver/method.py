"""Another method in the place of elimination. It takes over one step of the engine: coloring the reduced graph.

Only `solve` is required, so this is a whole method:

>>> from trimask.solver.greedy import greedy_coloring
>>> class Greedy(Method):
...     def solve(self, request):
...         return Solution(greedy_coloring(request.core.graph, request.settings.masks))
>>> METHOD = Greedy()

In a module of its own, and with a line in `config/methods.py`, it is a value of `--method` in every entry and in tiles.
Its colors stand as they are: the engine neither leaves out quiet clusters for it, nor restores or polishes after it.
"""

from __future__ import annotations

import importlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Callable, ClassVar

from ..config.methods import DEFAULT_METHOD, METHODS
from ..config.settings import Settings
from ..graph.density import Density
from ..graph.model import Graph
from ..graph.reductions.base import Chooser
from ..graph.reductions.chain import Core
from ..runtime.arrays import Bools, Colors, Costs
from ..runtime.records import record


@record
class Request:
    core: Core
    """`core.graph` is the graph to color. Its fixed segments have to keep their masks.

    Where a method disregards the ties, the engine gives tied segments one mask afterwards.
    """
    whole: Graph
    """The graph before the reductions."""
    settings: Settings
    measure_density: Callable[[], Density]
    """Gives the areas of the whole graph's segments. That takes time, so it is done on demand."""
    hint: Colors | None
    """Good colors for the whole graph's segments, if any are known. A method may start from them."""


@record
class Solution:
    colors: Colors
    """For each segment of the core."""
    bound: Costs | None = None
    """If the method proves any: a lower bound on the cost of each component, booked to its segments.

    It has to hold whatever further stitch edges the coarse segments might get.
    """
    notes: Sequence[str] = ()
    """Sentences for the report."""
    choose: Chooser | None = None
    """Picks the masks of the peeled features, where the method has a preference."""
    was_crowded: bool = False
    """Whether elimination met a component of high treewidth."""


class Method(ABC):
    balances_itself: ClassVar[bool] = False
    """If not, the engine evens out the density afterwards."""

    @abstractmethod
    def solve(self, request: Request) -> Solution:
        """Call `checkpoint()` now and then, and return the best coloring so far once `out_of_time()`."""

    def stitchable(self, features: Graph, in_core: Bools) -> Bools:
        """Which of the features that peeling leaves may get stitches."""
        return in_core


def other_method(settings: Settings) -> Method | None:
    """None for the default one. Any other is imported only now, along with its libraries."""
    if settings.method == DEFAULT_METHOD:
        return None
    module = importlib.import_module(f"{__package__}.{METHODS[settings.method].module}")
    method: Method = module.METHOD
    return method
