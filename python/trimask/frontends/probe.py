"""Run inside KLayout by the installer: describe the embedded Python in the file that `-rd answer=` names."""

from __future__ import annotations

import importlib
import json
import os
import sys


def main(answer: str) -> None:
    import pya

    sys.path.insert(0, os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__)))))
    # Only this module is taken from beside the installer, whose libraries may be for another Python.
    from trimask.runtime import dependencies

    del sys.path[0]
    libraries = dict.fromkeys((*dependencies.ENGINE, *dependencies.SDP, *dependencies.OPTIONAL), "")
    for name in set(libraries) - set(dependencies.missing(tuple(libraries))):
        try:
            libraries[name] = importlib.import_module(name).__version__
        except Exception:  # A library for another Python, or a broken one, counts as missing.
            continue
    found = {
        "klayout": pya.Application.instance().version(),
        "python": "{}.{}.{}".format(*sys.version_info),
        "tag": dependencies.interpreter_tag(),
        "libraries": libraries,
    }
    with open(answer, "w", encoding="utf-8") as file:
        json.dump(found, file)


if "answer" in globals():
    main(globals()["answer"])
