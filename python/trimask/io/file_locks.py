"""Tell whether another run is at work on something, or was killed."""

from __future__ import annotations

import errno
import os
import sys
from typing import IO

_LOCKS_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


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
