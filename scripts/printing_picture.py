"""The picture of the printing study, on a sample. Runs in KLayout, and writes into the `folder` that `-rd` names."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pya
from numpy.typing import NDArray

sys.path.extend(str(Path(__file__).resolve().parents[1] / folder) for folder in ("scripts", "python", "benchmarks"))

import trimask
from canvas import Panel, region, save_panels
from printing import hotspots, imaging, opc
from trimask.analysis.styles import Style, result_styles

CLIP = pya.Box(3620, 2850, 4720, 3950)
FIELD = hotspots.field_of(CLIP)
OPENINGS, PRINTED, HOTSPOTS = Style("", 0xC8C8C8, 0), Style("", 0x0072B2, 1, 2), Style("", 0xFF2020, 0)
STEP, DOT = 2, 9
"""In nanometers: the grid of the printed contours, and half the side of a hotspot's mark."""


def region_of(is_set: NDArray[np.bool_], pixel: int) -> pya.Region:
    """From pixels of the field, as a box for each run along y."""
    changes = np.argwhere(np.diff(is_set, axis=1, prepend=False, append=False))
    runs = (pixel * changes.reshape(-1, 4)).tolist()
    return region(*((x, low, x + pixel, high) for x, low, _, high in runs)).merged()


def printed_panel(drawn: pya.Region, masks: Sequence[pya.Region], *, with_bars: bool) -> Panel:
    """The first mask after OPC, and what it prints out of focus at the low dose."""
    exposure = hotspots.expose(drawn, masks, CLIP, with_bars=with_bars)
    image = min(hotspots.DOSES) * imaging.aerial_image(exposure.masks[0], max(hotspots.DEFOCUSES))
    ticks = np.arange(STEP / 2, FIELD.width(), STEP)
    grid = np.stack(np.meshgrid(ticks, ticks, indexing="ij"), axis=-1)
    printed = region_of(imaging.intensity_at(image, grid) > opc.THRESHOLD, STEP)
    openings = region_of(exposure.masks[0] > 0.5, imaging.MASK_PIXEL)

    tolerance = min(hotspots.TOLERANCES)
    places = exposure.sites[exposure.errors > tolerance].astype(int).tolist()
    target = masks[0].moved(-FIELD.left, -FIELD.bottom).sized(hotspots.ETCH_BIAS)
    on_outline = [(x, y) for x, y in places if not target.interacting(region((x - 1, y - 1, x + 1, y + 1))).is_empty()]
    dots = region(*((x - DOT, y - DOT, x + DOT, y + DOT) for x, y in on_outline))
    layers = (OPENINGS, openings), (PRINTED, printed), (HOTSPOTS, dots)
    caption = f"Mask 1 after OPC{', with assist bars' if with_bars else ''} (gray)"
    caption += f"\nPrinted out of focus (blue)\n{len(on_outline)} sites off by over {tolerance} nm (red)"
    return Panel(caption, [(style, shapes.moved(FIELD.left, FIELD.bottom)) for style, shapes in layers])


def main(folder: Path) -> None:
    layout = pya.Layout()
    layout.read(str(Path(__file__).resolve().parents[1] / "samples" / "rows.gds"))
    drawn = pya.Region(layout.top_cell().begin_shapes_rec(layout.layer(1, 0))).merged()
    result = trimask.decompose(
        drawn, dbu=layout.dbu, distance="120nm", overlap="10nm", min_piece="40nm", no_balance=True
    )
    layers = zip(result_styles(3), [*result.masks, result.conflicts, result.stitches])
    colored = Panel("Three masks\nMask 1 is blue, and stitches are pink", list(layers))
    panels = [colored, *(printed_panel(drawn, result.masks, with_bars=with_bars) for with_bars in (False, True))]
    save_panels(folder / "printing.png", panels, pya.DBox(CLIP), 300)


main(Path(globals()["folder"]))
