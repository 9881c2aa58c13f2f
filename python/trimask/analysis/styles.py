"""How masks, markers and locks are drawn. The colors are from Okabe and Ito's color-blind-safe palette."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pya

from ..config.units import Layer

_SOLID, _DOTTED = 0, 2
_MASKS = ((0x0072B2, 6), (0xE69F00, 10), (0x009E73, 14), (0x56B4E9, 15))
_MUTED = ((0x909090, 5), (0xA08070, 9), (0x8080B0, 5), (0x80A080, 9))
MAX_MASKS = len(_MASKS)


@dataclass(frozen=True)
class Style:
    name: str
    color: int
    pattern: int
    width: int = 1

    def title(self, layer: Layer) -> str:
        """In the layer list. It also tells trimask's entries from the user's."""
        return f"{self.name} {layer}"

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


def lock_styles() -> list[Style]:
    return [Style(f"lock {number + 1}", color, _SOLID) for number, (color, _) in enumerate(_MASKS)]


def write_layer_properties(path: str, layers: Sequence[Layer], others: Sequence[Layer]) -> None:
    """`layers` are those of the masks, conflicts and stitches. The `others` come first, and so are drawn below them."""
    muted = [Style("", *_MUTED[number % len(_MUTED)]) for number in range(len(others))]
    entries = []
    for layer, style in zip([*others, *layers], [*muted, *result_styles(len(layers) - 2)]):
        values = {"name": style.name and style.title(layer), "source": f"{layer}@1", "width": str(style.width)}
        values |= {"frame-color": f"#{style.color:06x}", "fill-color": f"#{style.color:06x}"}
        values |= {"dither-pattern": f"I{style.pattern}"}
        entries.append("".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items()))
    entries.append("<source>*/*@*</source>")  # KLayout adds any further layers here.
    with open(path, "w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="utf-8"?>\n<layer-properties>\n')
        file.writelines(f" <properties>{entry}</properties>\n" for entry in entries)
        file.write("</layer-properties>\n")
