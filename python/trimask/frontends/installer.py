"""`trimask install`, `uninstall` and `doctor`. Each gives its text and exit status."""

from __future__ import annotations

import importlib.metadata
import platform
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from ..errors import TrimaskError
from ..runtime.dependencies import (
    ENGINE,
    OPTIONAL,
    SDP,
    klayout_home,
    klayout_homes,
    package_files,
    private_folder,
    source_folder,
)
from ..runtime.files import reason
from .embedded import NEEDED, Embedded, Libraries, find_klayout
from .exits import say

_MODULES = Path(source_folder()).resolve()
_PARTS = ("grain.xml", "LICENSE", "README.md", "docs", "drc", "macros", "pymacros", "ruby", "samples")
"""Of the KLayout package, beside the modules. pyproject.toml puts the same into the wheel."""


def _target() -> Path:
    return Path(klayout_home()) / "salt" / "trimask"


def _template() -> Path:
    """KLayout offers new decks the templates of its home folder, and not those of packages."""
    return Path(klayout_home()) / "macro-templates" / "trimask_template.lydrc"


def _copy_template(package: Path) -> None:
    if (original := package / "drc" / _template().name).exists():
        _template().parent.mkdir(exist_ok=True)
        shutil.copyfile(original, _template())


def _is_managed_by_hand(target: Path) -> bool:
    return target.is_symlink() or (target / ".git").exists()


def _copy_package(target: Path) -> str:
    root = Path(package_files())
    if target.exists() and (target.samefile(root) or _is_managed_by_hand(target)):
        return f"Kept the package that is in {target}"
    if target.exists() and any(target.iterdir()) and not (target / "python" / "trimask").is_dir():
        raise TrimaskError(f"{str(target)!r} holds something other than trimask. Move it away, and install again.")
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".trimask-", dir=target.parent.parent) as folder:
        new, ignored = Path(folder) / "new", shutil.ignore_patterns("__pycache__", "_salt")
        shutil.copytree(_MODULES, new / "python" / "trimask", ignore=ignored)
        for part in _PARTS:
            if (root / part).is_dir():
                shutil.copytree(root / part, new / part, ignore=ignored)
            else:
                shutil.copy(root / part, new / part)
        if target.exists():
            target.rename(Path(folder) / "old")
        new.rename(target)
    return f"Installed the package in {target}"


def _announcement(groups: Sequence[Libraries], embedded: Embedded) -> str:
    total = sum(group.megabytes() for group in groups)
    lines = [f"Adding up to about {total} MB from the Python package index to {embedded.folder}:"]
    lines += [f"  {', '.join(group.names)}: {group.megabytes()} MB, for {group.purpose}" for group in groups]
    if any([group.purpose != NEEDED.purpose for group in groups]):
        lines.append("With --minimal, what only the sdp method needs is left out.")
    return "\n".join(lines)


def _add_libraries(program: str, groups: Sequence[Libraries], embedded: Embedded) -> tuple[list[str], Embedded]:
    """Each group by itself, so that one that fails leaves the others. Gives what happened, and the new state."""
    lines = []
    for names, _ in groups:
        complaint = embedded.add(names)
        lines.append(f"Could not add {', '.join(names)}: {complaint}" if complaint else f"Added {', '.join(names)}")
        embedded = Embedded.of(program)
    return lines, embedded


def install(klayout: str | None = None, minimal: bool = False) -> tuple[str, int]:
    program = find_klayout(klayout)
    try:
        embedded = Embedded.of(program) if program else None
        if embedded and embedded.is_too_old:
            raise TrimaskError(embedded.age_complaint)
        groups = embedded.to_add(minimal=minimal) if embedded else []
        if embedded and groups:
            say(_announcement(groups, embedded), sys.stdout)
        copied = _copy_package(_target())
        _copy_template(_target())
        if program is None or embedded is None:
            return f"{copied}\nKLayout was not found. To check its Python, run: trimask install --klayout PROGRAM", 0
        added, embedded = _add_libraries(program, groups, embedded)
    except OSError as error:
        raise TrimaskError(
            f"Cannot install in {klayout_home()!r}: {reason(error)}. Set KLAYOUT_HOME to a writable folder."
        ) from None
    lines = [copied, *added, *embedded.lines()]
    if embedded.is_usable:
        lines.append("Restart KLayout, and look under Tools > trimask.")
    return "\n".join(lines), int(not embedded.is_usable)


def uninstall() -> tuple[str, int]:
    target, lines = _target(), []
    try:
        if target.is_symlink():
            target.unlink()
            lines.append(f"Removed the link {target}")
        elif _is_managed_by_hand(target):
            lines.append(f"Kept {target}, a git checkout that may hold your changes. Delete it yourself.")
        elif (target / "python" / "trimask").is_dir():
            shutil.rmtree(target)
            lines.append(f"Removed {target}")
        _template().unlink(missing_ok=True)
        libraries = Path(private_folder(klayout_home(), "any")).parent
        if libraries.is_dir():
            shutil.rmtree(libraries)
            lines.append(f"Removed {libraries}")
    except OSError as error:
        raise TrimaskError(f"Cannot remove {error.filename!r}: {reason(error)}. Check its permissions.") from None
    return "\n".join(lines) or f"trimask is not installed in {klayout_home()}", 0


def doctor(klayout: str | None = None) -> tuple[str, int]:
    lines = [f"trimask {__version__} on Python {platform.python_version()}"]
    for name in ("klayout", *ENGINE, *SDP, *OPTIONAL, "distributed"):
        try:
            lines.append(f"  {name} {importlib.metadata.version(name)}")
        except importlib.metadata.PackageNotFoundError:
            lines.append(f"  {name} is not installed")
    packages = [Path(home) / "salt" / "trimask" for home in klayout_homes()]
    installed = [package for package in packages if (package / "python" / "trimask").is_dir()]
    lines.append(
        f"The KLayout package is in {installed[0]}"
        if installed
        else f"No KLayout package in {_target()}: run trimask install"
    )
    program = find_klayout(klayout)
    if program is None:
        return "\n".join([*lines, "KLayout was not found: give --klayout PROGRAM"]), 1
    embedded = Embedded.of(program)
    return "\n".join([*lines, *embedded.lines()]), int(not (installed and embedded.is_usable))
