"""The masks are those of the shapes that the file stores."""

import gzip
import json
import os

import pya
import pytest
import trimask
from support import RULES, SAMPLES, TRIO, cli, decompose_file, masks_in, read, region, same, trio, write

EXTRA = pya.Box(600, 0, 1100, 100)


def with_pcell(path):
    """The PCell's stored shapes are not all that it would draw."""
    layout, top = trio()
    parameters = {"layer": pya.LayerInfo(1, 0), "actual_radius1": 0.3, "actual_radius2": 0.4}
    ring = layout.create_cell("DONUT", "Basic", parameters)
    ring.shapes(layout.layer(1, 0)).insert(EXTRA)
    top.insert(pya.CellInstArray(ring.cell_index(), pya.Trans(2000, 0)))
    layout.write(str(path))
    return pya.Region(top.begin_shapes_rec(layout.layer(1, 0))).flatten()


@pytest.mark.slow
@pytest.mark.parametrize("tiles", [{}, {"tile_size": "2.4um", "workers": 2}], ids=["flat", "tiles"])
@pytest.mark.parametrize(("source", "output"), [("in.gds", "out.gds"), ("in.oas", "out.oas"), ("in.gds", "out.oas")])
def test_a_pcell_counts_as_stored_and_stays_a_pcell(source, output, tiles, tmp_path):
    stored = with_pcell(tmp_path / source)
    assert decompose_file(tmp_path / source, tmp_path / output, **tiles)["features"] == 5
    assert same([sum(masks_in(tmp_path / output), pya.Region())], [stored])
    layout = pya.Layout()
    layout.read(str(tmp_path / output))
    assert layout.cell("DONUT").is_pcell_variant()
    checked = cli("check", tmp_path / output, *RULES, "--mask-layers", "1/101,1/102,1/103")
    assert "0 um^2 lost, 0 um^2 added" in checked.stdout


def test_a_pcell_takes_no_masks(tmp_path):
    with_pcell(tmp_path / "in.gds")
    with pytest.raises(trimask.TrimaskError, match="'DONUT' is a PCell"):
        decompose_file(tmp_path / "in.gds", tmp_path / "out.gds", cell="DONUT")


def test_a_cell_under_earlier_masks_takes_none_on_their_layers(tmp_path):
    layout, part = trio("PART")
    layout.create_cell("TOP").insert(pya.CellInstArray(part.cell_index(), pya.Trans(1, False, 5000, 0)))
    layout.write(str(tmp_path / "in.gds"))
    decompose_file(tmp_path / "in.gds", tmp_path / "top.gds")
    with pytest.raises(trimask.TrimaskError, match="'TOP' places 'PART' and has shapes over it on the output layer"):
        decompose_file(tmp_path / "top.gds", tmp_path / "out.gds", cell="PART", replace=True)
    assert decompose_file(tmp_path / "top.gds", tmp_path / "out.gds", cell="PART", mask_layers="7,8,9")["features"] == 3


@pytest.mark.parametrize("change", ["replaced", "overwritten", "removed"])
def test_an_input_that_changes_during_the_run_is_refused(change, tmp_path):
    source = write(tmp_path / "in.gds", {(1, 0): TRIO})
    stamp = source.stat()
    other = write(tmp_path / "other.gds", {(1, 0): TRIO.moved(7, 0)})

    def meddle(stage, _):
        if stage == "solve" and other.exists():
            if change == "overwritten":
                source.write_bytes(other.read_bytes())
                os.utime(source, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
                other.unlink()
            else:
                other.replace(source)
            if change == "removed":
                source.unlink()

    with pytest.raises(trimask.TrimaskError, match="changed or removed during the run"):
        decompose_file(source, tmp_path / "out.gds", progress=meddle)
    assert not (tmp_path / "out.gds").exists()


def test_a_worker_refuses_an_input_that_changed(tmp_path):
    source = write(tmp_path / "in.oas", {(1, 0): TRIO + TRIO.moved(9000, 0)})

    def meddle(stage, _):
        if stage == "survey" and not (tmp_path / "done").exists():
            write(source, {(1, 0): TRIO + TRIO.moved(8000, 0)})
            (tmp_path / "done").touch()

    with pytest.raises(trimask.TrimaskError, match="changed or removed during the run"):
        decompose_file(source, tmp_path / "out.oas", tile_size="3um", workers=2, progress=meddle)


@pytest.mark.parametrize("tiles", [{}, {"tile_size": "2.4um", "workers": 2}], ids=["flat", "tiles"])
def test_a_path_through_a_link_means_what_the_system_takes_it_for(tiles, tmp_path):
    (tmp_path / "real" / "inner").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "real" / "inner")
    meant = TRIO + TRIO.moved(5000, 0)
    write(tmp_path / "real" / "in.gds", {(1, 0): meant})
    write(tmp_path / "in.gds", {(1, 0): TRIO})
    decompose_file(f"{tmp_path}/link/../in.gds", tmp_path / "out.gds", **tiles)
    assert same([*read(tmp_path / "out.gds", (1, 0)), sum(masks_in(tmp_path / "out.gds"), pya.Region())], [meant] * 2)


def test_a_path_that_is_not_utf8_is_named_as_the_cause(tmp_path):
    source, odd = write(tmp_path / "in.gds", {(1, 0): TRIO}), tmp_path / os.fsdecode(b"x\xff.oas")
    with pytest.raises(trimask.TrimaskError, match="path is not UTF-8"):
        decompose_file(source, odd)
    with pytest.raises(trimask.TrimaskError, match=r"x\\xff.oas', because that path is not UTF-8"):
        decompose_file(source.rename(odd), tmp_path / "out.gds")


def test_a_gzip_file_may_have_padding(tmp_path):
    whole = (SAMPLES / "clique.gds").read_bytes()
    (tmp_path / "in.gds.gz").write_bytes(gzip.compress(whole[:100]) + gzip.compress(whole[100:]) + bytes(512))
    assert decompose_file(tmp_path / "in.gds.gz", tmp_path / "out.gds")["cost"] == 0.1


@pytest.mark.parametrize(
    ("name", "message"),
    [("chip.def", "Give them as lef"), ("chip.DEF.gz", "Give them as lef"), ("cells.lef", "is LEF or DEF.*Give a GDS")],
)
def test_a_def_or_a_lef_alone_is_refused(name, message, tmp_path):
    text = "VERSION 5.8 ;\nDESIGN d ;\nUNITS DISTANCE MICRONS 2000 ;\nSPECIALNETS 1 ;\n"
    (tmp_path / name).write_text(text + "- a + RECT M1 ( 0 0 ) ( 101 100 ) ;\nEND SPECIALNETS\nEND DESIGN\n")
    with pytest.raises(trimask.TrimaskError, match=message):
        decompose_file(tmp_path / name, tmp_path / "out.gds", layer="M1")


@pytest.mark.parametrize("ending", ["cif", "dxf"])
def test_the_numbers_that_named_layers_get_are_stated(ending, tmp_path):
    layout = pya.Layout()
    layout.create_cell("TOP").shapes(layout.layer("METAL")).insert(TRIO)
    layout.write(str(tmp_path / f"in.{ending}"))
    layers = {"layer": "METAL", "mask_layers": "1,2,3", "conflict_layer": "4", "stitch_layer": "5"}
    notes = "\n".join(decompose_file(tmp_path / f"in.{ending}", tmp_path / "out.gds", **layers)["notes"])
    assert "rounded any finer coordinate" in notes
    number = int(notes.partition("METAL (")[2].partition("/0)")[0])
    assert same(read(tmp_path / "out.gds", (number, 0)), [TRIO])


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["gds", "oas"])
def test_a_cell_that_is_placed_but_absent_is_named(ending, tmp_path):
    layout, top = trio()
    absent = layout.create_cell("NAND2")
    absent.ghost_cell = True
    for cell in (absent, layout.create_cell("FILLER")):
        top.insert(pya.CellInstArray(cell.cell_index(), pya.Trans(300, 0)))
    layout.write(str(tmp_path / f"in.{ending}"))
    output, report = tmp_path / f"out.{ending}", tmp_path / "r.json"
    for command in (
        ("decompose", tmp_path / f"in.{ending}", output),
        ("check", output, "--mask-layers", "1/101,1/102,1/103"),
    ):
        said = cli(*command, *RULES, "--report", report).stdout
        [note] = json.loads(report.read_text())["notes"]
        assert ("placed but absent" in note, "'NAND2'." in note, note in said) == (True, True, True)


@pytest.mark.slow
@pytest.mark.parametrize("name", [b"PR\xdcFUNG", b"TOP\x01CELL", "Prüfung <&>".encode()])
@pytest.mark.parametrize("options", [(), ("--replace",), ("--tile-size", "3um", "--workers", "2")])
def test_any_bytes_may_name_a_cell(name, options, tmp_path):
    layers = {
        (1, 0): TRIO + TRIO.moved(5000, 0),
        (1, 101): region((0, 0, 9, 9)) if "--replace" in options else region(),
    }
    source = write(tmp_path / "in.gds", layers, cell="X" * len(name))
    source.write_bytes(source.read_bytes().replace(b"X" * len(name), name))
    output, markers = tmp_path / "out.gds", tmp_path / "m.lyrdb"
    for command in (
        ("decompose", source, output, *options, "--report", tmp_path / "r.json"),
        ("check", output, "--mask-layers", "1/101,1/102,1/103", "--cell", os.fsdecode(name)),
    ):
        done = cli(*command, *RULES, "--markers", markers)
        assert (done.returncode, done.stderr) == (0, "")
        database = pya.ReportDatabase()
        database.load(str(markers))
        assert database.top_cell_name == name.decode(errors="backslashreplace").replace("\x01", "\\x01")
    assert name in output.read_bytes()
    assert "Its top cells are" in cli("decompose", source, output, *RULES, "--cell", "OTHER").stderr


def test_a_cell_is_counted_once_however_often_it_is_placed(tmp_path):
    layout, leaf = trio("LEAF")
    part, top, step = layout.create_cell("PART"), layout.create_cell("TOP"), 1000
    part.insert(pya.CellInstArray(leaf.cell_index(), pya.Trans(), pya.Vector(step, 0), pya.Vector(0, step), 2, 4))
    top.insert(
        pya.CellInstArray(
            part.cell_index(), pya.Trans(), pya.Vector(2 * step, 0), pya.Vector(0, 4 * step), 30_000, 30_000
        )
    )
    layout.write(str(tmp_path / "in.gds"))
    with pytest.raises(trimask.TrimaskError, match=r"21,600,000,000 shapes.* Choose a smaller cell"):
        decompose_file(tmp_path / "in.gds", tmp_path / "o.gds")
    assert decompose_file(tmp_path / "in.gds", tmp_path / "o.gds", cell="PART")["features"] == 24
