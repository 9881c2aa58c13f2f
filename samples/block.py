"""The tutorial's sample: a small block of standard cells with gates, contacts, rails, vias and routing.

The process is made up, and the cells are no working circuits. Metal 1 is 70 nm wide with 70 nm spaces, and is meant for
a distance of 200 nm.
"""

from __future__ import annotations

from typing import NamedTuple

from klayout import db

GATE, CONTACT, METAL_1, VIA_1, METAL_2, BOUNDARY = 9, 10, 11, 12, 13, 235
WIDTH, PITCH, HEIGHT, RAIL, CUT = 70, 140, 1260, 170, 50
"""Of wires, tracks, cells, rails, and contacts and vias, in nanometers."""
LOW, HIGH = 210, HEIGHT - 210
"""The heights of the transistors' contacts."""


def _middle(track: int) -> int:
    return track * PITCH + PITCH


def upright(track: int, bottom: int, top: int) -> db.Box:
    return db.Box(_middle(track) - WIDTH // 2, bottom, _middle(track) + WIDTH // 2, top)


def level(first: int, last: int, y: int) -> db.Box:
    return db.Box(_middle(first), y, _middle(last), y).enlarged(WIDTH // 2, WIDTH // 2)


def cut(track: int, y: int) -> db.Box:
    return db.Box(_middle(track), y, _middle(track), y).enlarged(CUT // 2, CUT // 2)


class Gate(NamedTuple):
    """A standard cell. Its gates lie on the odd tracks. Places are a track and a height."""

    tracks: int
    wires: list[db.Box]
    grounded: list[int]
    powered: list[int]
    contacts: list[tuple[int, int]]
    input: tuple[int, int]
    output: int


GATES = {
    "INV": Gate(
        tracks=4,
        wires=[upright(1, 400, 860), upright(2, 155, 1105)],
        grounded=[0],
        powered=[0],
        contacts=[(1, 490), (2, LOW), (2, HIGH)],
        input=(1, 630),
        output=2,
    ),
    "NAND2": Gate(
        tracks=6,
        wires=[
            *(upright(1, 400, 790), upright(3, 330, 790)),
            *(upright(2, 860, 1105), level(2, 4, 895), upright(4, 155, 930)),
        ],
        grounded=[0],
        powered=[0, 4],
        contacts=[(1, 490), (3, 490), (2, HIGH), (4, LOW)],
        input=(1, 630),
        output=4,
    ),
    "NOR2": Gate(
        tracks=6,
        wires=[
            *(upright(1, 470, 860), upright(3, 470, 930)),
            *(upright(2, 155, 400), level(2, 4, 365), upright(4, 330, 1105)),
        ],
        grounded=[0, 4],
        powered=[0],
        contacts=[(1, 770), (3, 770), (2, LOW), (4, HIGH)],
        input=(1, 630),
        output=4,
    ),
    "AOI21": Gate(
        tracks=8,
        wires=[
            *(upright(1, 330, 790), upright(3, 470, 790), level(3, 4, 630), upright(5, 470, 790)),
            *(upright(0, 860, 1105), level(0, 4, 895), upright(4, 860, 1105)),
            *(upright(4, 155, 400), level(4, 6, 365), upright(6, 330, 1105), level(5, 6, 1070)),
        ],
        grounded=[0, 6],
        powered=[2],
        contacts=[(1, 490), (3, 630), (5, 630), (0, HIGH), (4, HIGH), (4, LOW), (6, HIGH)],
        input=(1, 630),
        output=6,
    ),
    "MUX2": Gate(
        tracks=10,
        wires=[
            *(level(1, 4, 630), level(5, 7, 630), upright(8, 155, 1105)),
            *(upright(0, 155, 1105), level(0, 4, 770), level(5, 6, 770), upright(6, 735, 1105)),
            *(upright(2, 155, 400), level(2, 6, 365), upright(6, 155, 400)),
        ],
        grounded=[4],
        powered=[2, 4],
        contacts=[
            *((1, 630), (3, 770), (5, 770), (7, 630)),
            *((0, LOW), (0, HIGH), (2, LOW), (6, LOW), (6, HIGH), (8, LOW), (8, HIGH)),
        ],
        input=(2, 630),
        output=8,
    ),
}
"""AOI21 needs a stitch. In MUX2, four line ends meet, which is a conflict until one of them is drawn shorter."""
SPARE_GATES = {
    "XOR2": Gate(
        tracks=5,
        wires=[upright(1, 400, 860), upright(2, 155, 1105), level(2, 3, HIGH), upright(3, 840, 1085)]
        + [upright(3, *span).moved(WIDTH, 0) for span in ((180, 450), (520, 770))],
        grounded=[0],
        powered=[0],
        contacts=[(1, 490), (2, LOW), (2, HIGH)],
        input=(1, 630),
        output=2,
    ),
}
"""Those that the block does not place. XOR2 has two wires so near to its right side that not every cell fits there."""
ROWS = (
    "INV NAND2 AOI21 MUX2 INV NAND2 NOR2 AOI21 NOR2",
    "NOR2 AOI21 NAND2 INV AOI21 NOR2 MUX2 INV NAND2",
    "NAND2 MUX2 INV AOI21 NAND2 NOR2 INV NOR2 AOI21",
    "AOI21 INV NOR2 NAND2 AOI21 INV NAND2 NOR2 MUX2",
)


def _draw_cell(cell: db.Cell, gate: Gate) -> None:
    rails = [db.Box(0, y - RAIL // 2, gate.tracks * PITCH, y + RAIL // 2) for y in (0, HEIGHT)]
    fingers = [upright(track, 0, LOW + 50) for track in gate.grounded]
    fingers += [upright(track, HIGH - 50, HEIGHT) for track in gate.powered]
    contacts = [*gate.contacts, *((track, LOW) for track in gate.grounded), *((track, HIGH) for track in gate.powered)]
    by_layer = {
        GATE: [upright(track, 110, HEIGHT - 110).enlarged(-10, 0) for track in range(1, gate.tracks - 1, 2)],
        CONTACT: [cut(*place) for place in contacts],
        METAL_1: [*rails, *fingers, *gate.wires],
    }
    for number, boxes in by_layer.items():
        for box in boxes:
            cell.shapes(cell.layout().layer(number, 0)).insert(box)
    for name, (track, y) in {"A": gate.input, "Z": (gate.output, HEIGHT // 2)}.items():
        cell.shapes(cell.layout().layer(METAL_1, 0)).insert(db.Text(name, _middle(track), y))


def _named(layout: db.Layout, name: str) -> int:
    """The properties of a net's shapes, or of an instance."""
    return layout.properties_id([[1, name]])


def _connect(top: db.Cell, place: db.Trans, first: int, to: tuple[int, int], net: str) -> None:
    """A wire on metal 2 from one cell's output to the next one's input, with a via at each end."""
    layout, (last, y) = top.layout(), to
    top.shapes(layout.layer(METAL_2, 0)).insert(place * level(first, last, y), _named(layout, net))
    for track in (first, last):
        top.shapes(layout.layer(VIA_1, 0)).insert(place * cut(track, y), _named(layout, net))


def block() -> db.Layout:
    """Rows of cells between shared rails; every other row is mirrored."""
    layout = db.Layout()
    layout.dbu = 0.001
    top, cells = layout.create_cell("TOP"), {name: layout.create_cell(name) for name in GATES}
    for name, gate in GATES.items():
        _draw_cell(cells[name], gate)
    for row, names in enumerate(map(str.split, ROWS)):
        track = 0
        for column, (name, following) in enumerate(zip(names, [*names[1:], None])):
            gate, place = GATES[name], db.Trans(0, row % 2 == 1, track * PITCH, (row + row % 2) * HEIGHT)
            top.insert(db.CellInstArray(cells[name].cell_index(), place), _named(layout, f"u{row}{column}"))
            if following:
                pin, y = GATES[following].input
                _connect(top, place, gate.output, (gate.tracks + pin, y), net=f"n{row}{column}")
            track += gate.tracks
    return layout


def block_edited() -> db.Layout:
    """With the tutorial's fix: one line end of MUX2 is drawn back."""
    layout = block()
    wire = level(0, 4, 770)
    for shape in layout.cell("MUX2").shapes(layout.layer(METAL_1, 0)).each():
        if shape.is_box() and shape.box == wire:
            shape.box = db.Box(wire.left, wire.bottom, wire.right - 120, wire.top)
    return layout


def library() -> db.Layout:
    """The cells alone, each a top cell with its outline. A placement site is one track wide."""
    layout = block()
    layout.cell("TOP").delete()
    for name, gate in SPARE_GATES.items():
        _draw_cell(layout.create_cell(name), gate)
    for name, gate in (GATES | SPARE_GATES).items():
        layout.cell(name).shapes(layout.layer(BOUNDARY, 0)).insert(db.Box(0, 0, gate.tracks * PITCH, HEIGHT))
    return layout
