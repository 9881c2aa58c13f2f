"""How masks, markers and locks are drawn. The colors are from Okabe and Ito's color-blind-safe palette."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pya

from ..config.units import Layer

_SOLID, _DOTTED = 0, 2
_COLORS = (0x0072B2, 0xE69F00, 0x009E73, 0x56B4E9)
_HATCHINGS = ((6, 10, 14, 15), (23, 27, 31, 35), (33, 37, 25, 29), (4, 8, 12, 13), (5, 9, 3, 7), (16, 17, 18, 19))
"""For each level of a stack, KLayout's pattern for each mask."""
_SHADES = (0, 0.35, -0.3, 0.55, -0.15, 0.18, -0.42)
"""There is one more of these than of the hatchings, so that 42 levels differ."""
_AFTER_SECTION = ": "
_MUTED = ((0x909090, 5), (0xA08070, 9), (0x8080B0, 5), (0x80A080, 9))
MAX_MASKS = len(_COLORS)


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


def result_styles(masks: int, section: str = "", level: int = 0) -> list[Style]:
    """For the masks, the conflicts and the stitches. Each mask also has its own hatching.

    In a stack, a mask has about the same color on every layer. The layer's `level` gives it another shade and hatching.
    """
    prefix = f"{section}{_AFTER_SECTION}" if section else ""
    hatching, shade = _HATCHINGS[level % len(_HATCHINGS)], _SHADES[level % len(_SHADES)]
    styles = [Style(f"{prefix}mask {k + 1}", _shaded(_COLORS[k], shade), hatching[k]) for k in range(masks)]
    return [*styles, Style(f"{prefix}conflicts", 0xFF2020, _DOTTED, 3), Style(f"{prefix}stitches", 0xCC79A7, _SOLID, 3)]


def stack_styles(outputs: Mapping[str, Sequence[Layer]]) -> dict[Layer, Style]:
    """From the layers of each section's masks, conflicts and stitches. A lone layer's section has no name."""
    styles: dict[Layer, Style] = {}
    for level, (section, layers) in enumerate(outputs.items()):
        styles.update(zip(layers, result_styles(len(layers) - 2, section, level)))
    return styles


def _shaded(color: int, shade: float) -> int:
    """Mixed with this share of white, or if it is negative, of black."""
    toward = 255 if shade > 0 else 0
    channels = [round(value + (toward - value) * abs(shade)) for value in color.to_bytes(3, "big")]
    return int.from_bytes(bytes(channels), "big")


def is_title_of(name: str, layer: Layer) -> bool:
    """Whether this name in the layer list is one that trimask gives to the layer."""
    titles = [style.title(layer) for style in (*result_styles(MAX_MASKS), *lock_styles())]
    return name.rpartition(_AFTER_SECTION)[2] in titles


def lock_styles() -> list[Style]:
    return [Style(f"lock {number + 1}", color, _SOLID) for number, color in enumerate(_COLORS)]


def write_layer_properties(path: str, styles: Mapping[Layer, Style], others: Sequence[Layer]) -> None:
    """The `others` come first, and so are drawn below the styled layers."""
    muted = {layer: Style("", *_MUTED[number % len(_MUTED)]) for number, layer in enumerate(others)}
    entries = []
    for layer, style in {**muted, **styles}.items():
        values = {"name": style.name and style.title(layer), "source": f"{layer}@1", "width": str(style.width)}
        values |= {"frame-color": f"#{style.color:06x}", "fill-color": f"#{style.color:06x}"}
        values |= {"dither-pattern": f"I{style.pattern}"}
        entries.append("".join(f"<{tag}>{html.escape(value)}</{tag}>" for tag, value in values.items()))
    entries.append("<source>*/*@*</source>")  # KLayout adds any further layers here.
    with open(path, "w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="utf-8"?>\n<layer-properties>\n')
        file.writelines(f" <properties>{entry}</properties>\n" for entry in entries)
        file.write("</layer-properties>\n")
