"""The `trimask` command."""

from __future__ import annotations

import gc
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from ..config.options import Options
from ..runtime.dependencies import require_engine
from .arguments import parse_arguments
from .exits import exit_status


class _ProgressBar:
    """Appears on a terminal once a run has taken a second."""

    def __init__(self) -> None:
        self.began = self.drawn = time.monotonic()
        self.visible = False

    def __call__(self, stage: str, share: float) -> None:
        now = time.monotonic()
        if now - self.began > 1 and now - self.drawn > 0.1 and sys.stderr.isatty():
            self.drawn, self.visible = now, True
            bar = "#" * int(30 * share)
            print(f"\r[{bar:.<30}] {stage:<12} {now - self.began:4.0f} s", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.visible:
            print("\r" + " " * 56 + "\r", end="", file=sys.stderr, flush=True)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """For imports, which make many objects and no garbage. Searching those shows in the time of a small run."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _run(given: dict[str, Any], progress: _ProgressBar) -> tuple[str, int]:
    command = given.pop("command")
    if command not in ("decompose", "check"):
        from . import installer

        outcome: tuple[str, int] = getattr(installer, command)(**given)
        return outcome
    path, output = given.pop("input"), given.pop("output", None)
    options = Options.parse(given)
    # The matrices are small, and starting the library's threads would take longer than they save.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    require_engine()
    with _without_garbage_collection():
        from .commands import run_check, run_decompose

    return run_check(path, options, progress) if output is None else run_decompose(path, output, options, progress)


def main(arguments: Sequence[str] | None = None) -> int:
    def command() -> tuple[str, int]:
        progress = _ProgressBar()
        try:
            return _run(parse_arguments(arguments), progress)
        finally:
            progress.clear()

    return exit_status(command)


def run() -> NoReturn:
    """As a process. All files are closed by then, and taking the interpreter apart would only take time."""
    status = main()
    if "multiprocessing" in sys.modules:  # It has things of its own to release.
        sys.exit(status)
    os._exit(status)
