"""Run inside KLayout by the installer: describe the embedded Python in the file that `-rd answer=` names.

It runs as a script, and so has no relative imports. Python 3.6 can run it, so that the installer can say that it is too
old.
"""

import importlib
import json
import os
import platform
import sys
from typing import Any


def libraries() -> "dict[str, Any]":
    sys.path.insert(0, os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__)))))
    try:  # Only this module is taken from beside the installer, whose libraries may be for another Python.
        from trimask.runtime import dependencies
    except ImportError:
        return {"tag": "", "libraries": {}, "is_too_old": True}
    finally:
        del sys.path[0]

    versions = dict.fromkeys((*dependencies.ENGINE, *dependencies.SDP, *dependencies.OPTIONAL), "")
    for name in set(versions) - set(dependencies.missing(tuple(versions))):
        try:
            versions[name] = importlib.import_module(name).__version__
        except Exception:  # A library for another Python, or a broken one, counts as missing.
            continue
    return {"tag": dependencies.interpreter_tag(), "libraries": versions}


def main(answer: str) -> None:
    import pya

    found = {
        "klayout": pya.Application.instance().version(),
        "python": "{}.{}.{}".format(*sys.version_info),
        "machine": platform.machine(),
        "macos": platform.mac_ver()[0],
        "glibc": platform.libc_ver()[1] if platform.libc_ver()[0] == "glibc" else "",
        **libraries(),
    }
    with open(answer, "w", encoding="utf-8") as file:
        json.dump(found, file)


if "answer" in globals():
    main(globals()["answer"])
