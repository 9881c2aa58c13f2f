"""`trimask install`, `uninstall` and `doctor`. Each gives its text and exit status."""

from __future__ import annotations

import importlib.metadata
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import TrimaskError
from ..io.files import reason
from ..runtime.dependencies import ENGINE, OPTIONAL, SDP, klayout_home, package_root, private_folder, source_folder

_MODULES = Path(source_folder()).resolve()
_PARTS = ("grain.xml", "LICENSE", "drc", "macros", "pymacros", "ruby")
_USUAL_PLACES = (
    "/Applications/klayout.app/Contents/MacOS/klayout",
    "/Applications/KLayout/klayout.app/Contents/MacOS/klayout",
    os.path.expandvars(r"%APPDATA%\KLayout\klayout_app.exe"),
)


def _target() -> Path:
    return Path(klayout_home()) / "salt" / "trimask"


def _template() -> Path:
    """KLayout offers new decks the templates of its home folder, and not those of packages."""
    return Path(klayout_home()) / "macro-templates" / "trimask_template.lydrc"


def _copy_template(package: Path) -> None:
    if (original := package / "drc" / _template().name).exists():
        _template().parent.mkdir(exist_ok=True)
        shutil.copyfile(original, _template())


def _find_klayout(given: str | None) -> str | None:
    if given is not None and not shutil.which(given):
        raise TrimaskError(f"There is no program {given!r}. Give the path of KLayout's executable.")
    return next(filter(None, map(shutil.which, [given] if given else ["klayout", "klayout_app", *_USUAL_PLACES])), None)


def _probe(klayout: str) -> dict[str, Any]:
    """Ask KLayout about the Python that it embeds."""
    with tempfile.TemporaryDirectory(prefix="trimask-") as folder:
        answer = Path(folder) / "answer.json"
        command = [klayout, "-b", "-r", str(_MODULES / "frontends" / "probe.py"), "-rd", f"answer={answer}"]
        try:
            said = subprocess.run(command, capture_output=True, text=True, timeout=120, stdin=subprocess.DEVNULL).stderr
        except (OSError, subprocess.TimeoutExpired) as error:
            said = reason(error)
        if not answer.exists():
            raise TrimaskError(
                f"{klayout!r} did not run a Python script ({said.strip()[-200:]}). Use a KLayout with Python."
            )
        return dict(json.loads(answer.read_text(encoding="utf-8")))


def _is_managed_by_hand(target: Path) -> bool:
    return target.is_symlink() or (target / ".git").exists()


def _copy_package(target: Path) -> str:
    root = Path(package_root())
    if target.exists() and (target.samefile(root) or _is_managed_by_hand(target)):
        return f"Kept the package that is in {target}"
    if target.exists() and any(target.iterdir()) and not (target / "python" / "trimask").is_dir():
        raise TrimaskError(f"{str(target)!r} holds something other than trimask. Move it away, and install again.")
    root = root if (root / "pymacros" / "trimask_batch.py").exists() else _MODULES / "_salt"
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


def _fetch(names: Sequence[str], embedded: dict[str, Any]) -> str | None:
    """Put libraries for KLayout's Python into the private folder. Returns pip's complaint, if any."""
    private = Path(private_folder(klayout_home(), embedded["tag"]))
    private.mkdir(parents=True, exist_ok=True)
    # What KLayout has stays in use: new libraries must suit those versions, and pip's copies of them are discarded.
    present = {name: version for name, version in embedded["libraries"].items() if version}
    with tempfile.TemporaryDirectory(prefix=".staging-", dir=private.parent) as folder:
        constraints, staging = Path(folder) / "constraints.txt", Path(folder) / "libraries"
        constraints.write_text("".join(f"{name}=={version}\n" for name, version in present.items()), encoding="utf-8")
        command = [sys.executable, "-m", "pip", "install", "--no-input", "--only-binary=:all:", "--no-compile"]
        command += ["--python-version", embedded["python"], "--target", str(staging), "-c", str(constraints), *names]
        done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        if done.returncode:
            return (done.stderr.strip().splitlines() or ["pip failed"])[-1]
        for entry in staging.iterdir():
            if entry.name.split("-")[0].split(".")[0].lower() not in present and not (private / entry.name).exists():
                entry.rename(private / entry.name)
    return None


def install(klayout: str | None = None) -> tuple[str, int]:
    program = _find_klayout(klayout)
    try:
        embedded = _probe(program) if program else None
        lines = [_copy_package(_target())]
        _copy_template(_target())
        if program is None or embedded is None:
            return (
                f"{lines[0]}\nKLayout was not found. To check its Python, run: trimask install --klayout PROGRAM",
                0,
            )
        # KLayout's Windows build cannot load the binary wheels on PyPI.
        groups = [("networkx",)] if os.name == "nt" else [(*ENGINE, *SDP), OPTIONAL]
        for group in groups:
            if absent := [name for name in group if not embedded["libraries"][name]]:
                complaint = _fetch(absent, embedded)
                folder = private_folder(klayout_home(), embedded["tag"])
                lines.append(
                    f"Could not add {', '.join(absent)}: {complaint}"
                    if complaint
                    else f"Added {', '.join(absent)} in {folder}"
                )
                embedded = _probe(program)
    except OSError as error:
        raise TrimaskError(
            f"Cannot install in {klayout_home()!r}: {reason(error)}. Set KLAYOUT_HOME to a writable folder."
        ) from None
    state, status = _state(embedded)
    return "\n".join([*lines, *state, *(["Restart KLayout, and look under Tools > trimask."] * (not status))]), status


def _state(embedded: dict[str, Any]) -> tuple[list[str], int]:
    libraries = embedded["libraries"]
    lines = [f"{embedded['klayout']} embeds Python {embedded['python']}"]
    for names, purpose in ((ENGINE, "everything"), (SDP, "the sdp method"), (OPTIONAL, "small SDP blocks, optional")):
        lines += [f"  {name} {libraries[name] or 'is missing: run trimask install'} (for {purpose})" for name in names]
    return lines, int(not all(libraries[name] for name in ENGINE))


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
    installed = (_target() / "python" / "trimask").is_dir()
    lines.append(
        f"The KLayout package is in {_target()}"
        if installed
        else f"No KLayout package in {_target()}: run trimask install"
    )
    program = _find_klayout(klayout)
    state, status = _state(_probe(program)) if program else (["KLayout was not found: give --klayout PROGRAM"], 1)
    return "\n".join(lines + state), status or int(not installed)
