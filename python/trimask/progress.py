"""Progress, cancellation, the time limit and threads for the run in this context."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Callable, TypeVar

from .errors import OutOfTime

Listener = Callable[[str, float], None]
"""Called often with the stage's name and the share of the run that is done. It may raise to stop the run."""

Item = TypeVar("Item")
Answer = TypeVar("Answer")


@dataclass
class Watch:
    """The state of one run."""

    listener: Listener | None = None
    deadline: float | None = None
    workers: int = 1
    abandonable: bool = False
    name: str = ""
    done: float = 0.0
    seconds: dict[str, float] = field(default_factory=dict)


_current: ContextVar[Watch | None] = ContextVar("trimask_watch", default=None)


def current() -> Watch:
    return _current.get() or Watch()


@contextmanager
def watching(watch: Watch) -> Iterator[Watch]:
    token = _current.set(watch)
    try:
        yield watch
    finally:
        _current.reset(token)


@contextmanager
def stage(name: str, done: float) -> Iterator[None]:
    """Time a stage, and announce it with the share of the run that lies before it."""
    watch = current()
    watch.name, watch.done = name, max(done, watch.done)
    checkpoint()
    began = time.perf_counter()
    try:
        yield
    finally:
        watch.seconds[name] = watch.seconds.get(name, 0.0) + time.perf_counter() - began


@contextmanager
def unstaged() -> Iterator[None]:
    """Run inner decompositions, whose stages are not the run's."""
    outer = current()
    listener = outer.listener
    with watching(Watch(listener and (lambda *_: listener(outer.name, outer.done)), outer.deadline, outer.workers)):
        yield


@contextmanager
def abandonable(wanted: bool = True) -> Iterator[None]:
    """Within this, any checkpoint raises OutOfTime once the time limit has passed."""
    watch = current()
    before, watch.abandonable = watch.abandonable, wanted
    try:
        yield
    finally:
        watch.abandonable = before


def checkpoint() -> None:
    """Give the listener a chance to draw, or to cancel."""
    watch = _current.get()
    if watch and watch.listener:
        watch.listener(watch.name, watch.done)
    if watch and watch.abandonable and out_of_time():
        raise OutOfTime


def out_of_time() -> bool:
    deadline = current().deadline
    return deadline is not None and time.time() >= deadline


def optional_checkpoint() -> None:
    """A checkpoint in work that the time limit may cut short."""
    checkpoint()
    if out_of_time():
        raise OutOfTime


def in_threads(function: Callable[[Item], Answer], items: Sequence[Item]) -> Iterator[Answer]:
    """Map NumPy work over the run's threads, in order. Only the calling thread talks to the listener."""
    workers = min(current().workers, len(items))
    if workers < 2:
        for item in items:
            checkpoint()
            yield function(item)
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(workers) as pool:
        # Only a few items run ahead, so that a caller who stops early leaves neither work nor memory behind.
        ahead = deque(pool.submit(function, item) for item in items[: 2 * workers])
        for position in range(2 * workers, len(items) + 2 * workers):
            answer = ahead.popleft().result()
            ahead.extend(pool.submit(function, item) for item in items[position : position + 1])
            checkpoint()
            yield answer
