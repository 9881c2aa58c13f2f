"""The exceptions that trimask raises on purpose."""

OUT_OF_MEMORY = (
    "The machine ran out of memory. Work in tiles with tile-size, or in smaller ones, or with fewer workers."
)
_SIGNS_OF_NO_MEMORY = ("bad_alloc", "bad allocation", "allocate memory", "failed to map segment", "start new thread")
"""What KLayout, the loader of libraries and Python's threads say in place of raising MemoryError."""


class TrimaskError(Exception):
    """Refused input. The message names the cause and the remedy."""


class Contradiction(TrimaskError):
    """Precolors that no masks can keep. A run that ends so has nothing to resume."""


def is_out_of_memory(error: Exception) -> bool:
    if isinstance(error, TrimaskError):
        return False
    return isinstance(error, MemoryError) or any(sign in str(error) for sign in _SIGNS_OF_NO_MEMORY)


class Cancelled(Exception):
    """The user stopped the run."""


class OutOfTime(Exception):
    """The time limit passed during a step that can be left out."""
