"""The block of `block.py` as a router would leave it: a LEF of the technology, one of the cells, and a DEF."""

from __future__ import annotations

from block import CUT, GATES, HEIGHT, METAL_1, PITCH, RAIL, ROWS, SPARE_GATES, WIDTH, library
from klayout import db

ROW_TRACKS = sum(GATES[name].tracks for name in ROWS[0].split())


def _rect(box: db.Box) -> str:
    return f"RECT {box.left / 1000:g} {box.bottom / 1000:g} {box.right / 1000:g} {box.top / 1000:g} ;"


def tech_lef() -> str:
    lines = ["VERSION 5.8 ;", "", "UNITS", "  DATABASE MICRONS 1000 ;", "END UNITS", "MANUFACTURINGGRID 0.005 ;", ""]
    for cut, metal, direction, masks in (("contact", "metal1", "VERTICAL", 3), ("via1", "metal2", "HORIZONTAL", 2)):
        lines += [f"LAYER {cut}", "  TYPE CUT ;", f"  MASK {masks} ;", f"END {cut}", ""]
        lines += [f"LAYER {metal}", "  TYPE ROUTING ;", f"  MASK {masks} ;", f"  DIRECTION {direction} ;"]
        lines += [f"  PITCH {PITCH / 1000} ;", f"  WIDTH {WIDTH / 1000} ;", f"END {metal}", ""]
    lines.append("VIA via12 DEFAULT")
    for layer, size in (("metal1", WIDTH), ("via1", CUT), ("metal2", WIDTH)):
        lines += [f"  LAYER {layer} ;", f"    {_rect(db.Box(0, 0, 0, 0).enlarged(size // 2, size // 2))}"]
    return "\n".join([*lines, "END via12", "", "END LIBRARY", ""])


def _pins_and_obstructions(cell: db.Cell) -> list[str]:
    shapes = cell.shapes(cell.layout().layer(METAL_1, 0))
    pins = {text.text_string: text.bbox() for text in shapes.each(db.Shapes.STexts)}
    pins |= {"VSS": db.Box(0, 0, 0, 0), "VDD": db.Box(0, HEIGHT, 0, HEIGHT)}
    lines, rest = [], db.Region(shapes)
    for name, place in pins.items():
        own = rest.interacting(db.Region(place.enlarged(1, 1)))
        boxes = [shape.box for shape in shapes.each(db.Shapes.SBoxes) if (db.Region(shape.box) - own).is_empty()]
        lines += [f"  PIN {name}", "    PORT", "      LAYER metal1 ;", *(f"        {_rect(box)}" for box in boxes)]
        lines += ["    END", f"  END {name}"]
        rest -= own
    boxes = [shape.box for shape in shapes.each(db.Shapes.SBoxes) if (db.Region(shape.box) - rest).is_empty()]
    return lines + (
        ["  OBS", "    LAYER metal1 ;", *(f"      {_rect(box)}" for box in boxes), "  END"] if boxes else []
    )


def library_lef() -> str:
    lines = ["VERSION 5.8 ;", "", "SITE core", "  CLASS CORE ;", f"  SIZE {PITCH / 1000} BY {HEIGHT / 1000} ;"]
    lines += ["END core", ""]
    layout = library()
    for name, gate in (GATES | SPARE_GATES).items():
        lines += [f"MACRO {name}", "  CLASS CORE ;", f"  SIZE {gate.tracks * PITCH / 1000} BY {HEIGHT / 1000} ;"]
        lines += ["  SYMMETRY X Y ;", "  SITE core ;", *_pins_and_obstructions(layout.cell(name)), f"END {name}", ""]
    return "\n".join([*lines, "END LIBRARY", ""])


def block_def() -> str:
    components, nets = [], []
    for row, names in enumerate(map(str.split, ROWS)):
        x = 0
        for column, (name, following) in enumerate(zip(names, [*names[1:], None])):
            gate, orientation = GATES[name], "FS" if row % 2 else "N"
            components.append(f"- u{row}{column} {name} + PLACED ( {x} {row * HEIGHT} ) {orientation} ;")
            if following:
                pin, height = GATES[following].input
                start, end = x + (gate.output + 1) * PITCH, x + (gate.tracks + pin + 1) * PITCH
                y = row * HEIGHT + (HEIGHT - height if row % 2 else height)
                nets.append(
                    f"- n{row}{column} ( u{row}{column} Z ) ( u{row}{column + 1} A )\n"
                    f"  + ROUTED metal2 ( {start} {y} ) ( {end} * )\n"
                    f"    NEW metal1 ( {start} {y} ) via12\n    NEW metal1 ( {end} {y} ) via12 ;"
                )
            x += gate.tracks * PITCH
    width, height, supplies = ROW_TRACKS * PITCH, len(ROWS) * HEIGHT, []
    for first, name in enumerate(("VSS", "VDD")):
        ys = range(first * HEIGHT, height + 1, 2 * HEIGHT)
        rails = [f"metal1 {RAIL} + SHAPE FOLLOWPIN ( 0 {y} ) ( {width} * )" for y in ys]
        supplies.append(f"- {name} ( * {name} )\n  + ROUTED " + "\n    NEW ".join(rails) + " ;")
    lines = ["VERSION 5.8 ;", "DESIGN TOP ;", "UNITS DISTANCE MICRONS 1000 ;"]
    lines += [f"DIEAREA ( 0 {-RAIL // 2} ) ( {width} {height + RAIL // 2} ) ;"]
    lines += [f"TRACKS X 0 DO {ROW_TRACKS + 1} STEP {PITCH} LAYER metal1 ;"]
    lines += [f"TRACKS Y {PITCH // 2} DO {height // PITCH} STEP {PITCH} LAYER metal2 ;"]
    for section, statements in (("COMPONENTS", components), ("SPECIALNETS", supplies), ("NETS", nets)):
        lines += ["", f"{section} {len(statements)} ;", *statements, f"END {section}"]
    return "\n".join([*lines, "", "END DESIGN", ""])
