"""Layouts that the studies draw. Each is written into a folder, and comes back as a case."""

from __future__ import annotations

import dataclasses
import itertools
import random
import re
import statistics
from pathlib import Path

from klayout import db
from timing import Case


def copies_of(case: Case, columns: int, rows: int, folder: str, *, flat: bool) -> Case:
    shapes, dbu = case.shapes()
    layout = db.Layout()
    layout.dbu = dbu
    top, part = layout.create_cell("TOP"), layout.create_cell("PART")
    part.shapes(layout.layer(db.LayerInfo.from_string(case.layer))).insert(shapes)
    gap = round(10 * float(case.distance_nm) / 1000 / dbu)
    steps = db.Vector(shapes.bbox().width() + gap, 0), db.Vector(0, shapes.bbox().height() + gap)
    top.insert(db.CellInstArray(part.cell_index(), db.Trans(), *steps, columns, rows))
    if flat:
        top.flatten(True)
    path = Path(folder) / f"{case.name}-{columns}x{rows}.gds"
    layout.write(str(path))
    return dataclasses.replace(case, name=f"{case.name}, {columns} x {rows} {'flat' if flat else 'array'}", file=path)


def shifted_copies(case: Case, side: int, folder: str) -> Case:
    """A square of instances of the case's top cell. Each is shifted a little, so that no two tiles are equal."""
    layout, chance = db.Layout(), random.Random(side)
    layout.read(str(case.file))
    part, distance = layout.top_cell(), round(float(case.distance_nm) / 1000 / layout.dbu)
    extent, top = part.bbox_per_layer(layout.layer(db.LayerInfo.from_string(case.layer))), layout.create_cell("COPIES")
    for column, row in itertools.product(range(side), repeat=2):
        x = column * (extent.width() + 20 * distance) + chance.randrange(10 * distance)
        y = row * (extent.height() + 20 * distance) + chance.randrange(10 * distance)
        top.insert(db.CellInstArray(part.cell_index(), db.Trans(x, y)))
    path = Path(folder) / f"{case.name}-shifted.gds"
    layout.write(str(path))
    return dataclasses.replace(case, name=f"{case.name}, {side} x {side} copies", file=path)


def placed_chip(design: Case, features: int, folder: str) -> Case:
    """A square of rows with at least so many features. It has a placed design's cells, as often as that, at random.

    A cell is whatever has the design's usual height, and reaches as far as its rails. A third of the places get the
    cell with the fewest features, as fillers.
    """
    layout, chance = db.Layout(), random.Random(features)
    layout.read(str(design.file))
    model, layer = layout.top_cell(), layout.layer(db.LayerInfo.from_string(design.layer))
    drawing = [placed.cell for placed in model.each_inst() if not placed.cell.bbox_per_layer(layer).empty()]
    bottom, top = statistics.mode((cell.bbox(layer).bottom, cell.bbox(layer).top) for cell in drawing)
    used = [cell.cell_index() for cell in drawing if (cell.bbox(layer).bottom, cell.bbox(layer).top) == (bottom, top)]
    height = top + bottom  # The rails lie on the row's edges, and the cell's origin on the lower one.
    width = {cell: layout.cell(cell).bbox(layer).width() for cell in set(used)}
    without_rails = {cell: db.Region(layout.cell(cell).shapes(layer)).merged().count() - 2 for cell in width}
    filler = min(width, key=lambda cell: (without_rails[cell], width[cell], cell))

    def draw() -> int:
        return filler if chance.random() < 1 / 3 else chance.choice(used)

    sample = [draw() for _ in range(10_000)]
    length = features * sum(map(width.get, sample)) / sum(map(without_rails.get, sample))
    side, chip, row = (length * height) ** 0.5, layout.create_cell("CHIP"), 0
    path = Path(folder) / f"{design.name}-chip-{features}.gds"
    while features > 0:
        x = 0
        while x < side:
            cell, is_mirrored = draw(), chance.random() < 0.5
            in_row = db.Trans(db.Trans.M90, width[cell], 0) if is_mirrored else db.Trans()
            to_row = db.Trans(db.Trans.M0, x, (row + 1) * height) if row % 2 else db.Trans(x, row * height)
            chip.insert(db.CellInstArray(cell, to_row * in_row))
            x, features = x + width[cell], features - without_rails[cell]
        row += 1
    options = db.SaveLayoutOptions()
    options.select_cell(chip.cell_index())
    layout.write(str(path), options)
    return dataclasses.replace(design, name=f"{row:,} rows of {design.name}'s cells", file=path)


def one_rail(neighbors: int, folder: str) -> Case:
    """One rail, and along it wires of which any three in a row conflict with it and with each other."""
    layout = db.Layout()
    shapes = layout.create_cell("TOP").shapes(layout.layer(1, 0))
    shapes.insert(db.Box(0, 0, 90 * neighbors, 80))
    for k in range(neighbors):
        shapes.insert(db.Box(90 * k, 130, 90 * k + 40, 400 + 50 * (k % 3)))
    path = Path(folder) / f"rail-{neighbors}.gds"
    layout.write(str(path))
    return Case(f"one rail, {neighbors:,} neighbors", "", path, "1/0", "150", "10", "40")


def with_edits(case: Case, folder: str) -> Case:
    """With one shape deleted, one moved and one grown. Some instances are flattened for that."""
    layout = db.Layout()
    layout.read(str(case.file))
    layer, step = (
        layout.layer(db.LayerInfo.from_string(case.layer)),
        round(0.2 * float(case.distance_nm) / 1000 / layout.dbu),
    )
    top = layout.top_cell()
    for placed in list(top.each_inst())[:: max(1, top.child_instances() // 30)]:
        placed.flatten()
    shapes = list(top.shapes(layer).each(db.Shapes.SPolygons | db.Shapes.SBoxes))
    deleted, moved, grown = (shapes[k * len(shapes) // 4] for k in (1, 2, 3))
    moved.transform(db.Trans(step, step))
    grown.polygon = grown.polygon.sized(step // 2)
    deleted.delete()
    path = Path(folder) / "edited.gds"
    layout.write(str(path))
    return dataclasses.replace(case, file=path)


def _drawn(name: str, layout: db.Layout, folder: str) -> Case:
    path = Path(folder) / f"{name.split()[0]}.gds"
    layout.write(str(path))
    return Case(name, "", path, "1/0", "120", "10", "30")


def unalike(folder: str, side: int = 300) -> Case:
    """Corners of two boxes each, and no two of them alike. The boxes do repeat, so only their clumps can tell."""
    layout, chance = db.Layout(), random.Random(1)
    shapes = layout.create_cell("TOP").shapes(layout.layer(1, 0))
    for number, lengths in enumerate(chance.sample(range(150 * 150 * 20), side * side)):
        x, y = 290 * (number % side), 290 * (number // side)
        rest, width = divmod(lengths, 20)
        across, up = divmod(rest, 150)
        shapes.insert(db.Box(x, y, x + 80 + across, y + 30))
        shapes.insert(db.Box(x, y, x + 30 + width, y + 80 + up))
    return _drawn("unalike features", layout, folder)


def routed_wires(folder: str, tracks: int = 1500) -> Case:
    """Paths of up to 20 um on tracks, some with a jog, and with a pad at each end."""
    layout, chance = db.Layout(), random.Random(1)
    shapes = layout.create_cell("TOP").shapes(layout.layer(1, 0))
    for y in range(0, 140 * tracks, 140):
        x = 10 * chance.randrange(300)
        while x < 140 * tracks:
            jog, end = x + 10 * chance.randrange(20, 1000), x + 10 * chance.randrange(1020, 2000)
            rise = chance.choice([0, 0, 50])
            points = [db.Point(x, y), db.Point(jog, y), db.Point(jog, y + rise), db.Point(end, y + rise)]
            shapes.insert(db.Path(points if rise else points[::3], 30))
            for pad in points[::3]:
                shapes.insert(db.Box(pad, pad).enlarged(25, 20))
            x = end + 10 * chance.randrange(12, 100)
    return _drawn("routed wires", layout, folder)


def gappy_array(folder: str) -> Case:
    """A staggered array of vias, of which a quarter is missing. It has masks without a conflict."""
    layout, chance = db.Layout(), random.Random(0)
    shapes = layout.create_cell("TOP").shapes(layout.layer(1, 0))
    for row, column in itertools.product(range(70), repeat=2):
        if chance.random() >= 0.25:
            shapes.insert(db.Box(0, 0, 18, 18).moved(36 * column + 18 * (row % 2), 36 * row))
    path = Path(folder) / "gappy.gds"
    layout.write(str(path))
    return Case("an array with gaps", "", path, "1/0", "30", "6", "18")


def varied_library(case: Case, copies: int, folder: str) -> Case:
    """So many times each cell. In all but the first, two features are cut short, at the top or the bottom."""
    layout, chance = db.Layout(), random.Random(0)
    layout.read(str(case.file))
    layer = layout.layer(db.LayerInfo.from_string(case.layer))
    for cell, number in itertools.product(layout.top_cells(), range(1, copies)):
        features = list(db.Region(cell.shapes(layer)).merged().each())
        inner = [k for k, feature in enumerate(features) if feature.bbox().width() < cell.bbox(layer).width()]
        cut_off = {
            k: round(0.005 * chance.randint(1, 10) / layout.dbu) for k in chance.sample(inner, min(2, len(inner)))
        }
        copy = layout.create_cell(f"{cell.name}_{number}")
        copy.copy_shapes(cell)
        copy.shapes(layer).clear()
        for k, feature in enumerate(features):
            window = feature.bbox().moved(0, chance.choice([-1, 1]) * cut_off.get(k, 0))
            copy.shapes(layer).insert(db.Region(feature) & db.Region(window))
    path = Path(folder) / f"library-{copies}.gds"
    layout.write(str(path))
    return dataclasses.replace(case, file=path)


def repeated_def(path: Path, side: int, folder: str) -> Path:
    """A square of copies of a design that OpenROAD wrote, each with its own names."""
    text = path.read_text(encoding="utf-8")
    width, height = map(int, re.search(r"DIEAREA \( 0 0 \) \( (\d+) (\d+)", text).groups())

    def copy(section: str, body: str, number: int) -> str:
        def moved(point: re.Match) -> str:
            steps = zip(point.groups(), (number % side * width, number // side * height))
            return " ".join(["(", *(word if word == "*" else str(int(word) + step) for word, step in steps)])

        before = "(?<=PLACED )" if section == "PINS" else ""  # A pin's shapes lie around its place.
        body = re.sub(before + r"\( (\d+|\*) (\d+|\*)", moved, body)
        return re.sub(r"(- |NET )(\S+)", rf"\1\2_{number}", body)

    def copies(found: re.Match) -> str:
        section, count, body = found.groups()
        bodies = "".join(copy(section, body, number) for number in range(side**2))
        return f"{section} {int(count) * side**2} ;{bodies}END {section}"

    result = Path(folder, f"{path.stem}_{side}.def")
    result.write_text(re.sub(r"(?ms)^(COMPONENTS|PINS|SPECIALNETS|NETS) (\d+) ;(.*?)END \1", copies, text), "utf-8")
    return result
