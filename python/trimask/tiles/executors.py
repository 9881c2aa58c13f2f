"""Where tasks run: in local processes or on a Dask cluster, which are both a standard Executor."""

from __future__ import annotations

import hashlib
import logging
import multiprocessing
import os
import pickle
import signal
import socket
import sys
import threading
import types
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, Callable

import pya

from .. import __version__
from ..errors import TrimaskError
from ..runtime.dependencies import in_application, missing, source_folder
from ..runtime.files import reason
from ..runtime.progress import Watch, watching
from ..runtime.resources import may_fork, reuse_freed_memory
from .store import Store

CONNECT_SECONDS = 8
MAX_ON_WINDOWS = 61
"""Processes in one pool. Python allows no more there."""
_CLIENT_LOGS = ("distributed.client", "distributed.batched", "tornado.application")
WORKER_ENDED = (
    "A worker ended suddenly, most likely for lack of memory. Run again with fewer workers, which keeps the tiles that "
    "are finished, or with a smaller tile-size."
)
STARTED = "started"
"""A result that is there before any task, and shows a worker that it shares the folder."""


def _start_worker() -> None:
    """Ctrl-C is for the parent to handle, and a worker does not outlive a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    parent = multiprocessing.parent_process()

    def follow() -> None:
        if parent:
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


class _Processes(ProcessPoolExecutor):
    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        """Workers start here. With the main module in sight, each would run the user's script again."""
        main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
        try:
            return super().submit(function, *arguments, **keywords)
        finally:
            sys.modules["__main__"] = main


@contextmanager
def _local(workers: int) -> Iterator[Executor]:
    workers = min(workers, MAX_ON_WINDOWS) if sys.platform == "win32" else workers
    others = set(multiprocessing.active_children())
    with _Processes(workers, multiprocessing.get_context("fork" if may_fork() else "spawn"), _start_worker) as pool:
        try:
            yield pool
        except BaseException as error:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            if isinstance(error, BrokenExecutor):
                raise TrimaskError(WORKER_ENDED) from None
            raise


@dataclass(frozen=True)
class _Call:
    """Calls the function when it is unpickled."""

    function: Callable[[], Any]

    def __reduce__(self) -> tuple[Callable[[], Any], tuple[()]]:
        return self.function, ()


class _Cluster(Executor):
    """Sends each task as plain bytes, which are unpickled as the task runs.

    A worker whose trimask differs may be unable to unpickle a task. If Dask itself meets that, the task never ends.
    """

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        if self._client.status != "running":
            raise CancelledError
        task = pickle.dumps(_Call(partial(function, *arguments, **keywords)))
        future: Future[Any] = self._executor.submit(pickle.loads, task)
        return future


@contextmanager
def _quiet(names: Sequence[str]) -> Iterator[None]:
    """Dask logs a traceback for each attempt to reach a scheduler that has gone. We say that once, in words."""

    def drop(_: logging.LogRecord) -> bool:
        return False

    for name in names:
        logging.getLogger(name).addFilter(drop)
    try:
        yield
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(drop)


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    if missing(("distributed",)):
        raise TrimaskError(
            'scheduler needs Dask, which this Python lacks. Run: python -m pip install "dask[distributed]"'
        )
    import distributed

    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, ImportError) as error:
        raise TrimaskError(
            f"Cannot reach a Dask scheduler at {address!r}: {reason(error)}. Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from None
    try:
        with _quiet(_CLIENT_LOGS), client:
            yield _Cluster(client)
    except CancelledError:
        raise TrimaskError(
            f"The connection to the Dask scheduler at {address!r} was lost. Start it again, and run again to resume."
        ) from None


@contextmanager
def open_executor(scheduler: str | None, workers: int) -> Iterator[Executor | None]:
    """None where the tiles take turns in this process, as in KLayout's application, which cannot start Python."""
    if scheduler is None and (workers == 1 or in_application()):
        yield None
    else:
        with _local(workers) if scheduler is None else _dask(scheduler) as executor:
            yield executor


def in_worker(store: Store, expected: dict[str, str], deadline: float | None, work: Callable[[], None]) -> None:
    for name, version in versions().items():
        if version != expected[name]:
            raise TrimaskError(
                f"The worker on {socket.gethostname()} has the {name} {version}, and this run has {expected[name]}. "
                "Install the same version everywhere, restart the workers, and run again."
            )
    if not store.arrives(STARTED):
        raise TrimaskError(
            f"The worker on {socket.gethostname()} cannot see {store.folder!r}. "
            "Put the input and work-dir on a file system that all workers share."
        )
    reuse_freed_memory()
    with watching(Watch(deadline=deadline)):
        work()


@cache
def versions() -> dict[str, str]:
    """The versions that must agree between all processes of a tiled run, and between a run and its resumption.

    Two checkouts may carry one version number, so trimask's includes a digest of its source.
    """
    source = hashlib.sha256()
    package = Path(source_folder()).resolve()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        if not name.startswith("_salt/"):  # Only a wheel has that folder.
            source.update((package / name).read_bytes().replace(b"\r\n", b"\n"))
    klayout = pya.Application.instance().version().split()[-1] if in_application() else pya.__version__
    return {"trimask version": f"{__version__} ({source.hexdigest()[:8]})", "KLayout version": klayout}
