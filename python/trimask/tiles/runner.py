"""Run the tasks of one pass on an executor, with progress."""

from __future__ import annotations

import socket
from concurrent import futures
from dataclasses import dataclass
from typing import Callable

from ..errors import TrimaskError
from ..graph.arrays import reuse_freed_memory
from ..io.files import reason
from ..progress import Watch, checkpoint, current, stage, unstaged, watching
from .executors import InProcess
from .store import Store


def _in_worker(store: Store, deadline: float | None, task: Callable[[], None]) -> None:
    if not store.is_visible():
        raise TrimaskError(
            f"The worker on {socket.gethostname()} cannot see {store.folder!r}. "
            "Put the input and work-dir on a file system that all workers share."
        )
    reuse_freed_memory()
    with watching(Watch(deadline=deadline)):
        task()


@dataclass(frozen=True)
class Runner:
    store: Store
    executor: futures.Executor

    def run(self, name: str, span: tuple[float, float], tasks: dict[str, Callable[[], None]]) -> None:
        """Run the tasks whose result, by which they are named, is not in the store."""
        todo = [task for result, task in tasks.items() if not self.store.has(result)]
        with stage(name, span[0]):
            watch = current()
            if isinstance(self.executor, InProcess):
                for number, task in enumerate(todo):
                    watch.done = span[0] + (span[1] - span[0]) * number / len(todo)
                    with unstaged():
                        self.executor.submit(task)
                return
            pending = {self.executor.submit(_in_worker, self.store, watch.deadline, task) for task in todo}
            while pending:
                done, pending = futures.wait(pending, 0.2, futures.FIRST_EXCEPTION)
                for future in done:
                    self._check(future)
                watch.done = span[1] - (span[1] - span[0]) * len(pending) / len(todo)
                checkpoint()

    def _check(self, future: futures.Future[None]) -> None:
        try:
            future.result()
        except (TrimaskError, OSError, MemoryError):
            raise
        except Exception as error:
            raise TrimaskError(
                f"A worker failed ({type(error).__name__}: {reason(error)}). Check that every worker has this version "
                "of trimask and enough memory for a tile, and run again to resume."
            ) from error
