"""The exceptions that trimask raises on purpose."""


class TrimaskError(Exception):
    """Refused input. The message names the cause and the remedy."""


class Cancelled(Exception):
    """The user stopped the run."""


class OutOfTime(Exception):
    """The time limit passed during a step that can be left out."""
