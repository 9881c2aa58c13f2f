"""The results in the work folder. Every task writes its own, whole or not at all, and is skipped where they exist.

That is all that resuming takes, and it keeps the masks out of memory and off the network.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache
from io import BufferedReader
from typing import IO, Any, TypeVar, get_type_hints

import numpy as np

from ..errors import TrimaskError
from ..runtime.arrays import Array
from ..runtime.files import reason, try_lock
from ..runtime.progress import checkpoint
from ..runtime.resources import may_fork

Record = TypeVar("Record")
MANIFEST = "trimask-run.json"
_ALIGNMENT = 8
_LOCK = "lock.trimask"
_OURS = re.compile(r".*\.trimask(\.\w+)?")
_SOLVED_TILE = re.compile(r"(\w+-)?tile-")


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
        file.write(array.tobytes() + bytes(-array.nbytes % _ALIGNMENT))


def _read(file: BufferedReader) -> list[Array]:
    described, arrays, start = json.loads(file.readline()), [], 0
    data = np.empty(os.fstat(file.fileno()).st_size - file.tell(), np.uint8)
    file.readinto(data.data)
    for dtype, shape in described:
        if "O" in dtype:
            raise ValueError
        arrays.append(np.ndarray(shape, dtype, data, start))
        start += arrays[-1].nbytes + -arrays[-1].nbytes % _ALIGNMENT
    if start != len(data):
        raise ValueError
    return arrays


def digest(*arrays: Array) -> str:
    """Equal only for arrays with the same bytes."""
    found = hashlib.sha256(repr([len(array) for array in arrays]).encode())
    for array in arrays:
        found.update(np.ascontiguousarray(array).data)
    return found.hexdigest()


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
        temporary = f"{self.path(name)}.{os.urandom(4).hex()}"
        with open(temporary, "wb") as file:
            _write(file, [np.asarray(array) for array in _arrays(record)])
        os.replace(temporary, self.path(name))

    def load(self, name: str, kind: type[Record]) -> Record:
        self.require(name)
        try:
            with open(self.path(name), "rb") as file:
                record: Record = _rebuilt(kind, iter(_read(file)))
        except (ValueError, TypeError, StopIteration):
            raise TrimaskError(f"{self.path(name)!r} is damaged. Delete that file, and run again to resume.") from None
        return record


@dataclass(frozen=True)
class WorkFolder:
    """Who may use a work folder: one run at a time, and only the run that began it."""

    path: str

    def file(self, name: str) -> str:
        return os.path.join(self.path, name)

    def is_claimed(self) -> bool:
        return os.path.exists(self.file(MANIFEST))

    def has_a_finished_tile(self) -> bool:
        """On any branch."""
        return bool([name for name in os.listdir(self.path) if _SOLVED_TILE.match(name)])

    def _open_lock(self) -> IO[bytes]:
        try:
            if not os.path.isdir(self.path):
                with suppress(FileExistsError):
                    os.mkdir(self.path)
            foreign = [name for name in os.listdir(self.path) if name != MANIFEST and not _OURS.fullmatch(name)]
            if foreign and not self.is_claimed():
                raise TrimaskError(f"The work folder {self.path!r} holds other files. Give a new or empty work-dir.")
            return open(self.file(_LOCK), "ab")
        except OSError as error:
            raise TrimaskError(
                f"Cannot use the work folder {self.path!r}: {reason(error)}. Give another work-dir."
            ) from None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Create the folder if need be, and keep other runs out of it. At the end it goes, if it is empty."""
        with self._open_lock() as lock:
            if not try_lock(lock):  # Without locks, the manifest still keeps different runs apart.
                raise TrimaskError(
                    f"Another run is using the work folder {self.path!r}. Wait for it, or give another work-dir."
                )
            if may_fork():  # A worker would else keep the lock for a moment after the run was killed.
                os.register_at_fork(after_in_child=lock.close)
            try:
                yield
            finally:
                if sys.platform == "win32":  # There an open file cannot be deleted.
                    lock.close()
                with suppress(OSError):
                    os.unlink(self.file(_LOCK))
                    lock.close()  # NFS keeps a hidden file in its place until then.
                    if not os.listdir(self.path):
                        os.rmdir(self.path)

    def claim(self, identity: dict[str, str]) -> str:
        """Tie the folder to one input, its options and the program's versions. Returns a short key for all that."""
        text = json.dumps(identity, sort_keys=True)
        if not self.is_claimed():
            with open(self.file("manifest.trimask"), "w", encoding="utf-8") as file:
                file.write(text)
            os.replace(self.file("manifest.trimask"), self.file(MANIFEST))
        earlier = {}
        with suppress(ValueError, TypeError), open(self.file(MANIFEST), encoding="utf-8") as file:
            earlier = dict(json.load(file))
        changed = [name.replace("_", "-") for name, value in identity.items() if earlier.get(name) != value]
        if changed:
            raise TrimaskError(
                f"{self.path!r} holds an unfinished run, but this has changed since: {', '.join(changed)}. "
                "Resume with the same input, options and versions, or delete the folder to start over."
            )
        return hashlib.sha256(text.encode()).hexdigest()[:12]

    def clear(self) -> None:
        """Only our own files go, and the manifest last."""
        with suppress(OSError):
            for name in os.listdir(self.path):
                if name != _LOCK and _OURS.fullmatch(name):
                    os.unlink(self.file(name))
            if self.is_claimed():
                os.unlink(self.file(MANIFEST))
