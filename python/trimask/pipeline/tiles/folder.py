"""Who may use a work folder: one run at a time, and only the run that began it."""

from __future__ import annotations

import hashlib
import json
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO

from ...errors import TrimaskError
from ...io.file_locks import try_lock
from ...io.files import reason

MANIFEST = "trimask-run.json"
_LOCK = "lock.trimask"
_OURS = re.compile(r".*\.trimask(\.\w+)?")


@dataclass(frozen=True)
class WorkFolder:
    path: str

    def file(self, name: str) -> str:
        return os.path.join(self.path, name)

    def is_claimed(self) -> bool:
        return os.path.exists(self.file(MANIFEST))

    def has_any(self, prefix: str) -> bool:
        return bool([name for name in os.listdir(self.path) if name.startswith(prefix)])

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
