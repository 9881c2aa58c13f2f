"""Run the tasks of one pass on an executor, with progress."""

from __future__ import annotations

import socket
from collections.abc import Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Callable

from ...errors import TrimaskError, is_out_of_memory
from ...io.files import reason
from ...runtime.arrays import reuse_freed_memory
from ...runtime.progress import Watch, checkpoint, current, stage, unstaged, watching
from .executors import InProcess
from .store import Store
from .versions import versions

STARTED = "started"
"""A result that is there before any task, and shows a worker that it shares the folder."""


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
