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
_TILED_ARRAY = f"{ARRAY} --tile-size=85um --workers=1"
_TILED = "aes7 --tile-size=30um --workers=1"
_ELIMINATION = "methods.elimination"
SHORTCUTS = {
    "nothing": Shortcut("frontends.exits.REFUSED", 2, ("gcd45",)),
    "plain terms first": Shortcut(
        f"{_ELIMINATION}.plain_first.MAX_SEGMENTS", 0, (LIBRARY, "gcd45", "C6288", "c1_total", "gcd45 --markers=m")
    ),
    "reading by cells": Shortcut("io.shapes.MAX_EFFORT", -1, ("aes7", "aes45", "sram_via", _TILED, _TILED_ARRAY)),
    "merging by patterns": Shortcut("io.merging._patterns", lambda *_: None, ("aes7", "aes45")),
    "quiet clusters": Shortcut(f"{_ELIMINATION}.quiet.WORTH_NARROWING", -1, ("aes7",)),
    "equal components": Shortcut(
        f"{_ELIMINATION}.solver.find_models", lambda graph, *_: _zeros(graph, int).argsort(kind="stable"), ("sram_via",)
    ),
    "growth first": Shortcut(f"{_ELIMINATION}.solver._may_be_a_lattice", lambda _: False, ("hex", "king")),
    "no second search": Shortcut(
        f"{_ELIMINATION}.method._are_done",
        lambda request: _zeros(request.core.graph),
        ("sram_via", "sram_metal"),
    ),
    "permuting domains": Shortcut(
        f"{_ELIMINATION}.solver.permute_domains", lambda _, colors, *__: colors, ("hex_gaps", "sram_via")
    ),
    "restoration": Shortcut(
        f"{_ELIMINATION}.method.windows_to_restore", lambda _, seeds: _zeros(seeds), ("C6288-160", "c10_total")
    ),
    "window bound": Shortcut(f"{_ELIMINATION}.solver.window_bound", lambda *_: 0, ("C6288",)),
    "relaxed bound": Shortcut("flow.proof.RELAXED_SEGMENTS", -math.inf, ("C6288",)),
    "cells in one run": Shortcut("flow.together.MAX_FEATURES", 0, (LIBRARY,)),
    "known contacts in tiles": Shortcut(
        "pipeline.tiles.interior.Interior.of", classmethod(lambda kind, *_: kind.none()), (_TILED, _TILED_ARRAY)
    ),
    "seams around costs": Shortcut(
        "pipeline.tiles.solving.FEW_HOT_PLACES", 0, (_TILED, "C7552 --tile-size=30um --workers=1")
    ),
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
