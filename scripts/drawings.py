"""The manual's drawings. Runs in KLayout, and writes them into the `folder` that `-rd` names.

Every mask and marker in them is a result of trimask, and each caption ends with that run's counts.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pya

sys.path.extend([str(Path(__file__).resolve().parents[1] / folder) for folder in ("scripts", "python")])

import trimask
from canvas import DRAWN, MARK, Box, Panel, region, rendered, save_panels
from example import FEATURES, example_panels
from trimask.analysis.styles import lock_styles, result_styles
from trimask.config.units import counted

NOTHING = pya.Region()


class Drawing(NamedTuple):
    panels: Sequence[Panel]
    window: Box
    width: int = 260
    """Of each panel, in pixels."""


def decomposed(shapes: pya.Region, **options: Any) -> trimask.Result:
    return trimask.decompose(shapes, dbu=0.001, **{"distance": "120nm", "overlap": "10nm", **options})


def panel_of(caption: str, result: trimask.Result, marks: pya.Region = NOTHING, **notes: Any) -> Panel:
    layers = [*zip(result_styles(3), [*result.masks, result.conflicts, result.stitches]), (MARK, marks)]
    counts = f"{counted(result.report['conflicts'], 'conflict')}, {counted(result.report['stitches'], 'stitch')}"
    return Panel(f"{caption}\n{counts}", layers, **notes)


def on_one_mask(caption: str, boxes: Sequence[Box], rulers: Sequence[Any], **rules: Any) -> Panel:
    """To show what a spacing rule forbids, the shapes are precolored alike."""
    shapes = region(*boxes)
    return panel_of(caption, decomposed(shapes, precolor=[shapes, NOTHING, NOTHING], **rules), rulers=rulers)


def feature() -> Drawing:
    shapes = region((0, 0, 40, 200), (0, 160, 200, 200), (160, 90, 200, 200), (100, 0, 300, 40))
    masks = panel_of("", decomposed(shapes))
    return Drawing(
        [Panel("Four drawn shapes", [(DRAWN, shapes)]), replace(masks, caption="Two features")],
        (-40, -20, 340, 220),
        220,
    )


def conflict() -> Drawing:
    wire = (0, 0, 40, 120)
    panels = [
        on_one_mask("Exactly the distance", [wire, (160, 0, 200, 120)], [((40, 140), (160, 140))]),
        on_one_mask("Closer", [wire, (140, 0, 180, 120)], [((40, 140), (140, 140))]),
        on_one_mask("100 nm from corner to corner", [(0, 0, 40, 60), (120, 120, 160, 180)], []),
    ]
    return Drawing(panels, (-60, -10, 260, 195), 220)


def stitch() -> Drawing:
    shapes = region(*(box for name in "ABCD" for box in FEATURES[name]))  # Those of the worked example.
    panels = [
        panel_of("Four features, each whole", decomposed(shapes, no_stitches=True)),
        panel_of("Four features in five pieces", decomposed(shapes)),
    ]
    return Drawing(panels, (-300, -105, 250, 345))


def uniformity() -> Drawing:
    wires = [(50 + 190 * k, 50, 110 + 190 * k, 1150) for k in range(6)]
    uneven = [region(*wires[:4]), region(wires[4]), region(wires[5])]
    panels = []
    for areas, precolor in (("4 : 1 : 1", uneven), ("2 : 2 : 2", None)):
        result = decomposed(region(*wires), precolor=precolor)
        panel = panel_of("", result, marks=region((50, 50, 1250, 1250)))
        panels.append(
            replace(panel, caption=f"One bin, with areas of {areas}\nDU {result.report['density']['du_worst']:g}")
        )
    return Drawing(panels, (-400, 20, 1700, 1280))


def _bridge(caption: str, marks: pya.Region = NOTHING, **options: Any) -> Panel:
    """A wire that needs a stitch, since the precolored pads at its two ends leave each end another mask."""
    pads = [region((0, 90, 40, 130)), region((0, -90, 40, -50), (460, -90, 500, -50)), region((460, 90, 500, 130))]
    result = decomposed(region((0, 0, 500, 40)), precolor=pads, **{"overlap": "20nm", **options})
    return panel_of(caption, result, marks)


_BRIDGE = (-30, -100, 530, 140)


def _stitch_box(panel: Panel) -> pya.Box:
    return next(shapes.bbox() for style, shapes in panel.layers if style.name == "stitches")


def overlap() -> Drawing:
    panels = []
    for length in (20, 80):
        panel = _bridge(f"--overlap {length}nm", overlap=f"{length}nm")
        box = _stitch_box(panel)
        panels.append(replace(panel, rulers=[((box.left, 65), (box.right, 65))]))
    return Drawing(panels, _BRIDGE)


def min_piece() -> Drawing:
    panels = [_bridge(f"--min-piece {length}nm", min_piece=f"{length}nm") for length in (200, 300)]
    return Drawing([replace(panel, labels=[((250, 70), "500 nm long")]) for panel in panels], _BRIDGE)


def min_area() -> Drawing:
    panels = [_bridge(f"--min-area {area}nm2", min_area=f"{area}nm2") for area in (8000, 12000)]
    return Drawing([replace(panel, labels=[((250, 70), "500 nm by 40 nm")]) for panel in panels], _BRIDGE)


def keep_out() -> Drawing:
    via = region((225, -5, 275, 45))
    panels = [_bridge("The stitch lands on a via", via), _bridge("The via as --keep-out", via, keep_out=via)]
    return Drawing(panels, _BRIDGE)


def grid() -> Drawing:
    lines = region(*((x, -40, x + 1, 80) for x in range(50, 500, 50)))
    panels = [_bridge("Without a grid"), _bridge("--grid 50nm", grid="50nm")]
    return Drawing([replace(panel, layers=[(DRAWN, lines), *panel.layers]) for panel in panels], _BRIDGE)


def precolor() -> Drawing:
    wires = region(*((0, 90 * k, 400, 90 * k + 40) for k in range(3)))
    pins = [region((0, 0, 60, 40)), NOTHING, region((340, 0, 400, 40), (170, 180, 230, 220))]
    given = Panel("Wires, and precolors\nfor masks 1 and 3", [(DRAWN, wires), *zip(lock_styles(), pins)])
    return Drawing([given, panel_of("The masks", decomposed(wires, precolor=pins))], (-50, -15, 450, 235))


def tips() -> Drawing:
    rules = {"tip_width": "45nm", "tip_to_side": "140nm", "tip_to_tip": "160nm"}
    wire = (0, 50, 120, 90)
    panels = [
        on_one_mask("Side to side", [(80, -20, 120, 160), (250, -20, 290, 160)], [((120, 110), (250, 110))], **rules),
        on_one_mask("Tip to side", [wire, (250, -20, 290, 160)], [((120, 110), (250, 110))], **rules),
        on_one_mask("Tip to tip", [wire, (270, 50, 390, 90)], [((120, 110), (270, 110))], **rules),
    ]
    return Drawing(panels, (-15, -30, 405, 170), 240)


def wide() -> Drawing:
    def beside(caption: str, width: int, run: int) -> Panel:
        rulers = [((430, 140), (430, 140 + width)), ((430, 0), (430, 140)), ((0, -110), (run, -110))]
        return on_one_mask(caption, [(0, 140, 400, 140 + width), (0, -40, run, 0)], rulers, wide="80nm:200nm:160nm")

    panels = [
        beside("Not wide", 60, 400),
        beside("Wide, with a short run", 120, 150),
        beside("Wide, with a long run", 120, 400),
    ]
    return Drawing(panels, (-110, -130, 620, 275))


def separators() -> Drawing:
    wires, mark = region((0, 0, 40, 160), (260, 0, 300, 160)), region((20, 60, 280, 100))
    panels = [
        panel_of("Without the rule", decomposed(wires, precolor=[wires, NOTHING, NOTHING]), mark),
        panel_of(
            "With it, held on one mask", decomposed(wires, precolor=[wires, NOTHING, NOTHING], separators=mark), mark
        ),
        panel_of("With it, the masks differ", decomposed(wires, separators=mark), mark),
    ]
    return Drawing(panels, (-60, -10, 360, 170), 220)


def same_mask() -> Drawing:
    wires = region((0, 0, 40, 160), (130, 0, 170, 120), (260, 0, 300, 160))
    mark = region((10, 140, 30, 200), (10, 180, 290, 200), (270, 140, 290, 200)).merged()
    panels = [
        panel_of("Without the rule", decomposed(wires)),
        panel_of("A same-mask shape", decomposed(wires, same_mask=mark), mark),
    ]
    return Drawing(panels, (-60, -10, 360, 210), 220)


def _block(**options: Any) -> tuple[pya.Region, trimask.Result]:
    """Metal 1 of the tutorial's sample, and its masks."""
    layout = pya.Layout()
    layout.read(str(Path(__file__).resolve().parents[1] / "samples" / "block.gds"))
    contacts, metal, vias = (
        pya.Region(layout.top_cell().begin_shapes_rec(layout.layer(n, 0))).merged() for n in (10, 11, 12)
    )
    return metal, decomposed(metal, distance="200nm", overlap=None, grid="5nm", keep_out=contacts + vias, **options)


def density_limit() -> Drawing:
    panels = []
    for caption, limit in (("Without a limit", None), ("--max-du 1.5", 1.5)):
        _, result = _block(bin_size="5.3um", max_du=limit)
        panels.append(panel_of(f"{caption}: sliding DU {result.report['density']['du_sliding']:.2f}", result))
    return Drawing(panels, (-30, -130, 8150, 5170), 400)


def before_and_after() -> Drawing:
    metal, result = _block(bin_size="5.3um", max_du=1.5)
    after = replace(panel_of("", result), caption="Three masks. Stitches are pink, and conflicts red")
    return Drawing(
        [Panel("One layer, too dense for one exposure", [(DRAWN, metal)]), after], (1300, -130, 4560, 2650), 400
    )


def example_before() -> Drawing:
    return Drawing(example_panels()[:2], (-240, -120, 320, 360), 350)


def example_after() -> Drawing:
    return Drawing(example_panels()[2:], (-240, -120, 320, 360), 350)


def icon(path: Path) -> None:
    """For KLayout's package manager, which shows 64 pixels each way."""
    shapes = region((0, 0, 40, 220), (0, 180, 220, 220), (90, 0, 130, 130), (180, 0, 220, 130))
    rendered(list(zip(lock_styles(), decomposed(shapes).masks)), pya.DBox(-18, -18, 238, 238), 64, 64).save(str(path))


DRAWINGS = (
    *(before_and_after, feature, conflict, stitch, uniformity, example_before, example_after),
    *(overlap, min_piece, min_area, keep_out, grid, precolor, tips, wide, separators, same_mask, density_limit),
)


def main(folder: Path) -> None:
    for draw in DRAWINGS:
        panels, window, width = draw()
        save_panels(folder / f"{draw.__name__}.png", panels, pya.DBox(*window), width)
        print(draw.__name__, [panel.caption.split("\n")[-1] for panel in panels], flush=True)
    icon(folder / "icon.png")


main(Path(globals()["folder"]))
