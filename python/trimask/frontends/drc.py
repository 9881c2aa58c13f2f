"""The Python side of the DRC verbs in ruby/trimask.rb. Answers are plain values that cross to Ruby."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import trimask

from ..config.options import NAMES, describe
from ..config.units import exact
from ..errors import Cancelled, TrimaskError
from .progress_bar import progress_bar

_answer: dict[str, Any] = {}
"""Ruby receives references, so the regions must live until it has copied them."""


_POWERS = {"LENGTH": 1, describe("wide")[0]: 1, describe("bin_origin")[0]: 1, "AREA": 2}
"""Of the database unit, by an option's placeholder."""


def _in_micrometers(value: Any, unit: float) -> Any:
    if isinstance(value, list):
        return [_in_micrometers(item, unit) for item in value]
    return value * unit if isinstance(value, int) else value


def call(verb: str, layers: Any, dbu: float, options: dict[str, Any]) -> dict[str, Any]:
    """The fields of the verb's result, or `error`. As everywhere in a deck, a whole number is in database units."""
    for name, value in options.items():
        if name in NAMES and (power := _POWERS.get(describe(name)[0])):
            options[name] = _in_micrometers(value, float(exact(dbu) ** power))
    try:
        with progress_bar() as listener:
            result = getattr(trimask, verb)(layers, dbu=dbu, progress=listener, **options)
    except TrimaskError as error:
        return {"error": str(error)}
    except Cancelled:
        return {"error": "Cancelled."}
    _answer.update({field.name: getattr(result, field.name) for field in fields(result)})
    return _answer


def release() -> None:
    _answer.clear()
