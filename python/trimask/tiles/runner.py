"""Run tasks on an executor, each as soon as the results that it reads are there. Finished ones are passed over."""

from __future__ import annotations

import queue
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import suppress
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from typing import Callable, NamedTuple

from ..errors import TrimaskError, is_out_of_memory
from ..runtime.files import reason
from ..runtime.progress import checkpoint, current, stage, unstaged
from ..runtime.records import record
from .executors import in_worker, versions
from .store import Store

CHECKPOINT_SECONDS = 0.2
BEGUN = "begun"


@record
class Task:
    work: Callable[[], None]
    store: Store
    results: tuple[str, ...]
    """The names of what it saves there."""
    after: tuple[str, ...] = ()
    """The results that it reads, as far as earlier tasks of the same `Runner.run` save them."""


class Stage(NamedTuple):
    """Tasks that the progress bar and the report's `seconds` know by one name."""

    name: str
    begin: float
    end: float
    """The share of the whole run that is done before them, and after them."""
    tasks: Sequence[Task]


@dataclass
class Runner:
    store: Store
    executor: Executor | None
    """None for this process."""
    resuming: bool = True
    """Results of an earlier run count until one is missing. What may rest on that one is made anew."""
    begun: list[str] = field(default_factory=list)
    """The batches of tasks so far, by their first results.

    The store has this list too, as it was when results were last made anew. Those of any other batch are older.
    """

    def _due(self, tasks: Sequence[Task]) -> list[Task]:
        """Those that have to run. Their old results go."""
        if not tasks:
            return []
        self.begun.append(tasks[0].store.branch + tasks[0].results[0])
        self.resuming = (
            self.resuming and self.store.has(BEGUN) and self.begun[-1] in self.store.load(BEGUN, str).split()
        )
        due: list[Task] = []
        to_come: set[str] = set()
        for task in tasks:
            if not (self.resuming and to_come.isdisjoint(task.after) and all(map(task.store.has, task.results))):
                due.append(task)
                to_come.update(task.results)
                for name in task.results:
                    task.store.discard(name)
        if due:
            self.resuming = False
            self.store.save(BEGUN, " ".join(self.begun))
        return due

    def run_here(self, task: Task) -> None:
        """In this process, whatever the executor."""
        if self._due([task]):
            task.work()

    def run(self, *stages: Stage) -> None:
        """A stage lasts until its last task is done. By then, idle workers have begun with those of the next."""
        due = self._due([task for each in stages for task in each.tasks])
        finished = _in_turn(due) if self.executor is None else _side_by_side(due, self.executor)
        unfinished = set(due)
        for name, begin, end, tasks in stages:
            own = unfinished.intersection(tasks)
            with stage(name, begin):
                while own:
                    task = next(finished)
                    unfinished.remove(task)
                    own.discard(task)
                    current().done = end - (end - begin) * len(own) / len(tasks)
        next(finished, None)  # A generator that is left early raises, and KLayout's debugger stops there.


def _in_turn(tasks: Sequence[Task]) -> Iterator[Task]:
    """In this process, where a task can show progress and be cancelled."""
    for task in tasks:
        with unstaged():
            task.work()
        yield task


def _side_by_side(tasks: Sequence[Task], executor: Executor) -> Iterator[Task]:
    """Yields each task when it is done."""
    saved_by = {name: task for task in tasks for name in task.results}
    order = TopologicalSorter({task: [saved_by[name] for name in task.after if name in saved_by] for task in tasks})
    order.prepare()
    running: dict[Future[None], Task] = {}
    ended: queue.SimpleQueue[Future[None]] = queue.SimpleQueue()

    def start_those_ready() -> None:
        for task in order.get_ready():
            future = executor.submit(in_worker, task.store.trunk, versions(), current().deadline, task.work)
            running[future] = task
            future.add_done_callback(ended.put)

    start_those_ready()
    while running:
        checkpoint()
        with suppress(queue.Empty):
            future = ended.get(timeout=CHECKPOINT_SECONDS)
            task = running.pop(future)
            _require_success(future, task)
            order.done(task)
            start_those_ready()
            yield task


def _require_success(future: Future[None], task: Task) -> None:
    try:
        future.result()
    except Exception as error:
        if isinstance(error, (TrimaskError, OSError, CancelledError, BrokenExecutor)) or is_out_of_memory(error):
            raise
        raise TrimaskError(
            f"A worker failed ({type(error).__name__}: {reason(error)}). Check that every worker has this version "
            "of trimask and enough memory for a tile, and run again to resume."
        ) from error
    for name in task.results:
        task.store.require(name)
