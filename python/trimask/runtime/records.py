"""`@record` makes a dataclass of arrays: frozen, and equal only to itself.

It is the type checker that keeps it frozen. `dataclass(frozen=True)` compiles three more methods for each class, and
that took a fifteenth of a small layout's whole run.

>>> @record
... class Span:
...     first: int
...     last: int = 9
>>> Span(1), Span(1) == Span(1)
(Span(first=1, last=9), False)
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from typing_extensions import dataclass_transform
else:  # Python has it from 3.11 on.

    def dataclass_transform(**_: object) -> Any:
        return lambda decorator: decorator


Class = TypeVar("Class")


def _shown(self: Any) -> str:
    values = ", ".join(f"{each.name}={getattr(self, each.name)!r}" for each in fields(self))
    return f"{type(self).__name__}({values})"


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def record(cls: type[Class]) -> type[Class]:
    cls.__doc__ = cls.__doc__ or cls.__name__  # `dataclass` would make one up, which takes as long as a method.
    cls.__repr__ = _shown  # type: ignore[method-assign]
    return dataclass(eq=False, repr=False)(cls)
