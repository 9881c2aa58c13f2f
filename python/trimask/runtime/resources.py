"""The machine's threads and memory. Threads help because NumPy releases the interpreter's lock in large operations."""

from __future__ import annotations

import ctypes
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Callable, TypeVar

from .progress import checkpoint, current

Item = TypeVar("Item")
Answer = TypeVar("Answer")
LARGE_BLOCK = 2**25
"""Bytes from which glibc takes a block from the system, however much freed memory it has at hand."""


def in_threads(function: Callable[[Item], Answer], items: Sequence[Item]) -> Iterator[Answer]:
    """`map`, with answers in order. Only the calling thread talks to the listener."""
    workers = min(current().workers, len(items))
    if workers < 2:
        for item in items:
            checkpoint()
            yield function(item)
        return
    from concurrent.futures import ThreadPoolExecutor

    # Only a few items run ahead, so that a caller who stops early leaves neither work nor memory behind.
    lead = 2 * workers
    with ThreadPoolExecutor(workers) as pool:
        running = deque(pool.submit(function, item) for item in items[:lead])
        waiting = deque(items[lead:])
        while running:
            answer = running.popleft().result()
            if waiting:
                running.append(pool.submit(function, waiting.popleft()))
            checkpoint()
            yield answer


def make_room_for(size: int) -> None:
    """Give freed memory back to the system before a block of this size would come on top of it."""
    if size >= LARGE_BLOCK and sys.platform == "linux":
        trim = getattr(ctypes.CDLL(None), "malloc_trim", None)  # Other C libraries lack it.
        if trim is not None:
            trim(0)
