"""The machine's threads and memory. Threads help because NumPy releases the interpreter's lock in large operations."""

from __future__ import annotations

import ctypes
import itertools
import sys
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Callable, TypeVar

from .progress import checkpoint, current

Item = TypeVar("Item")
Answer = TypeVar("Answer")
LEAST_QUICK_ITEMS = 12
"""Threads pay from so many items of a few milliseconds each."""
LARGE_BLOCK = 2**25
"""Bytes from which glibc takes a block from the system, however much freed memory it has at hand."""
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8

_is_own_process = False


def own_the_process() -> None:
    """For the command line. Nothing but trimask runs in its process."""
    global _is_own_process
    _is_own_process = True
    _call_glibc("mallopt", _M_ARENA_MAX, 1)  # With a heap for each thread, a run's peak is up to a third higher.
    reuse_freed_memory()


def reuse_freed_memory() -> None:
    """Have glibc keep freed memory, which saves most page faults on temporary arrays.

    In another program's process, it keeps no more than it would come to by itself. Dask's workers start with that
    turned off, and then take almost twice as long.
    """
    _call_glibc("mallopt", _M_MMAP_THRESHOLD, LARGE_BLOCK)
    _call_glibc("mallopt", _M_TRIM_THRESHOLD, 2**30 if _is_own_process else 2 * LARGE_BLOCK)


def may_fork() -> bool:
    """A forked worker has the imports and the input at once. That is safe only where all of the process is known.

    Before Python 3.11, a pool forked its workers after it had started a thread.
    """
    return _is_own_process and sys.platform == "linux" and sys.version_info >= (3, 11) and threading.active_count() == 1


def in_threads(function: Callable[[Item], Answer], items: Iterable[Item], least: int = 2) -> Iterator[Answer]:
    """`map`, with answers in order. Only the calling thread talks to the listener.

    Starting threads takes up to 10 ms, so it is done only for at `least` so many items.
    """
    workers, waiting = current().workers, iter(items)
    # Only a few items run ahead, so that a caller who stops early leaves neither work nor memory behind.
    first = list(itertools.islice(waiting, max(2 * workers, least) if workers > 1 else 0))
    if len(first) < least:
        for item in itertools.chain(first, waiting):
            checkpoint()
            yield function(item)
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(workers) as pool:
        running = deque(pool.submit(function, item) for item in first)
        del first
        while running:
            answer = running.popleft().result()
            running.extend(pool.submit(function, item) for item in itertools.islice(waiting, 1))
            checkpoint()
            yield answer


def make_room_for(size: int) -> None:
    """Give freed memory back to the system before a block of this size would come on top of it."""
    if size >= LARGE_BLOCK:
        _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    """Other C libraries lack the function, and can do without."""
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)) is not None:
        function(*arguments)
