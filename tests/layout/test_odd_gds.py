"""Complete GDS files that KLayout refuses or misreads, put together record by record."""

import gzip
import json
import struct

import pya
import pytest
import trimask
from support import RULES, cli, decompose_file, load, masks_in, read, region, same, trio
from trimask.config.options import Options
from trimask.layout.layers import find_cells

CONTEXT = "$$$CONTEXT_INFO$$$"
NANOMETER, SINGLE_PRECISION = "3e4189374bc6a7f0 3944b82fa09b5a54", "3e4189372cae0000 3944b82f80000000"
QUARTER, RIGHT_ANGLE = bytes.fromhex("4040000000000000"), bytes.fromhex("425a000000000000")


def record(kind, data=b""):
    data += bytes(len(data) % 2)
    return struct.pack(">HH", len(data) + 4, kind) + data


def element(kind, *records, xy, after=b""):
    return record(kind) + b"".join(records) + record(0x1003, struct.pack(f">{len(xy)}i", *xy)) + after + record(0x1100)


ON_LAYER_1 = record(0x0D02, b"\0\1"), record(0x0E02, b"\0\0")


def box(x0, y0, x1, y1):
    return element(0x0800, *ON_LAYER_1, xy=(x0, y0, x0, y1, x1, y1, x1, y0, x0, y0))


def placement(name, *records, after=b""):
    return element(0x0A00, record(0x1206, name.encode()), *records, xy=(0, 0), after=after)


def cell(name, *elements):
    return record(0x0502, bytes(24)) + record(0x0606, name.encode()) + b"".join(elements) + record(0x0700)


def library(path, *cells, units=NANOMETER):
    head = record(0x0002, b"\2\x58") + record(0x0102, bytes(24)) + record(0x0206, b"LIB")
    data = head + record(0x0305, bytes.fromhex(units)) + b"".join(cells) + record(0x0400)
    path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)
    return path


WIRES = box(0, 0, 600, 40), box(0, 80, 600, 120)
METADATA = record(0x2B02, b"\0\0") + record(0x2C06, b"META(width)=##0.04")


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"each_cell": True}, {"tile_size": "2.4um", "workers": 2}])
@pytest.mark.parametrize("output", ["o.gds", "o.oas"])
def test_the_cell_for_metadata_is_not_the_design_wherever_it_stands(output, options, tmp_path):
    context = cell(CONTEXT, placement("CHIP", after=METADATA), placement("WIRES", after=METADATA))
    chip = cell("CHIP", placement("WIRES"), box(5000, 0, 5600, 40))
    source = library(tmp_path / "in.gds", chip, cell("WIRES", *WIRES), context)
    assert decompose_file(source, tmp_path / output, **options)["features"] == 3
    layout = load(tmp_path / output)
    assert sum(layout.cell("CHIP").shapes(layout.layer(1, 101 + k)).size() for k in range(3)) == 3
    checked = cli("check", tmp_path / output, *RULES, "--mask-layers", "1/101,1/102,1/103")
    assert (checked.returncode, checked.stdout.split(":")[0]) == (0, "3 features")
    with pytest.raises(trimask.TrimaskError, match="holds metadata"):  # As the menu finds it.
        find_cells(load(source), Options.parse({"distance": 1}))


def test_a_mask_cell_that_is_replaced_takes_its_metadata_along(tmp_path):
    layout, part = trio("A")
    step = pya.Vector(1000, 0)
    layout.create_cell("TOP").insert(pya.CellInstArray(part.cell_index(), pya.Trans(), step, pya.Vector(), 4, 1))
    layout.write(str(tmp_path / "in.gds"))
    decompose_file(tmp_path / "in.gds", tmp_path / "cells.gds", hierarchical=True)
    layout = load(tmp_path / "cells.gds")
    for each in layout.each_cell():
        each.add_meta_info(pya.LayoutMetaInfo("width", 0.04, None, True))
    layout.write(str(tmp_path / "meta.gds"))
    decompose_file(tmp_path / "meta.gds", tmp_path / "flat.gds", replace=True)
    assert [b"$tm" in (tmp_path / name).read_bytes() for name in ("meta.gds", "flat.gds")] == [True, False]
    assert load(tmp_path / "flat.gds").cell("A").meta_info_value("width") == 0.04


@pytest.mark.parametrize("name", ["in.gds", "in.gds.gz"])
@pytest.mark.parametrize(
    ("cells", "advice"),
    [
        ([cell("A", *WIRES), cell("A", *WIRES)], "name A already exists.* defines that cell twice"),
        ([cell("A", record(0x3401, b"\0\0"), *WIRES)], "STRCLASS record"),
        ([cell("A", record(0x3B01, b"\0\0"), *WIRES)], "damaged there, or has a record"),
    ],
)
def test_the_advice_fits_the_cause(cells, advice, name, tmp_path):
    with pytest.raises(trimask.TrimaskError, match=advice):
        decompose_file(library(tmp_path / name, *cells), tmp_path / "o.gds")


def path_of_width(width):
    return element(0x0900, *ON_LAYER_1, record(0x0F03, struct.pack(">i", width)), xy=(0, 0, 4000, 0))


SHRUNK, TURNED = (record(0x1A01, b"\0\0") + each for each in (record(0x1B05, QUARTER), record(0x1C05, RIGHT_ANGLE)))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["in.gds", "in.gds.gz"])
@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        ([cell("A", path_of_width(-40)), cell("TOP", placement("A", SHRUNK))], "paths of absolute width"),
        ([cell("A", path_of_width(40)), cell("TOP", placement("A", SHRUNK))], None),
        ([cell("A", path_of_width(-40)), cell("TOP", placement("A", TURNED))], None),
        (
            [
                cell("B", *WIRES),
                cell("A", placement("B", record(0x1A01, b"\0\2"))),
                cell("TOP", placement("A", TURNED)),
            ],
            "in the cell 'A': Absolute transformations are not supported.",
        ),
        ([cell("TOP", *WIRES, 30 * element(0x0800, *ON_LAYER_1, xy=(0, 0, 5, 5)))], "and again elsewhere: BOUNDARY"),
    ],
)
def test_what_klayout_reads_otherwise_than_the_specification_gets_a_note(cells, warning, name, tmp_path):
    source = library(tmp_path / name, *cells)
    done = cli("decompose", source, tmp_path / "o.gds", *RULES, "--report", tmp_path / "r.json")
    cli("check", source, "--distance", "120nm", "--mask-layers", "1/0,1/1", "--report", tmp_path / "c.json")
    for report in ("r.json", "c.json"):
        notes = json.loads((tmp_path / report).read_text())["notes"]
        assert [warning in note for note in notes] == [True] * bool(warning)
    assert done.stdout.count("Warning") == bool(warning)


def test_a_unit_in_single_precision_is_the_one_that_was_meant(tmp_path):
    wires = cell("TOP", box(0, 0, 600, 40), box(0, 160, 600, 200))
    source = library(tmp_path / "in.gds", wires, units=SINGLE_PRECISION)
    assert cli("check", source, "--distance", "120nm", "--mask-layers", "1/0,1/102").returncode == 0
    decompose_file(library(tmp_path / "exact.gds", wires), tmp_path / "earlier.gds")
    report = decompose_file(source, tmp_path / "o.gds", grid="5nm", previous=tmp_path / "earlier.gds")
    assert (report["options"]["distance"], report["options"]["grid"]) == (0.12, 0.005)
    assert same([sum(masks_in(tmp_path / "o.gds"), region())], read(source, (1, 0)))
