"""Output files that appear whole, together, or not at all."""

from __future__ import annotations

import errno
import gzip
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from ..errors import TrimaskError, is_out_of_memory


def reason(error: Exception) -> str:
    """What went wrong, in one line and without KLayout's name for the call."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return " ".join(str(error).split()).rsplit(" in Layout.", 1)[0].rsplit(" in ReportDatabase.", 1)[0]


def is_system_failure(error: Exception) -> bool:
    """Whether the disk or the memory failed, and not the data. KLayout raises the same exception for all three."""
    return isinstance(error, OSError) or "errno=" in str(error) or is_out_of_memory(error)


def require_ending(path: str, ending: bytes) -> None:
    """KLayout does not report a failure to write a file's last block, so what it wrote is checked for its end."""
    tail = b""
    with open(path, "rb") as file, suppress(EOFError):
        if file.read(2) == b"\x1f\x8b":
            with gzip.open(path) as unzipped:
                last = b""
                while block := unzipped.read(1 << 20):
                    last = last[-256:] + block
                tail = last
        else:
            file.seek(max(0, os.path.getsize(path) - 256))
            tail = file.read()
    if not tail.endswith(ending):
        raise OSError(errno.ENOSPC, "the file was cut short")


@contextmanager
def size_limit_as_error() -> Iterator[None]:
    """A limit on the size of files kills the process, draft and all, unless its signal is ignored.

    Python ignores it from the start, but not where it is embedded in KLayout.
    """
    number = getattr(signal, "SIGXFSZ", None)
    in_main_thread = threading.current_thread() is threading.main_thread()
    if number is None or not in_main_thread or signal.getsignal(number) != signal.SIG_DFL:
        yield
        return
    signal.signal(number, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(number, signal.SIG_DFL)


class Drafts:
    """A hidden file beside each output, which takes its place at the end."""

    def __init__(self) -> None:
        self._drafts: dict[str, str] = {}

    def reserve(self, path: str, inputs: Sequence[str]) -> None:
        target = os.path.realpath(path)
        if os.path.exists(target) and any(os.path.exists(i) and os.path.samefile(i, target) for i in inputs):
            raise TrimaskError(f"{path!r} is the input file, which is never changed. Choose another output name.")
        if target in self._drafts:
            raise TrimaskError(f"{path!r} is given for two outputs. Give each its own file.")
        if os.path.exists(target) and not (os.path.isfile(target) and os.access(target, os.W_OK)):
            raise TrimaskError(f"Cannot write {path!r}: it is a folder, a device or read-only. Choose another name.")
        folder, name = os.path.split(target)
        draft = os.path.join(folder, f".trimask-{os.urandom(4).hex()}-{name[-100:]}")
        self._drafts[target] = draft
        try:
            open(draft, "xb").close()
            os.unlink(draft)  # A run that is killed leaves nothing.
        except OSError as error:
            raise TrimaskError(
                f"Cannot write {path!r}: {reason(error)}. Choose an existing, writable folder."
            ) from None

    @contextmanager
    def writing(self, path: str) -> Iterator[str]:
        """The name to write to in place of `path`. It has the same ending."""
        draft = self._drafts[os.path.realpath(path)]
        try:
            yield draft
        except (OSError, RuntimeError) as error:
            if is_out_of_memory(error) or not is_system_failure(error):
                raise
            cause = reason(error).replace(draft, path)
            raise TrimaskError(f"Cannot write {path!r}: {cause}. Free some space, or write elsewhere.") from None

    def publish(self) -> None:
        for target, draft in self._drafts.items():
            with self.writing(target):
                if os.path.exists(target):
                    os.chmod(draft, os.stat(target).st_mode & 0o777)
                os.replace(draft, target)
        self._drafts.clear()

    def discard(self) -> None:
        for draft in self._drafts.values():
            with suppress(OSError):
                os.unlink(draft)


@contextmanager
def drafts(outputs: Sequence[str | None], inputs: Sequence[str] = ()) -> Iterator[Drafts]:
    """Check at once that the outputs can be written, and publish them if the block ends without an error."""
    files = Drafts()
    try:
        for path in outputs:
            if path is not None:
                files.reserve(path, inputs)
        yield files
        files.publish()
    finally:
        files.discard()
