"""The default method's shortcuts, and how to switch each off.

As a script, this is the trimask command without one of them: python shortcuts.py NAME decompose ...
"""

from __future__ import annotations

import importlib
import math
import os
import sys
from typing import Any, NamedTuple


class Shortcut(NamedTuple):
    target: str
    """A name in one of trimask's modules."""
    off: Any
    """What stands in its place."""
    runs: tuple[str, ...]
    """Those that it is meant for: a case's name, and any further flags."""


def _zeros(like: Any, kind: type = bool) -> Any:
    import numpy as np

    return np.zeros(len(like), kind)


LIBRARY = "library"
"""The Nangate45 library, cell by cell, under the rules of gcd45."""
ARRAY = "array"
"""7 x 7 instances of C7552."""
UNALIKE = "unalike"
"""90,000 features of which no two are alike."""
GAPPY = "gappy"
"""A staggered array of 70 x 70 vias, of which a quarter is missing."""
_TILED_ARRAY = f"{ARRAY} --tile-size=85um --workers=1"
_TILED_CELLS = "aes7 --tile-size=30um --workers=1"
_SOLVE = "solver.solve"
SHORTCUTS = {
    "nothing": Shortcut("frontends.exits.REFUSED", 2, ("gcd45",)),
    "reading by cells": Shortcut("layout.merging.MAX_EFFORT", -1, ("aes45", _TILED_ARRAY)),
    "merging by patterns": Shortcut("layout.merging._patterns", lambda *_: None, ("aes7",)),
    "a sample before the patterns": Shortcut("layout.merging.WORTH_SAMPLING", math.inf, (UNALIKE,)),
    "quiet clusters": Shortcut("engine.cheapest.WORTH_NARROWING", -1, ("aes7",)),
    "plain factors first": Shortcut(f"{_SOLVE}.MAX_SEGMENTS", 0, (LIBRARY,)),
    "unstitched trunks": Shortcut(
        "solver.search._trunk_stitch_edges", lambda _: _zeros([], int), ("gcd45-335", "aes45")
    ),
    "equal components": Shortcut(
        f"{_SOLVE}.find_models", lambda graph, *_: _zeros(graph, int).argsort(kind="stable"), ("sram_via", "aes45")
    ),
    "DSATUR first": Shortcut(f"{_SOLVE}._may_be_a_lattice", lambda _: False, ("hex",)),
    "no second search": Shortcut("engine.cheapest._are_done", lambda core, _: _zeros(core.graph), ("sram_via",)),
    "permuting domains": Shortcut(f"{_SOLVE}.permute_domains", lambda _, colors, *__: colors, (GAPPY,)),
    "restoration": Shortcut(
        "solver.restoration.windows_to_restore", lambda _, centers, __: _zeros(centers), ("C6288-160",)
    ),
    "quick polishing": Shortcut("solver.polishing.polish", lambda _, colors, *__: colors, ("gcd45-335", "sram_metal")),
    "relaxation": Shortcut("engine.bounds.relaxation.RELAXED_SEGMENTS", -math.inf, ("C6288",)),
    "cells in one run": Shortcut("engine.stacking.MAX_FEATURES", 0, (LIBRARY,)),
    "known edges in tiles": Shortcut(
        "tiles.interior.Interior.of", classmethod(lambda kind, *_: kind.none()), (_TILED_ARRAY,)
    ),
    "a sample of the rows": Shortcut("tiles.stakes.SAMPLE", 10**9, (_TILED_CELLS,)),
    "rails held": Shortcut("tiles.votes.NEGLIGIBLE", 0, ("c10_total --tile-size=25um --workers=1",)),
    "seams around costs": Shortcut("tiles.seams.FEW_BORDER_COSTS", 0, ("aes45 --tile-size=150um --workers=1",)),
}


def switch_off(name: str) -> None:
    """The name has to be there, so that a shortcut that has moved is not measured as one that buys nothing."""
    *path, attribute = SHORTCUTS[name].target.split(".")
    classes = [part for part in path if part[0].isupper()]
    owner = importlib.import_module(".".join(["trimask", *path[: len(path) - len(classes)]]))
    for each in classes:
        owner = getattr(owner, each)
    getattr(owner, attribute)
    setattr(owner, attribute, SHORTCUTS[name].off)


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from trimask.frontends.cli import run

    if without := sys.argv.pop(1):
        switch_off(without)
    run()
