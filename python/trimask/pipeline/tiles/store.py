"""The results in the work folder. Every task writes its own, whole or not at all, and is skipped where they exist.

That is all that resuming takes, and it keeps the masks out of memory and off the network.
"""

from __future__ import annotations

import json
import os
import socket
import time
from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache
from io import BufferedReader
from typing import IO, Any, TypeVar, get_type_hints

import numpy as np

from ...errors import TrimaskError
from ...runtime.arrays import Array
from ...runtime.progress import checkpoint

Record = TypeVar("Record")


@cache
def _field_types(kind: Any) -> dict[str, Any]:
    return get_type_hints(kind)


def _arrays(record: Any) -> Iterator[Any]:
    if is_dataclass(record):
        for field in fields(record):
            yield from _arrays(getattr(record, field.name))
    else:
        yield record


def _rebuilt(kind: Any, arrays: Iterator[Array]) -> Any:
    if hasattr(kind, "__dataclass_fields__"):
        return kind(*[_rebuilt(inner, arrays) for inner in _field_types(kind).values()])
    return next(arrays).item() if kind in (bool, int, str) else next(arrays)


def _write(file: IO[bytes], arrays: list[Array]) -> None:
    """One line with all types and shapes, and then the bytes. With `np.load`, parsing its headers took 0.1 ms for each
    array, and half of the time for small tiles."""
    file.write(json.dumps([(array.dtype.str, array.shape) for array in arrays]).encode() + b"\n")
    for array in arrays:
        file.write(array.tobytes())


def _read(file: BufferedReader) -> list[Array]:
    arrays = []
    for dtype, shape in json.loads(file.readline()):
        array = np.empty(shape, dtype)
        if array.dtype.hasobject or file.readinto(array.reshape(-1).view(np.uint8).data) != array.nbytes:
            raise ValueError
        arrays.append(array)
    return arrays


@dataclass(frozen=True)
class Store:
    folder: str
    run: str
    """A key in each file's name, so that a stray worker of another run cannot pass its results off as ours."""
    patience: float = 0
    """Seconds for which a file that another machine wrote may stay out of sight."""
    branch: str = ""
    """Tells apart the results of passes that run twice. What both times share is on the trunk."""

    def on_branch(self, branch: str) -> Store:
        return replace(self, branch=f"{branch}-")

    @property
    def trunk(self) -> Store:
        return replace(self, branch="")

    def path(self, name: str) -> str:
        return os.path.join(self.folder, f"{self.branch}{name}.{self.run}.trimask")

    def has(self, name: str) -> bool:
        """Only for deciding what to compute. A result that is needed is never optional: `load` it."""
        return os.path.exists(self.path(name))

    def arrives(self, name: str) -> bool:
        """Whether the result is there, or comes into sight in time."""
        deadline = time.monotonic() + self.patience
        while not self.has(name) and time.monotonic() < deadline:
            checkpoint()
            time.sleep(0.2)
        return self.has(name)

    def require(self, name: str) -> None:
        if not self.arrives(name):
            raise TrimaskError(
                f"The result {self.path(name)!r} was finished, but {socket.gethostname()} cannot see it. Check that "
                "all machines share the work folder and that nothing deletes from it, and run again to resume."
            )

    def discard(self, name: str) -> None:
        if self.has(name):
            os.unlink(self.path(name))

    def save(self, name: str, record: Any) -> None:
        """A dataclass of arrays, numbers, texts and such dataclasses."""
        draft = f"{self.path(name)}.{os.urandom(4).hex()}"
        with open(draft, "wb") as file:
            _write(file, [np.asarray(array) for array in _arrays(record)])
        os.replace(draft, self.path(name))

    def load(self, name: str, kind: type[Record]) -> Record:
        self.require(name)
        try:
            with open(self.path(name), "rb") as file:
                record: Record = _rebuilt(kind, iter(_read(file)))
        except (ValueError, TypeError, StopIteration):
            raise TrimaskError(f"{self.path(name)!r} is damaged. Delete that file, and run again to resume.") from None
        return record
