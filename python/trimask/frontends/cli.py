"""The `trimask` command: the words that it takes, its `--help`, and what it runs."""

from __future__ import annotations

import argparse
import gc
import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from .. import __version__
from ..config.fields import FIRST_OF_ABUT, FIRST_OF_CHECK, FIRST_OF_DECOMPOSE, grouped
from ..config.options import ABUT_HELP, ABUT_NAMES, CHECK_HELP, CHECK_NAMES, NAMES, Options, describe
from ..config.units import spelled
from ..errors import TrimaskError
from ..runtime.dependencies import require_engine
from ..runtime.resources import own_the_process
from .exits import exit_status

_EXAMPLES = """Examples:
  trimask decompose in.gds out.gds --layer 11/0 --distance 200nm
  trimask check out.gds --layer 11/0 --distance 200nm \\
      --mask-layers 11/101,11/102,11/103

Each command has its own --help."""
_DECOMPOSE_EXAMPLES = """A LENGTH is like 200nm or 0.2um, and a LAYER like 11/0 or a name.

Examples:
  # Three masks, with no stitch on a via, and markers that say what to fix
  trimask decompose in.gds out.gds --layer 11/0 --distance 200nm \\
      --keep-out 12/0 --markers out.lyrdb

  # All layers that a rules file has a section for, and a page with the verdict
  trimask decompose in.gds stack.gds --rules process.rules --html stack.html

  # A routed DEF, given back with MASK
  trimask decompose in.def out.gds --lef tech.lef,cells.lef \\
      --cell-layouts cells.gds --rules process.rules --def-out out.def

  # After an edit: keep the earlier masks
  trimask decompose edited.gds new.gds --layer 11/0 --distance 200nm \\
      --previous out.gds

  # A whole chip: in tiles, with the masks as cells
  trimask decompose in.gds out.gds --layer 11/0 --distance 200nm \\
      --tile-size auto --hierarchical"""
_CHECK_EXAMPLES = """The exit status is 0 for masks without a fault, and 1 otherwise.

Examples:
  # The spacing on each mask
  trimask check out.gds --mask-layers 11/101,11/102,11/103 --distance 200nm

  # Also that the masks are what was drawn, and that their stitches overlap
  trimask check out.gds --mask-layers 11/101,11/102,11/103 --distance 200nm \\
      --layer 11/0 --overlap 20nm"""

_ABUT_EXAMPLES = """Examples:
  # The sides to redraw, with a picture for each
  trimask abut cells.gds --layer 11/0 --distance 200nm --boundary 235/0 \\
      --site 140nm --html cells.html

  # With all rails on mask 1, and as edge types for a placer
  trimask abut cells.gds --layer 11/0 --distance 200nm --boundary 235/0 \\
      --site 140nm --rail-mask 1 --lef cells.lef --lef-out spaced.lef"""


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
    if command not in ("decompose", "check", "abut"):
        from . import installer

        outcome: tuple[str, int] = getattr(installer, command)(**given)
        return outcome
    path, output = given.pop("input"), given.pop("output", None)
    options = Options.parse(given, ABUT_NAMES if command == "abut" else None)
    # The matrices are small, and starting the library's threads would take longer than they save.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    require_engine()
    with _without_garbage_collection():
        from .commands import run_abut, run_check, run_decompose

    if command == "decompose":
        return run_decompose(path, output, options, progress)
    return run_check(path, options, progress) if command == "check" else run_abut(path, options, progress)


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
    own_the_process()
    status = main()
    if "multiprocessing.resource_tracker" in sys.modules:  # It has things of its own to release.
        sys.exit(status)
    os._exit(status)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **keywords)

    def error(self, message: str) -> NoReturn:
        raise TrimaskError(f"{message[0].upper()}{message[1:]}. See: {self.prog} --help")


_ADDING_UP = ("wide", "separators", "same_mask", "only", "lef", "cell_layouts")
"""Where these are given twice, both count: a rule that is dropped would go unnoticed."""


class _AddUp(argparse.Action):
    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, ",".join(filter(None, (getattr(namespace, self.dest), value))) or value)


def _add_options(parser: _Parser, names: Sequence[str], first: Sequence[str], helps: Mapping[str, str]) -> None:
    """In the groups of the dialog. Those that it has no field for go with the first."""
    groups = grouped(names, first)
    placed = set(first).union(*groups.values())
    groups = {"Main options": [*first, *(name for name in names if name not in placed)], **groups}
    for title, members in groups.items():
        group = parser.add_argument_group(title)
        for name in members:
            value, text = describe(name)
            kind: dict[str, Any] = {"metavar": value} if value else {"action": "store_true", "default": None}
            if name in _ADDING_UP:
                kind["action"] = _AddUp
            group.add_argument(f"--{spelled(name)}", help=helps.get(name, text), **kind)


def parse_arguments(words: Sequence[str] | None) -> dict[str, Any]:
    """By name, as text. `command` is among them."""
    parser = _Parser(prog="trimask", description="Splits layers of a chip layout into masks.", epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"trimask {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, **more: Any) -> _Parser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False, **more)

    usage = "%(prog)s IN OUT (--rules FILE | --layer A[,B] --distance LENGTH) [options]"
    decompose = command(
        "decompose", "split a layer, or a stack of layers, into masks", usage=usage, epilog=_DECOMPOSE_EXAMPLES
    )
    decompose.add_argument("input", metavar="IN", help="GDS, OASIS or DEF, plain or gzipped")
    decompose.add_argument("output", metavar="OUT", help="the input with the new layers: .gds, .gds.gz or .oas")
    _add_options(decompose, NAMES, FIRST_OF_DECOMPOSE, {})

    usage = "%(prog)s LAYOUT (--rules FILE | --mask-layers A,B,C --distance LENGTH) [options]"
    check = command("check", "verify masks from any source", usage=usage, epilog=_CHECK_EXAMPLES)
    check.add_argument("input", metavar="LAYOUT", help="the file with the masks: GDS, OASIS or DEF")
    _add_options(check, CHECK_NAMES, FIRST_OF_CHECK, CHECK_HELP)

    usage = "%(prog)s LIBRARY --layer A[,B] --distance LENGTH --boundary LAYER --site LENGTH [options]"
    abut = command("abut", "find the cells that cannot stand side by side", usage=usage, epilog=_ABUT_EXAMPLES)
    abut.add_argument("input", metavar="LIBRARY", help="a file whose top cells are the library's cells")
    _add_options(abut, ABUT_NAMES, FIRST_OF_ABUT, ABUT_HELP)

    install = command("install", "add trimask to KLayout, with the libraries that its Python lacks")
    install.add_argument("--minimal", action="store_true", help="add only what the default method needs: NumPy")
    for asking in (install, command("doctor", "show what is installed, and what is missing")):
        asking.add_argument("--klayout", metavar="PROGRAM", help="the KLayout to ask (default: from PATH)")
    command("uninstall", "remove trimask from KLayout")
    return vars(parser.parse_args(_with_points_attached(sys.argv[1:] if words is None else words)))


def _with_points_attached(words: Sequence[str]) -> list[str]:
    """argparse would take a point with a negative x for a flag.

    >>> _with_points_attached(["--bin-origin", "-1,2", "--strict"])
    ['--bin-origin=-1,2', '--strict']
    """
    joined: list[str] = []
    for word in words:
        if joined[-1:] == ["--bin-origin"] and not word.startswith("--"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
