"""Find the libraries that trimask needs, including those that `trimask install` put into its private folder."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
import sysconfig

from ..errors import TrimaskError

ENGINE = ("numpy",)
SDP = ("scipy", "networkx")
OPTIONAL = ("cvxpy", "clarabel")


def source_folder() -> str:
    """The folder of the Python package `trimask`."""
    return os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


def package_root() -> str:
    """The folder with grain.xml, when trimask runs as a KLayout package or from a checkout."""
    return os.path.dirname(os.path.dirname(source_folder()))


def package_files() -> str:
    """The folder with the macros, the manual and the samples. A wheel carries them among the modules."""
    in_wheel = os.path.join(source_folder(), "_salt")
    return in_wheel if os.path.isdir(in_wheel) else package_root()


def interpreter_tag() -> str:
    return f"{sys.implementation.cache_tag}-{sysconfig.get_platform()}"


def private_folder(home: str, tag: str) -> str:
    """Outside the Salt folder, which KLayout scans at every start."""
    return os.path.join(home, "trimask-libraries", tag)


def klayout_home() -> str:
    return os.environ.get("KLAYOUT_HOME") or os.path.expanduser("~/KLayout" if os.name == "nt" else "~/.klayout")


def klayout_homes() -> list[str]:
    """The user's own, and the central ones, in which KLayout finds packages too."""
    central = os.environ.get("KLAYOUT_PATH", "").split(os.pathsep)
    packages = os.path.dirname(package_root())
    if os.path.basename(packages) == "salt":  # The batch script runs from there without KLAYOUT_PATH.
        central.append(os.path.dirname(packages))
    return [klayout_home(), *filter(None, central)]


def in_application() -> bool:
    """Whether this Python is embedded in KLayout."""
    return hasattr(sys.modules.get("pya"), "Application")


def missing(names: tuple[str, ...]) -> list[str]:
    for home in klayout_homes() if in_application() else []:
        folder = private_folder(home, interpreter_tag())
        if folder not in sys.path and os.path.isdir(folder):
            sys.path.append(folder)
            importlib.invalidate_caches()
    return [name for name in names if importlib.util.find_spec(name) is None]


def require(names: tuple[str, ...], purpose: str) -> None:
    absent = missing(names)
    if not absent:
        return
    remedy = f"Run: python -m pip install {' '.join(absent)}"
    if in_application():
        launcher = os.path.join(package_root(), "python", "trimask")
        packages = " ".join(f"python3-{name}" for name in absent)
        command = f'python3 "{launcher}" install{" --minimal" if names == ENGINE else ""}'
        remedy = f"In a terminal, run: {command} (or on Debian and Ubuntu: apt-get install {packages})"
    raise TrimaskError(f"{purpose} needs {' and '.join(absent)}, which this Python lacks. {remedy}")


def require_engine() -> None:
    require(ENGINE, "trimask")
