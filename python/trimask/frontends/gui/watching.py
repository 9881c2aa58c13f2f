"""After each edit, whether the selected cause is still there.

The solver has a thread of its own. KLayout holds Python's lock while it waits for the user, so a timer lends that to
the thread for a few milliseconds at a time, and the editor goes on in between.
"""

from __future__ import annotations

import threading
from typing import Callable

import pya

from ...analysis.explain.revisit import Answer, Revisit
from ...errors import TrimaskError
from ...layer.scene import Drawing

SLICE_SECONDS = 0.01
WAITING = "Looking whether the cause is still there..."
UNEDITED = "After each edit, this line says whether the cause is still there."


class Watch:
    def __init__(self, revisit: Revisit, say: Callable[[str, bool | None], None], *, is_stale: bool) -> None:
        """`say` is given a sentence, and whether the cause is gone."""
        self._revisit, self._say = revisit, say
        self._seen = self._unedited = None if is_stale else revisit.signature()
        self._thread: threading.Thread | None = None
        self._answer = "That could not be found out. Press Run Again.", False
        self.is_gone = False
        """By the latest answer."""
        self._timer = pya.QTimer()
        self._timer.timeout = self._lend

    @property
    def has_seen_an_edit(self) -> bool:
        """One that is still in the layout."""
        return self._unedited is not None and self._seen != self._unedited

    def look(self) -> None:
        """An edit that comes while the solver is at work is noticed after that."""
        if self._thread is None and (signature := self._revisit.signature()) != self._seen:
            self._seen = signature
            self._say(WAITING, None)
            self._thread = threading.Thread(target=self._solve, args=[self._revisit.read()], daemon=True)
            self._thread.start()
            self._timer.start(0)

    def _solve(self, surroundings: Drawing) -> None:
        try:
            answer = self._revisit.answer(surroundings)
            self._answer = answer.value, answer == Answer.GONE
        except TrimaskError as error:  # The edit may have left no room for a stitch that two locks need.
            self._answer = str(error), False

    def _lend(self) -> None:
        if self._thread is not None:
            self._thread.join(SLICE_SECONDS)
            if not self._thread.is_alive():
                self.stop()
                self.is_gone = self._answer[1]
                self._say(*self._answer)

    def stop(self) -> None:
        self._timer.stop()
        self._thread = None
