"""How masks, markers and locks are drawn. The colors are from Okabe and Ito's color-blind-safe palette."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pya

from ..config.rules_file import Section
from ..config.units import Layer

_SOLID, _DOTTED = 0, 2
_COLORS = (0x0072B2, 0xE69F00, 0x009E73, 0x56B4E9)
_HATCHINGS = ((6, 10, 14, 15), (23, 27, 31, 35), (33, 37, 25, 29), (4, 8, 12, 13), (5, 9, 3, 7), (16, 17, 18, 19))
"""For each level of a stack, KLayout's pattern for each mask."""
_SHADES = (0, 0.35, -0.3, 0.55, -0.15, 0.18, -0.42)
"""There is one more of these than of the hatchings, so that 42 levels differ."""
GROUP_ENDING = " masks"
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


def result_styles(masks: int, section: Section | None = None) -> list[Style]:
    """For the masks, the conflicts and the stitches. Each mask also has its own hatching.

    In a stack, a mask has about the same color on every layer, and each section gives it another shade and hatching.
    """
    level = section.level if section else 0
    hatching, shade = _HATCHINGS[level % len(_HATCHINGS)], _SHADES[level % len(_SHADES)]
    styles = [Style(f"mask {k + 1}", _shaded(_COLORS[k], shade), hatching[k]) for k in range(masks)]
    return [*styles, Style("conflicts", 0xFF2020, _DOTTED, 3), Style("stitches", 0xCC79A7, _SOLID, 3)]


def group_title(section: Section) -> str:
    """In the layer list, a section's entries are a group, which one click hides."""
    return f"{section.name}{GROUP_ENDING}"


def _shaded(color: int, shade: float) -> int:
    """Mixed with this share of white, or if it is negative, of black."""
    toward = 255 if shade > 0 else 0
    channels = [round(value + (toward - value) * abs(shade)) for value in color.to_bytes(3, "big")]
    return int.from_bytes(bytes(channels), "big")


def lock_styles() -> list[Style]:
    return [Style(f"lock {number + 1}", color, _SOLID) for number, color in enumerate(_COLORS)]


def write_layer_properties(
    path: str, outputs: Mapping[Section | None, Sequence[Layer]], others: Sequence[Layer]
) -> None:
    """`outputs` are the layers of the masks, conflicts and stitches. The `others` are drawn below them."""
    entries = [_as_xml(layer, Style("", *_MUTED[number % len(_MUTED)])) for number, layer in enumerate(others)]
    for section, layers in outputs.items():
        own = list(map(_as_xml, layers, result_styles(len(layers) - 2, section)))
        if section is not None:
            members = "".join(f"\n  <group-members>{entry}</group-members>" for entry in own)
            own = [f"<name>{html.escape(group_title(section))}</name><source>*/*@*</source>{members}"]
        entries += own
    entries.append("<source>*/*@*</source>")  # KLayout adds any further layers here.
    with open(path, "w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="utf-8"?>\n<layer-properties>\n')
        file.writelines(f" <properties>{entry}</properties>\n" for entry in entries)
        file.write("</layer-properties>\n")


def _as_xml(layer: Layer, style: Style) -> str:
    values = {"name": style.name and style.title(layer), "source": f"{layer}@1", "width": str(style.width)}
    values |= {"frame-color": f"#{style.color:06x}", "fill-color": f"#{style.color:06x}"}
    values |= {"dither-pattern": f"I{style.pattern}"}
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items())
