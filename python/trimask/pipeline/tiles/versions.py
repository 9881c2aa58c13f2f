"""The versions that must agree between all processes of a tiled run, and between a run and its resumption."""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path

import pya

from ... import __version__
from ...runtime.dependencies import in_application, source_folder


@cache
def versions() -> dict[str, str]:
    """Two checkouts may carry one version number, so trimask's includes a digest of its source."""
    source = hashlib.sha256()
    package = Path(source_folder()).resolve()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        if not name.startswith("_salt/"):  # Only a wheel has that folder.
            source.update((package / name).read_bytes().replace(b"\r\n", b"\n"))
    klayout = pya.Application.instance().version().split()[-1] if in_application() else pya.__version__
    return {"trimask version": f"{__version__} ({source.hexdigest()[:8]})", "KLayout version": klayout}
