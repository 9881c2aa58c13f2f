"""Progress, cancellation and the time limit, for the run in this context.

Long work calls `checkpoint()` every tenth of a second or so. Work whose result the run can do without calls
`optional_checkpoint()`, and its caller catches OutOfTime.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Callable

from ..errors import OutOfTime

Listener = Callable[[str, float], None]
"""Called often with the stage's name and the share of the run that is done. It may raise to stop the run."""
OPTIONAL_SHARE = 0.9
"""Of the time that is left, what optional work may take. With more, the last steps would overrun the limit."""
BEFORE_WRITING = 0.92
"""The share of a run that is done when all masks are found."""


@dataclass
class Watch:
    """The state of one run."""

    listener: Listener | None = None
    deadline: float | None = None
    workers: int = 1
    abandonable: bool = False
    name: str = ""
    """Of the present stage."""
    done: float = 0.0
    seconds: dict[str, float] = field(default_factory=dict)
    """For each stage so far."""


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
def turn(number: int, count: int) -> Iterator[dict[str, float]]:
    """One of several layers, each of which has the stages of a whole run. It gives the seconds of its own stages."""
    outer = current()

    def listener(name: str, done: float) -> None:
        outer.name, outer.done = name, max(outer.done, (number * BEFORE_WRITING + done) / count)
        if outer.listener:
            outer.listener(name, outer.done)

    with watching(Watch(listener, outer.deadline, outer.workers)) as inner:
        yield inner.seconds
    for name, seconds in inner.seconds.items():
        outer.seconds[name] = outer.seconds.get(name, 0.0) + seconds


@contextmanager
def abandonable(wanted: bool = True) -> Iterator[None]:
    """Within this, any checkpoint raises OutOfTime once the time limit has passed."""
    watch = current()
    before, watch.abandonable = watch.abandonable, wanted
    try:
        yield
    finally:
        watch.abandonable = before


@contextmanager
def ending_at(deadline: float | None) -> Iterator[None]:
    """Within this, the time is up at the given moment, if the run's own limit does not come first."""
    watch = current()
    before = watch.deadline
    watch.deadline = min(filter(None, (before, deadline)), default=None)
    try:
        yield
    finally:
        watch.deadline = before


def seconds_to_spend() -> float | None:
    """What optional work may take of the time that is left, or None without a limit. The last steps need the rest."""
    deadline = current().deadline
    return None if deadline is None else OPTIONAL_SHARE * max(deadline - time.time(), 0)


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
