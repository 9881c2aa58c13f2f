"""Helpers and Hypothesis strategies that the tests share."""

import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import numpy as np
import pya
import trimask
from hypothesis import strategies as st
from trimask.graph.model import FREE, Graph
from trimask.runtime.pairs import Pairs, distinct_pairs

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "samples"
GUI_DRIVER = ROOT / "tests" / "frontends" / "gui_driver.py"
SHARED = ROOT.parent / "shared"
TRIMASK = [sys.executable, "-m", "trimask"]
TRIO = pya.Region([pya.Polygon(pya.Box(x, y, x + 30, y + 30)) for x, y in ((0, 145), (140, 145), (70, 60))])
RULES = ("--layer", "1/0", "--distance", "120nm")
CHECKED_RULES = (
    *("distance", "overlap", "min_piece", "bin_size", "bin_overlap", "bin_origin"),
    *("tip_width", "tip_to_side", "tip_to_tip", "wide", "min_area", "max_du"),
)
TILED = (*RULES, "--tile-size", "8um")


def run(*command, **keywords):
    return subprocess.run([str(word) for word in command], capture_output=True, text=True, timeout=600, **keywords)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def cli(*arguments, **keywords):
    return run(*TRIMASK, *arguments, **keywords)


def klayout_environment(home):
    """KLayout's Python must not find the libraries of the Python that runs the tests."""
    environment = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VIRTUAL_ENV", "DISPLAY")}
    return {**environment, "KLAYOUT_HOME": str(home), "PATH": os.defpath + ":/usr/local/bin"}


def linked_home(folder):
    """A new KLAYOUT_HOME with the checkout as a plain Salt package, and no private libraries."""
    (folder / "salt").mkdir(parents=True)
    (folder / "salt" / "trimask").symlink_to(ROOT)
    return klayout_environment(folder)


def clone_into(folder):
    """The working tree as a repository of its own."""
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "dist"))
    for command in ("init -q", "add -A", "-c user.name=test -c user.email=test@example.invalid commit -qm test"):
        subprocess.run(["git", *command.split()], cwd=folder, check=True)
    return folder


def borrowing_venv(folder):
    """A new environment without trimask. It sees the libraries of this one, so they are not fetched again."""
    run(sys.executable, "-m", "venv", folder, check=True)
    (packages,) = folder.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "bin"


def hide_tips(home, configuration="<config></config>"):
    """KLayout's own tips are modal dialogs."""
    tips = "only-top-level-shown-by-default=3,editor-mode=4,editor-mode=0,macro-editor-basic-tips=0"
    hidden = f"<tip-window-hidden>{tips}</tip-window-hidden>"
    (home / "klayoutrc").write_text(configuration.replace("<config>", f"<config>{hidden}"))


def region(*shapes):
    """From boxes given as four numbers, and KLayout shapes."""
    result = pya.Region()
    for shape in shapes:
        result.insert(pya.Box(*shape) if isinstance(shape, tuple) else shape)
    return result


def read(path, *layers):
    """The merged regions of some layers of a file."""
    layout = load(path)
    return [pya.Region(layout.top_cell().begin_shapes_rec(layout.layer(*layer))).flatten().merged() for layer in layers]


def load(path):
    layout = pya.Layout()
    layout.read(str(path))
    return layout


def cells_of(layout, without=()):
    """By the cells' names, all that each holds as sorted texts. Arrays count by their members."""
    layers = [(index, layout.get_info(index)) for index in layout.layer_indexes()]
    layers = [(index, info) for index, info in layers if (info.layer, info.datatype) not in without]

    def items(cell):
        for index, info in layers:
            yield from (f"{info} {shape.polygon or shape}" for shape in cell.shapes(index).each())
        for placed in cell.each_inst():
            yield from (f"{placed.cell.name} {place}" for place in placed.cell_inst.each_cplx_trans())

    return {cell.name: sorted(items(cell)) for cell in layout.each_cell()}


def sample(name):
    return read(SAMPLES / f"{name}.gds", (1, 0))[0]


def masks_in(path, layer=1):
    return read(path, *((layer, 101 + k) for k in range(3)))


def same(these, those):
    return len(these) == len(those) and all((a ^ b).is_empty() for a, b in zip(these, those))


def write(path, layers, dbu=0.001, cell="TOP"):
    layout = pya.Layout()
    layout.dbu = dbu
    top = layout.create_cell(cell)
    for layer, shapes in layers.items():
        top.shapes(layout.layer(*layer)).insert(shapes)
    layout.write(str(path))
    return path


def polygon(*corners):
    return pya.Polygon([pya.Point(*corner) for corner in corners])


def square(x, y):
    return pya.Box(x, y, x + 30, y + 30)


def regular(kind, size, drop=0.0, seed=0):
    """A layout that has a coloring without conflicts: its shapes on each mask of one, and the options for it."""
    rng = np.random.default_rng(seed)
    masks, distance = {"checkers": (2, 24), "staggered": (3, 30), "tracks": (3, 60), "square": (4, 35)}[kind]
    witness = [pya.Region() for _ in range(masks)]
    for row, column in itertools.product(range(size), range(size // 5 if kind == "tracks" else size)):
        x, y, length = 36 * column, 36 * row, 18
        if kind == "tracks":
            x, length, mask = 500 * column + 170 * (row % 3) + int(rng.integers(60)), 380, row % 3
        elif kind == "staggered":
            x, mask = x + 18 * (row % 2), (column + 2 * (row % 2)) % 3
        else:
            mask = (row + column) % 2 if kind == "checkers" else 2 * (row % 2) + column % 2
        if rng.random() >= drop:
            witness[mask].insert(pya.Box(x, y, x + length, y + 18))
    return witness, {"masks": masks, "distance": f"{distance}nm", "overlap": "6nm", "min_piece": "18nm"}


def trio(cell="TOP"):
    """A layout with three squares on 1/0 that need three masks at 120 nm, and its cell."""
    layout = pya.Layout()
    top = layout.create_cell(cell)
    top.shapes(layout.layer(1, 0)).insert(TRIO)
    return layout, top


def with_a_fixable_cell():
    """A layout that places the cell GATE five times, in four orientations. At 120 nm, GATE has one conflict.

    Two pads and the end of a wire are all too close to each other, and to a second wire that ends beside them.
    """
    layout, top = trio()
    gate = layout.create_cell("GATE")
    boxes = (0, 0, 40, 40), (90, 0, 130, 40), (0, 130, 40, 400), (90, 100, 130, 400), (400, 0, 440, 100)
    gate.shapes(layout.layer(1, 0)).insert(region(*boxes))
    for k, turn in enumerate((5, 0, 1, 6, 0)):
        top.insert(pya.CellInstArray(gate.cell_index(), pya.Trans(turn % 4, turn > 3, 2000 + 1500 * k, 0)))
    return layout


def finger(contacts, active=(-30, 100, 70, 400)):
    """The four features of that gate, held in place by contacts on 7/0 and walls. Only the left wire can give way.

    It is the net gnd, and has a contact at each of the given heights. They land on 8/0.
    """
    layout = pya.Layout()
    top, metal = layout.create_cell("TOP"), layout.layer(1, 0)
    top.shapes(metal).insert(pya.Box(0, 130, 40, 400), layout.properties_id([[1, "gnd"]]))
    others = (0, 0, 40, 40), (90, 0, 130, 40), (90, 100, 130, 400)
    top.shapes(metal).insert(region(*others))
    held = (5, 5, 35, 35), (95, 5, 125, 35), (95, 100, 125, 130), (5, 365, 35, 395)
    top.shapes(layout.layer(9, 0)).insert(region(*held).sized(8, 0))  # They overhang, and so cannot be moved.
    top.shapes(layout.layer(7, 0)).insert(region(*((5, y, 35, y + 30) for y in contacts)))
    top.shapes(layout.layer(8, 0)).insert(pya.Box(*active))
    return layout


def apply_edits(layout, fix):
    """Those of a report's entry."""
    for edit in fix["edits"]:
        shapes = layout.cell(fix["cell"]).shapes(layout.layer(*map(int, edit["layer"].split("/"))))
        box = pya.Region(pya.DBox(*edit.get("remove", edit.get("add"))).to_itype(layout.dbu))
        rest = pya.Region(shapes) + box if "add" in edit else pya.Region(shapes) - box
        shapes.clear()
        shapes.insert(rest)


def fixes_in(path, dbu=0.001):
    """(cell, what the move takes from it) for each fix in a marker database, by its text alone."""
    database, found = pya.ReportDatabase(), []
    database.load(str(path))
    for text in (value.string() for item in database.each_item() for value in item.each_value() if value.is_string()):
        if fix := re.fullmatch(r"In (.*), move the edge from \((.*), (.*)\) to \((.*), (.*)\) (\w+) by (.*) nm.", text):
            cell, *ends, direction, length = fix.groups()
            edge, step = pya.DBox(*map(float, ends)), float(length) / 1000
            dx, dy = {"left": (-step, 0), "right": (step, 0), "up": (0, step), "down": (0, -step)}[direction]
            found.append((cell, (edge + edge.moved(dx, dy)).to_itype(dbu)))
    return found


def trim(layout, cell, layer, box):
    shapes = layout.cell(cell).shapes(layout.layer(*layer))
    rest = pya.Region(shapes) - pya.Region(box)
    shapes.clear()
    shapes.insert(rest)


def decompose_file(source, output, **options):
    return trimask.decompose_file(source, output, **{"layer": "1/0", "distance": "120nm", **options})


def assert_sound(drawn, masks, report, dbu=0.001, **marks):
    """The invariants of every result, by KLayout's geometry operations."""
    used = report["options"]
    rules = {name: used[name] for name in CHECKED_RULES}
    found = trimask.check(masks, dbu=dbu, layer=drawn, **rules, **marks).report
    assert (found["broken_links"] or 0, found["small_pieces"] or 0) == (0, 0)
    assert (found["lost_area"], found["added_area"], found["slivers"], found["short_overlaps"] or 0) == (0, 0, 0, 0)
    for name in ("features", "conflicts", "stitches"):
        assert report[name] == found[name], name
    assert report["lower_bound"] <= report["cost"]
    assert report["density"].get("bins_over_limit") == found["density"].get("bins_over_limit")
    assert (
        report["native_conflicts"] <= report["conflicts_lower_bound"] <= min(report["conflicts"], report["lower_bound"])
    )
    assert report["optimal"] == (report["lower_bound"] == report["cost"])


def decomposed(drawn, distance="120nm", **options):
    """Decompose, and assert the invariants."""
    result = trimask.decompose(drawn, dbu=0.001, distance=distance, **options)
    everything = sum(options.get("precolor", []), drawn)
    marks = {name: options.get(name) for name in ("separators", "same_mask")}
    assert_sound(everything, result.masks, result.report, **marks)
    assert (result.conflicts.count(), result.stitches.count()) == (
        result.report["conflicts"],
        result.report["stitches"],
    )
    return result


def changed_pieces(before, after):
    """The pieces that hold area which was on another mask before, by KLayout's operations."""
    drawn = sum(before, pya.Region())
    return sum(new.merged().overlapping(new & (drawn - old)).count() for old, new in zip(before, after))


def score(source, output, layer, masks, distance, *extra):
    tool = SHARED / "tools" / "score.py"
    return json.loads(
        run(
            sys.executable, tool, source, output, "--layer", layer, "--masks", masks, "--distance", distance, *extra
        ).stdout
    )


def colorings(fixed, masks):
    choices = [range(masks) if color == FREE else [color] for color in fixed]
    return (np.array(colors, np.int8) for colors in itertools.product(*choices))


def keeps_ties(graph, colors):
    return (colors[graph.ties.u] == colors[graph.ties.v]).all()


def optimum(graph, rules):
    legal = (colors for colors in colorings(graph.fixed, rules.masks) if keeps_ties(graph, colors))
    return min(graph.cost(colors, rules).sum() for colors in legal)


@st.composite
def graphs(draw, size=7, masks=3, loops=False):
    """Decomposition graphs whose features are trees, or with `loops`, any connected graph."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.integers(max(2, size - 3), size))
    feature = np.cumsum(rng.random(n) < draw(st.sampled_from([0.3, 0.6, 1])))
    feature -= feature[0]
    stitch_edges = [
        (rng.choice(np.flatnonzero(feature[:s] == feature[s])), s) for s in range(1, n) if feature[s] == feature[s - 1]
    ]
    if loops:
        stitch_edges += [
            pair
            for pair in itertools.combinations(range(n), 2)
            if feature[pair[0]] == feature[pair[1]] and rng.random() < 0.3
        ]
    u, v = np.triu_indices(n, 1)
    close = rng.random(len(u)) < draw(st.sampled_from([0.3, 0.6, 0.9]))
    fixed = np.where(rng.random(n) < draw(st.sampled_from([0, 0.3])), rng.integers(0, masks, n), FREE).astype(np.int8)
    stitch_u, stitch_v = np.array(stitch_edges, np.int64).reshape(-1, 2).T
    return Graph(feature, fixed, distinct_pairs(u[close], v[close]), Pairs(stitch_u, stitch_v))


@st.composite
def layouts(draw, slanted=False, extent=1000):
    """Wires on tracks that bend, branch and close rings; then boxes anywhere, which touch and leave slits."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    drawn, tracks = pya.Region(), extent // 70
    for _ in range(int(tracks**2 * draw(st.sampled_from([0.1, 0.25, 0.4])))):
        x, y = (70 * int(z) for z in rng.integers(0, tracks, 2))
        length = 70 * int(rng.choice([0, 1, 2, 3, 5, tracks // 2]))
        drawn.insert(
            pya.Box(x, y, x + 30 + length, y + 30) if rng.random() < 0.6 else pya.Box(x, y, x + 30, y + 30 + length)
        )
    for _ in range(draw(st.sampled_from([0, 5, 20]))):
        step = int(rng.choice([1, 10]))
        x, y, w, h = (int(z) // step * step for z in (*rng.integers(0, extent, 2), *rng.integers(10, 120, 2)))
        drawn.insert(pya.Box(x, y, x + w, y + h))
    for _ in range(draw(st.integers(1, 6)) if slanted else 0):
        x, y = (70 * int(z) for z in rng.integers(0, tracks, 2))
        rise = int(rng.choice([-140, -70, 70, 140]))
        corners = [(x, y), (x, y + 40), (x + abs(rise), y + rise + 40), (x + abs(rise), y + rise)]
        drawn.insert(pya.Polygon([pya.Point(*corner) for corner in corners]))
    return drawn.merged()


@st.composite
def on_a_corner_of_tiles(draw, shapes, tile):
    """A small layout, and a dot at which the tiles begin, so that their borders cross anywhere in the layout."""
    drawn = draw(shapes)
    x, y = (draw(st.integers(0, side // 10)) * 10 for side in (drawn.bbox().right, drawn.bbox().top))
    return drawn + region(square(0, 0).moved(x + 2 - tile, y + 2 - tile))


@st.composite
def process_rules(draw):
    """Options in nanometers, for `layouts` at a distance of 90 to 120 nm. Many lie exactly on a drawn length."""
    rules = {}
    if draw(st.booleans()):
        rules["tip_width"] = draw(st.sampled_from([29, 30, 40, 75, 100]))
        rules["tip_to_side"] = draw(st.sampled_from([None, 110, 111, 150, 181]))
        rules["tip_to_tip"] = draw(st.sampled_from([None, 125, 180, 251]))
    row = st.tuples(*map(st.sampled_from, ([20, 30, 31, 45, 99], [0, 30, 100, 240], [111, 140, 181, 200])))
    rules["wide"] = draw(st.lists(row, max_size=2))
    rules["min_area"] = draw(st.sampled_from([None, 1500, 4000, 12000]))
    return {name: value for name, value in rules.items() if value}


def with_units(rules):
    """The options for `process_rules`."""
    written = {name: f"{value}nm2" if name == "min_area" else f"{value}nm" for name, value in rules.items()}
    return {**written, "wide": [[f"{length}nm" for length in row] for row in rules.get("wide", [])]}


@st.composite
def marks(draw, extent=1000):
    """Shapes for separators or links: dots, bars, slanted lines, and a few that are long."""
    rng, shapes = np.random.default_rng(draw(st.integers(0, 2**32))), pya.Region()
    for _ in range(draw(st.sampled_from([1, 3, 8])) * (extent // 1000) ** 2):
        x, y = (int(z) * 10 for z in rng.integers(0, extent // 10, 2))
        dx, dy = (
            int(z) * 10 for z in rng.integers(-1, 2, 2) * rng.integers(3, rng.choice([25, 25, 25, extent // 10]), 2)
        )
        shapes.insert(
            polygon((x, y), (x + dx, y + dy), (x + dx + 10, y + dy + 3))
            if dx and dy
            else pya.Box(x, y, x + dx + 5, y + dy + 5)
        )
    return shapes


def marker_texts(path, category):
    database = pya.ReportDatabase()
    database.load(str(path))
    items = database.each_item_per_category(database.category_by_path(category).rdb_id())
    return [value.string() for item in items for value in item.each_value() if value.is_string()]


def explained_sets(path, dbu):
    """(texts, features) of each explanation in a marker database."""
    database = pya.ReportDatabase()
    database.load(str(path))
    found = []
    for item in database.each_item_per_category(database.category_by_path("explanations").rdb_id()):
        values = list(item.each_value())
        found.append(
            (
                [v.string() for v in values if v.is_string()],
                [v.polygon().to_itype(dbu) for v in values if v.is_polygon()],
            )
        )
    return found
