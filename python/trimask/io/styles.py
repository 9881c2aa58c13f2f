"""How masks and markers are drawn. The colors are from Okabe and Ito's color-blind-safe palette."""

from __future__ import annotations

from dataclasses import dataclass

import pya

_SOLID, _DOTTED = 0, 2
_MASKS = ((0x0072B2, 5), (0xE69F00, 9), (0x009E73, 13), (0x56B4E9, 3))
MAX_MASKS = len(_MASKS)


@dataclass(frozen=True)
class Style:
    name: str
    color: int
    pattern: int
    width: int = 1

    def properties(self, source: str) -> pya.LayerProperties:
        properties = pya.LayerProperties()
        properties.source, properties.name = source, self.name
        properties.fill_color = properties.frame_color = self.color
        properties.dither_pattern, properties.width = self.pattern, self.width
        return properties


def result_styles(masks: int) -> list[Style]:
    """For the masks, the conflicts and the stitches. Each mask also has its own hatching."""
    styles = [Style(f"mask {number + 1}", *_MASKS[number]) for number in range(masks)]
    return [*styles, Style("conflicts", 0xFF2020, _DOTTED, 3), Style("stitches", 0xCC79A7, _SOLID, 3)]
