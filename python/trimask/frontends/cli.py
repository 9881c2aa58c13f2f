"""The `trimask` command."""

from __future__ import annotations

import argparse
import gc
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from .. import __version__
from ..config.options import CHECK_HELP, CHECK_NAMES, NAMES, Options, describe
from ..config.units import spelled
from ..errors import TrimaskError
from ..runtime.dependencies import require_engine
from .exits import exit_status


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise TrimaskError(f"{message[0].upper()}{message[1:]}. See: {self.prog} --help")


_ADDING_UP = ("wide", "separators", "same_mask")
"""Where these are given twice, both count: a rule that is dropped would go unnoticed."""


class _AddUp(argparse.Action):
    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, ",".join(filter(None, (getattr(namespace, self.dest), value))) or value)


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


def _add_options(parser: argparse.ArgumentParser, names: Sequence[str], helps: dict[str, str]) -> None:
    for name in names:
        value, text = describe(name)
        kind: dict[str, Any] = {"metavar": value} if value else {"action": "store_true", "default": None}
        if name in _ADDING_UP:
            kind["action"] = _AddUp
        parser.add_argument(f"--{spelled(name)}", help=helps.get(name, text), **kind)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="trimask", description="Multiple-patterning layout decomposition.")
    parser.add_argument("--version", action="version", version=f"trimask {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    decompose = command("decompose", "split a layer into masks")
    decompose.add_argument("input", metavar="IN", help="GDS, gzipped GDS or OASIS")
    decompose.add_argument("output", metavar="OUT", help="the input with the new layers: .gds, .gds.gz or .oas")
    _add_options(decompose, NAMES, {})
    check = command("check", "verify masks from any source")
    check.add_argument("input", metavar="LAYOUT")
    _add_options(check, CHECK_NAMES, CHECK_HELP)
    for name, text in (
        ("install", "add trimask to KLayout"),
        ("doctor", "show what is installed, and what is missing"),
    ):
        command(name, text).add_argument("--klayout", metavar="PROGRAM", help="the KLayout to ask (default: from PATH)")
    command("uninstall", "remove trimask from KLayout")
    return parser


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
            return _run(vars(_parser().parse_args(arguments)), progress)
        finally:
            progress.clear()

    return exit_status(command)


def run() -> NoReturn:
    """As a process. All files are closed by then, and taking the interpreter apart would only take time."""
    status = main()
    if "multiprocessing" in sys.modules:  # It has things of its own to release.
        sys.exit(status)
    os._exit(status)
