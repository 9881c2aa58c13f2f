"""Draw the sample layouts: python samples/draw.py [FOLDER].

`block.py` has those of the tutorial and the recipes, and `routed.py` their LEF and DEF.
 All others are on layer 1/0, the wires for 120 nm.
"""

from __future__ import annotations

import sys
from pathlib import Path

from block import block, block_edited, library
from klayout import db
from routed import block_def, library_lef, tech_lef

WIDTH, PITCH, HEIGHT, RAIL = 40, 90, 900, 80
"""Of wires, wire tracks, cells and rails, in nanometers."""

Box = tuple[int, int, int, int]


def _layout() -> tuple[db.Layout, db.Cell, int]:
    layout = db.Layout()
    layout.dbu = 0.001
    return layout, layout.create_cell("TOP"), layout.layer(1, 0)


def _flat(boxes: list[Box]) -> db.Layout:
    layout, top, layer = _layout()
    for box in boxes:
        top.shapes(layer).insert(db.Box(*box))
    return layout


def clique() -> db.Layout:
    """Four features that are all too close to each other. One stitch in the bracket resolves that."""
    bracket = [(-180, -90, -140, 330), (-180, -90, 40, -50), (-180, 290, 130, 330)]
    return _flat([*bracket, (0, 0, 40, 240), (90, 0, 130, 95), (90, 145, 130, 240)])


def conflict() -> db.Layout:
    """Four squares that are all too close to each other, and too small for a stitch."""
    return _flat([(x, y, x + WIDTH, y + WIDTH) for x in (0, PITCH) for y in (0, PITCH)])


def _upright(track: int, bottom: int, top: int) -> Box:
    return track * PITCH + 25, bottom, track * PITCH + 25 + WIDTH, top


def _level(first: int, last: int, y: int) -> Box:
    return first * PITCH + 25, y, last * PITCH + 25 + WIDTH, y + WIDTH


CELLS: dict[str, tuple[int, list[Box]]] = {
    "INV": (3, [_upright(0, 0, 230), _upright(0, 670, HEIGHT), _upright(0, 330, 570), _upright(1, 130, 770)]),
    "NAND": (
        5,
        [
            *(_upright(0, 0, 220), _upright(0, 690, HEIGHT), _upright(3, 690, HEIGHT)),
            *(_upright(0, 320, 560), _upright(1, 270, 510), _upright(3, 330, 560)),
            *(_upright(2, 130, 640), _level(1, 2, 600), _upright(1, 600, 780), _level(2, 3, 130)),
        ],
    ),
    "MUX": (
        7,
        [
            *(_upright(0, 130, 770), _level(0, 3, 130), _level(0, 4, 730), _upright(2, 220, 680)),
            *(_upright(3, 220, 420), _upright(3, 480, 680), _upright(5, 0, 260), _upright(5, 360, 640)),
        ],
    ),
    "LATCH": (
        9,
        [
            *(_level(0, 6, 130), _upright(0, 130, 500), _level(1, 4, 230), _upright(4, 230, 560)),
            *(_level(1, 3, 330), _level(1, 2, 430), _level(0, 3, 620), _level(2, 7, 730), _upright(7, 240, 770)),
            *(_upright(6, 240, 640), _upright(0, 740, HEIGHT)),
        ],
    ),
    "TIE": (4, [(x, y, x + WIDTH, y + WIDTH) for x in (70, 160) for y in (380, 470)] + [_upright(1, 0, 240)]),
}
"""Each cell's width in tracks, and its wires. TIE holds a conflict that no stitch resolves."""


def rows(count: int = 24, tracks: int = 240) -> db.Layout:
    """Rows of standard cells between shared rails; every other row is mirrored."""
    layout, top, layer = _layout()
    cells = {}
    for name, (width, wires) in CELLS.items():
        cells[name] = layout.create_cell(name)
        for box in (*wires, *((0, y - RAIL // 2, width * PITCH, y + RAIL // 2) for y in (0, HEIGHT))):
            cells[name].shapes(layer).insert(db.Box(*box))
    choices = ["INV", "NAND", "MUX", "LATCH"] * 15 + ["TIE"]
    state = 1
    for row in range(count):
        track = 0
        while track < tracks:
            state = state * 48271 % 2147483647
            name = choices[state % len(choices)]
            placement = db.Trans(0, row % 2 == 1, track * PITCH, (row + row % 2) * HEIGHT)
            top.insert(db.CellInstArray(cells[name].cell_index(), placement))
            track += CELLS[name][0]
    return layout


def vias(size: int = 12) -> db.Layout:
    """For vias.drc: a staggered array of small and large vias, whose centers are 100 to 103 nm apart."""
    boxes = []
    for row in range(size):
        for column in range(size):
            x, y, half = 100 * column + 50 * (row % 2), 90 * row, 15 if (row + column) % 4 else 22
            boxes.append((x - half, y - half, x + half, y + half))
    return _flat(boxes)


def main(folder: Path) -> None:
    options = db.SaveLayoutOptions()
    options.gds2_write_timestamps = False
    for draw in (block, block_edited, library, clique, conflict, rows, vias):
        draw().write(str(folder / f"{draw.__name__}.gds"), options)
    for name, text in {"tech.lef": tech_lef(), "library.lef": library_lef(), "block.def": block_def()}.items():
        (folder / name).write_bytes(text.encode())


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
