"""KLayout's own progress bar, with its Cancel button."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

import pya

from ..errors import Cancelled
from ..runtime.progress import Listener


@contextmanager
def progress_bar() -> Iterator[Listener]:
    bar = pya.RelativeProgress("trimask", 1000, 1)
    drawn = 0.0

    def listener(stage: str, share: float) -> None:
        nonlocal drawn
        if time.monotonic() - drawn > 0.05:
            try:
                bar.desc = f"trimask: {stage}"
                bar.set(int(1000 * share), True)
            except RuntimeError:
                raise Cancelled from None
            drawn = time.monotonic()

    try:
        yield listener
    except RuntimeError as error:  # KLayout's own operations, such as merging, notice the button too.
        if "cancel" in str(error).lower():
            raise Cancelled from None
        raise
    finally:
        bar._destroy()
