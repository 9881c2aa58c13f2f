"""Where tasks run: in this process, in local processes, or on a Dask cluster. All are a standard Executor."""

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
from concurrent import futures
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, Callable

import pya

from .. import __version__
from ..errors import TrimaskError, is_out_of_memory
from ..runtime.arrays import reuse_freed_memory
from ..runtime.dependencies import in_application, missing, source_folder
from ..runtime.files import reason
from ..runtime.progress import Watch, checkpoint, current, stage, unstaged, watching
from .store import Store

CONNECT_SECONDS = 8
MAX_ON_WINDOWS = 61
"""Processes in one pool. Python allows no more there."""
_CLIENT_LOGS = ("distributed.client", "distributed.batched", "tornado.application")
STARTED = "started"
"""A result that is there before any task, and shows a worker that it shares the folder."""


class InProcess(Executor):
    """Runs each task as it is submitted, so that it can show progress and be cancelled."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments, **keywords))
        return future


def _start_worker() -> None:
    """Ctrl-C is for the parent to handle, and a worker does not outlive a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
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
    with _Processes(workers, multiprocessing.get_context("spawn"), _start_worker) as pool:
        try:
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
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
def open_executor(scheduler: str | None, workers: int) -> Iterator[Executor]:
    """KLayout's application cannot start Python processes, so there the tiles take turns and share the threads."""
    if scheduler is None and (workers == 1 or in_application()):
        yield InProcess()
    else:
        with _local(workers) if scheduler is None else _dask(scheduler) as executor:
            yield executor


@dataclass(frozen=True)
class Task:
    work: Callable[[], None]
    store: Store
    results: tuple[str, ...]
    """The names of what it saves there."""


def _in_worker(store: Store, expected: dict[str, str], deadline: float | None, work: Callable[[], None]) -> None:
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


@dataclass
class Runner:
    """Run the tasks of one pass on an executor, with progress."""

    store: Store
    executor: futures.Executor
    resuming: bool = True
    """Results of an earlier run count until one is missing. All later ones may rest on it, and are made anew."""

    def due(self, tasks: Sequence[Task]) -> list[Task]:
        """Those of one pass's tasks that have to run."""
        if self.resuming:
            tasks = [task for task in tasks if not all(map(task.store.has, task.results))]
        for task in tasks:
            for name in task.results:
                task.store.discard(name)
        self.resuming = self.resuming and not tasks
        return list(tasks)

    def run(self, name: str, span: tuple[float, float], tasks: Sequence[Task]) -> None:
        """One pass. `span` is the share of the whole run that is done before it and after it."""
        todo = self.due(tasks)
        with stage(name, span[0]):
            watch = current()
            if isinstance(self.executor, InProcess):
                for number, task in enumerate(todo):
                    watch.done = span[0] + (span[1] - span[0]) * number / len(todo)
                    with unstaged():
                        self.executor.submit(task.work)
                return
            pending = {
                self.executor.submit(_in_worker, self.store, versions(), watch.deadline, task.work): task
                for task in todo
            }
            while pending:
                for future in futures.wait(pending, 0.2, futures.FIRST_EXCEPTION).done:
                    self._check(future, pending.pop(future))
                watch.done = span[1] - (span[1] - span[0]) * len(pending) / len(todo)
                checkpoint()

    def _check(self, future: futures.Future[None], task: Task) -> None:
        try:
            future.result()
        except Exception as error:
            if isinstance(error, (TrimaskError, OSError, futures.CancelledError)) or is_out_of_memory(error):
                raise
            raise TrimaskError(
                f"A worker failed ({type(error).__name__}: {reason(error)}). Check that every worker has this version "
                "of trimask and enough memory for a tile, and run again to resume."
            ) from error
        for name in task.results:
            task.store.require(name)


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
