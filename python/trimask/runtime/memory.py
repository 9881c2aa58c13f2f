"""Keep a run's peak of memory down."""

from __future__ import annotations

import ctypes
import sys

LARGE_BLOCK = 2**25
"""Bytes from which glibc takes a block from the system, however much freed memory it has at hand."""


def make_room_for(size: int) -> None:
    """Give freed memory back to the system before a block of this size would come on top of it."""
    if size >= LARGE_BLOCK and sys.platform == "linux":
        trim = getattr(ctypes.CDLL(None), "malloc_trim", None)  # Other C libraries lack it.
        if trim is not None:
            trim(0)
