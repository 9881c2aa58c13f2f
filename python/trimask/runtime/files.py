"""Output files that appear whole, together, or not at all. Locks tell a run that is at work from one that was
killed."""

from __future__ import annotations

import errno
import gzip
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

from ..errors import TrimaskError, is_out_of_memory

_HIDDEN = re.compile(r"\.trimask-(?P<run>[0-9a-f]{8})(-|\.old-|\.lock-)(?P<name>.*?)(\.~backup)?", re.DOTALL)
"""A temporary file, the file that it replaces, or its lock. KLayout adds the ending to a file that it is
overwriting."""
_NAME_LENGTH = 100
_LOCKS_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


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
    """A limit on the size of files kills the process, temporary file and all, unless its signal is ignored.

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


def _hidden(target: str, run: str, kind: str = "") -> str:
    folder, name = os.path.split(target)
    return os.path.join(folder, f".trimask-{run}{kind}-{name[-_NAME_LENGTH:]}")


def _remove(path: str) -> None:
    if os.path.lexists(path):
        with suppress(OSError):
            os.unlink(path)


def _remove_leftovers(target: str) -> None:
    """The hidden files that killed runs made for this output. A run that is alive holds the lock of its own."""
    folder, name = os.path.split(target)
    with suppress(OSError):
        for found in filter(None, map(_HIDDEN.fullmatch, os.listdir(folder))):
            if found["name"] == name[-_NAME_LENGTH:] and not _is_locked(_hidden(target, found["run"], ".lock")):
                _remove(os.path.join(folder, found[0]))


def _is_locked(path: str) -> bool:
    if not os.path.exists(path):
        return False
    with open(path, "r+b") as lock:
        return not try_lock(lock)


def _not_writable(path: str, error: Exception, cause: str) -> TrimaskError:
    remedy = "Free some space, or write elsewhere."
    if isinstance(error, PermissionError):  # Windows says so of a file that is open, too.
        remedy = "Close it in the program that has it open, or choose another name."
    return TrimaskError(f"Cannot write {path!r}: {cause}. {remedy}")


class OutputFiles:
    """A hidden file beside each output, which takes its place at the end."""

    def __init__(self) -> None:
        self._runs: dict[str, str] = {}
        """For each output, what tells its hidden files from those of other runs."""
        self._locks = ExitStack()

    def reserve(self, path: str, inputs: Sequence[str]) -> None:
        target = os.path.realpath(path)
        if os.path.exists(target) and any([os.path.exists(i) and os.path.samefile(i, target) for i in inputs]):
            raise TrimaskError(f"{path!r} is the input file, which is never changed. Choose another output name.")
        if target in self._runs:
            raise TrimaskError(f"{path!r} is given for two outputs. Give each its own file.")
        if os.path.exists(target) and not (os.path.isfile(target) and os.access(target, os.W_OK)):
            raise TrimaskError(f"Cannot write {path!r}: it is a folder, a device or read-only. Choose another name.")
        run = self._runs[target] = os.urandom(4).hex()
        try:
            open(_hidden(target, run), "xb").close()
            _remove(_hidden(target, run))  # A run that is killed before it writes leaves nothing.
        except OSError as error:
            raise TrimaskError(
                f"Cannot write {path!r}: {reason(error)}. Choose an existing, writable folder."
            ) from None
        _remove_leftovers(target)

    @contextmanager
    def writing(self, path: str) -> Iterator[str]:
        """The name to write to in place of `path`. It has the same ending."""
        target = os.path.realpath(path)
        temporary, lock = _hidden(target, self._runs[target]), _hidden(target, self._runs[target], ".lock")
        try:
            if not os.path.exists(lock):
                self._locks.callback(_remove, lock)
                try_lock(self._locks.enter_context(open(lock, "ab")))  # noqa: SIM115
            yield temporary
        except (OSError, RuntimeError) as error:
            if is_out_of_memory(error) or not is_system_failure(error):
                raise
            raise _not_writable(path, error, reason(error).replace(temporary, path)) from None

    def publish(self) -> None:
        """Each earlier file is set aside until all are replaced, and comes back if one cannot be."""
        last = next(reversed(self._runs), None)
        with ExitStack() as undo:
            for target, run in self._runs.items():
                with self.writing(target) as temporary:
                    existed = os.path.exists(target)
                    if existed:
                        os.chmod(temporary, os.stat(target).st_mode & 0o777)
                    if existed and target != last:  # Nothing can fail after the last.
                        os.replace(target, _hidden(target, run, ".old"))
                        undo.callback(os.replace, _hidden(target, run, ".old"), target)
                    os.replace(temporary, target)
                    if not existed:
                        undo.callback(_remove, target)
            undo.pop_all()
        for target, run in self._runs.items():
            _remove(_hidden(target, run, ".old"))
        self._runs.clear()
        self._locks.close()

    def discard(self) -> None:
        """Remove all that was written and not published."""
        for target, run in self._runs.items():
            _remove(_hidden(target, run))
        self._locks.close()


@contextmanager
def output_files(outputs: Sequence[str | None], inputs: Sequence[str] = ()) -> Iterator[OutputFiles]:
    """Check at once that the outputs can be written, and publish them if the block ends without an error."""
    files = OutputFiles()
    try:
        for path in outputs:
            if path is not None:
                files.reserve(path, inputs)
        yield files
        files.publish()
    finally:
        files.discard()


def try_lock(file: IO[bytes]) -> bool:
    """Whether the lock was free, or the file system has none. It is released when the process ends in any way."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in _LOCKS_UNSUPPORTED
    # A run that just ended may have deleted the file that we opened.
    return os.path.exists(file.name) and os.path.samestat(os.fstat(file.fileno()), os.stat(file.name))
