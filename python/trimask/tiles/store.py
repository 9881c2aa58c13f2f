"""The work folder. Every task writes its result there, whole or not at all, and is skipped where that exists.

That is all that resuming takes, and it keeps the masks out of memory and off the network.
"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from typing import IO, Any, TypeVar, get_type_hints

import numpy as np

from ..errors import TrimaskError
from ..io.files import reason

Record = TypeVar("Record")
_MANIFEST = "trimask-run.json"
_OURS = re.compile(r".*\.trimask(\.\w+)?")


@cache
def _field_types(kind: Any) -> dict[str, Any]:
    return get_type_hints(kind)


def _arrays(record: Any) -> Iterator[Any]:
    if is_dataclass(record):
        for field in fields(record):
            yield from _arrays(getattr(record, field.name))
    else:
        yield record


def _rebuilt(kind: Any, file: IO[bytes]) -> Any:
    if hasattr(kind, "__dataclass_fields__"):
        return kind(*(_rebuilt(inner, file) for inner in _field_types(kind).values()))
    array = np.load(file, allow_pickle=False)
    return array.item() if kind in (int, str) else array


@dataclass(frozen=True)
class Store:
    folder: str

    def path(self, name: str) -> str:
        return os.path.join(self.folder, f"{name}.trimask")

    def has(self, name: str) -> bool:
        return os.path.exists(self.path(name))

    def has_any(self, prefix: str) -> bool:
        return any(name.startswith(prefix) for name in os.listdir(self.folder))

    def save(self, name: str, record: Any) -> None:
        """A dataclass of arrays, numbers, texts and such dataclasses."""
        draft = f"{self.path(name)}.{os.urandom(4).hex()}"
        with open(draft, "wb") as file:
            for array in _arrays(record):
                np.save(file, array, allow_pickle=False)
        os.replace(draft, self.path(name))

    def load(self, name: str, kind: type[Record]) -> Record:
        try:
            with open(self.path(name), "rb") as file:
                record: Record = _rebuilt(kind, file)
        except (ValueError, EOFError):
            raise TrimaskError(f"{self.path(name)!r} is damaged. Delete the folder, and run again.") from None
        return record

    def create(self) -> None:
        try:
            with suppress(FileExistsError):
                os.mkdir(self.folder)
            foreign = [name for name in os.listdir(self.folder) if name != _MANIFEST and not _OURS.fullmatch(name)]
        except OSError as error:
            raise TrimaskError(
                f"Cannot use the work folder {self.folder!r}: {reason(error)}. Give another work-dir."
            ) from None
        if foreign and not self.is_visible():
            raise TrimaskError(f"The work folder {self.folder!r} holds other files. Give a new or empty work-dir.")

    def is_visible(self) -> bool:
        return os.path.exists(os.path.join(self.folder, _MANIFEST))

    def claim(self, identity: dict[str, Any]) -> None:
        """Tie the folder to one input and its options."""
        path = os.path.join(self.folder, _MANIFEST)
        if not os.path.exists(path):
            with open(self.path("manifest"), "w", encoding="utf-8") as file:
                json.dump(identity, file)
            os.replace(self.path("manifest"), path)
            return
        earlier = {}
        with suppress(ValueError), open(path, encoding="utf-8") as file:
            earlier = json.load(file)
        changed = [name.replace("_", "-") for name, value in identity.items() if earlier.get(name) != value]
        if changed:
            raise TrimaskError(
                f"{self.folder!r} holds an unfinished run, but this has changed since: {', '.join(changed)}. "
                "Resume with the same input and options, or delete the folder to start over."
            )

    def remove(self) -> None:
        """Only our own files go."""
        with suppress(OSError):
            for name in sorted(os.listdir(self.folder), key=lambda name: name == _MANIFEST):
                if name == _MANIFEST or _OURS.fullmatch(name):
                    os.unlink(os.path.join(self.folder, name))
            os.rmdir(self.folder)
