"""The values of the `method` option. To add one, write a module under `trimask/solver/` and give it a line here."""

from __future__ import annotations

from typing import NamedTuple

from ..runtime.dependencies import SDP


class MethodEntry(NamedTuple):
    """What has to be known of a method before it is imported."""

    module: str
    """Below `trimask.solver`. It holds the method as `METHOD`. The default method is the engine itself, and has
    none."""
    description: str
    masks: tuple[int, ...] = (2, 3, 4)
    libraries: tuple[str, ...] = ()
    """Those that it needs besides NumPy."""
    efforts: tuple[str, ...] = ("normal",)


EFFORTS = ("normal", "thorough")
DEFAULT_METHOD = "auto"
METHODS = {
    "auto": MethodEntry("", "exact elimination", efforts=EFFORTS),
    "sdp": MethodEntry("sdp.method", "the paper's SDP flow", masks=(3,), libraries=SDP),
}
