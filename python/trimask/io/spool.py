"""Bytes that are collected under many keys at once, and read back key by key. They go to disk when they get many."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import IO

IN_MEMORY = 8 << 20
"""Bytes."""


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._spans: dict[Hashable, list[tuple[int, int]]] = {}

    def add(self, key: Hashable, data: bytes) -> None:
        self._file.seek(0, os.SEEK_END)
        self._spans.setdefault(key, []).append((self._file.tell(), len(data)))
        self._file.write(data)

    def read(self, key: Hashable) -> Iterator[bytes]:
        """In the portions in which they were added."""
        for start, length in self._spans.get(key, ()):
            self._file.seek(start)
            yield self._file.read(length)


@contextmanager
def spooling(folder: str | None) -> Iterator[Spool]:
    """The file has no name, so not even a run that is killed leaves it in the folder."""
    with tempfile.SpooledTemporaryFile(IN_MEMORY, prefix=".trimask-", dir=folder) as file:
        yield Spool(file)
