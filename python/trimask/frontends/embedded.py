"""The Python that KLayout embeds, as the installer sees it from outside: what it has, and how to add to it."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..errors import TrimaskError
from ..runtime.dependencies import ENGINE, OPTIONAL, SDP, klayout_home, private_folder
from ..runtime.files import reason

_PROBE = Path(__file__).resolve().with_name("probe.py")
_USUAL_PLACES = (
    "/Applications/klayout.app/Contents/MacOS/klayout",
    "/Applications/KLayout/klayout.app/Contents/MacOS/klayout",
    os.path.expandvars(r"%APPDATA%\KLayout\klayout_app.exe"),
)
_OLDEST_GLIBC = 17
"""The minor version that manylinux2014 stands for."""
_MEGABYTES = {"numpy": 60, "scipy": 115, "networkx": 7, "cvxpy": 280, "clarabel": 5}
"""On disk, each with the further libraries that it brings, as measured for their newest versions on Linux.

pip cannot tell ahead. Where KLayout has an older NumPy, older and smaller versions come.
"""


class Libraries(NamedTuple):
    names: Sequence[str]
    purpose: str

    def megabytes(self) -> int:
        return sum(_MEGABYTES[name] for name in self.names)


NEEDED = Libraries(ENGINE, "everything")
EXTRAS = (Libraries(SDP, "the sdp method only"), Libraries(OPTIONAL, "the sdp method's small blocks, optional"))


def find_klayout(given: str | None) -> str | None:
    if given is not None and not shutil.which(given):
        raise TrimaskError(f"There is no program {given!r}. Give the path of KLayout's executable.")
    return next(filter(None, map(shutil.which, [given] if given else ["klayout", "klayout_app", *_USUAL_PLACES])), None)


@dataclass(frozen=True)
class Embedded:
    """The answer of `probe.py`."""

    klayout: str
    python: str
    """Both are versions."""
    tag: str
    libraries: dict[str, str]
    """Their versions by name, which are empty for those that are missing."""
    machine: str = ""
    """The processor as KLayout sees it. On a Mac, the installer's own Python may be for another."""
    macos: str = ""
    glibc: str = ""
    """Their versions, where there are any."""
    is_too_old: bool = False
    """Whether trimask cannot run in this Python."""

    @classmethod
    def of(cls, program: str) -> Embedded:
        with tempfile.TemporaryDirectory(prefix="trimask-") as folder:
            answer = Path(folder) / "answer.json"
            command = [program, "-b", "-r", str(_PROBE), "-rd", f"answer={answer}"]
            try:
                said = subprocess.run(
                    command, capture_output=True, text=True, timeout=120, stdin=subprocess.DEVNULL
                ).stderr
            except (OSError, subprocess.TimeoutExpired) as error:
                said = reason(error)
            if not answer.exists():
                raise TrimaskError(
                    f"{program!r} did not run a Python script ({said.strip()[-200:]}). Use a KLayout with Python."
                )
            return cls(**json.loads(answer.read_text(encoding="utf-8")))

    @property
    def folder(self) -> Path:
        """For the libraries that trimask adds."""
        return Path(private_folder(klayout_home(), self.tag))

    @property
    def is_usable(self) -> bool:
        return not self.is_too_old and all([self.libraries[name] for name in NEEDED.names])

    @property
    def age_complaint(self) -> str:
        return (
            f"{self.klayout} embeds Python {self.python}, and trimask needs 3.9 or newer. Use a KLayout that embeds a "
            "newer one. The trimask command works without it."
        )

    def platforms(self) -> list[str]:
        """The wheels' tags that suit it, for pip. Without any, pip takes those of its own Python.

        >>> Embedded("KLayout", "3.11.2", "", {}, machine="arm64", macos="14.5").platforms()
        ['macosx_14_0_arm64']
        """
        if self.macos:  # pip adds the older versions, and the wheels for several processors.
            major, minor, *_ = [*self.macos.split("."), "0"]
            return [f"macosx_{major}_{minor if major == '10' else 0}_{self.machine}"]
        if self.glibc:
            newest = int(self.glibc.split(".")[1])
            kinds = [f"manylinux_2_{minor}" for minor in range(newest, _OLDEST_GLIBC - 1, -1)]
            return [f"{kind}_{self.machine}" for kind in (*kinds, "manylinux2014", "linux")]
        return []

    def to_add(self, *, minimal: bool) -> list[Libraries]:
        """Those that are missing, in the order in which they need each other."""
        wanted = [NEEDED] if minimal else [NEEDED, *EXTRAS]
        absent = {name for name, version in self.libraries.items() if not version}
        if os.name == "nt":  # KLayout's Windows build cannot load the binary wheels on PyPI.
            absent &= {"networkx"}
        groups = [Libraries([name for name in names if name in absent], purpose) for names, purpose in wanted]
        return [group for group in groups if group.names]

    def add(self, names: Sequence[str]) -> str | None:
        """Returns pip's complaint, if any."""
        self.folder.mkdir(parents=True, exist_ok=True)
        # What KLayout has stays in use: new libraries must suit those versions, and pip's copies of them are discarded.
        present = {name: version for name, version in self.libraries.items() if version}
        with tempfile.TemporaryDirectory(prefix=".staging-", dir=self.folder.parent) as folder:
            constraints, staging = Path(folder) / "constraints.txt", Path(folder) / "libraries"
            constraints.write_text(
                "".join(f"{name}=={version}\n" for name, version in present.items()), encoding="utf-8"
            )
            command = [sys.executable, "-m", "pip", "install", "--no-input", "--only-binary=:all:", "--no-compile"]
            command += [f"--platform={name}" for name in self.platforms()]
            command += ["--python-version", self.python, "--target", str(staging), "-c", str(constraints), *names]
            done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
            if done.returncode:
                return (done.stderr.strip().splitlines() or ["pip failed"])[-1]
            for entry in staging.iterdir():
                library = entry.name.split("-")[0].split(".")[0].lower()
                if library not in present and not (self.folder / entry.name).exists():
                    entry.rename(self.folder / entry.name)
        return None

    def lines(self) -> list[str]:
        if self.is_too_old:
            return [self.age_complaint]
        lines = [f"{self.klayout} embeds Python {self.python}"]
        for names, purpose in (NEEDED, *EXTRAS):
            absent = "is missing" if names == NEEDED.names else "is not installed"
            lines += [f"  {name} {self.libraries[name] or absent} (for {purpose})" for name in names]
        if not self.is_usable:
            lines.append("To add what is needed, run: trimask install --minimal")
        elif not all(self.libraries.values()):
            lines.append("The default method has all that it needs. To add the rest, run: trimask install")
        return lines
