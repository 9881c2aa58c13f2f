"""How the command line and the batch script end: with a summary or one message, and an exit status."""

from __future__ import annotations

import os
import signal
import sys
import threading
import traceback
from contextlib import suppress
from typing import Callable, TextIO

from ..errors import OUT_OF_MEMORY, TrimaskError, is_out_of_memory

REFUSED, INTERRUPTED = 2, 130


def say(text: str, stream: TextIO) -> None:
    """Whatever the terminal's encoding, and whether or not anyone still listens."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    with suppress(BrokenPipeError):
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _unexpected(error: Exception) -> str:
    if is_out_of_memory(error):
        return OUT_OF_MEMORY
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"Failed with {type(error).__name__} at {os.path.basename(frame.filename)}:{frame.lineno}: "
        f"{' '.join(str(error).split())}. Nothing was written. This is a bug in trimask: please report it, with the "
        "input and options."
    )


def exit_status(command: Callable[[], tuple[str, int]]) -> int:
    """Run a command that gives its text and status. No failure may end in Python's own 1, which means conflicts."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        text, status = command()
    except KeyboardInterrupt:
        say("trimask: Interrupted. No output was written; a tiled run resumes when started again.", sys.stderr)
        return INTERRUPTED
    except Exception as error:
        say(f"trimask: {error if isinstance(error, TrimaskError) else _unexpected(error)}", sys.stderr)
        return REFUSED
    say(text, sys.stdout)
    return status
