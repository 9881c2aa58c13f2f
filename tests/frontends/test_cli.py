import gzip
import json
import os
import pty
import resource
import signal
import subprocess
from functools import partial

import pya
import pytest
from support import RULES, SAMPLES, TRIMASK, assert_sound, cli, masks_in, read, region, same, sample, trio, write
from trimask.frontends.cli import main


def decompose(*arguments):
    return main(["decompose", *map(str, arguments)])


@pytest.mark.parametrize("ending", ["gds", "gds.gz", "oas"])
@pytest.mark.parametrize("source_ending", ["gds.gz", "oas"])
def test_the_output_is_the_input_plus_the_new_layers(ending, source_ending, tmp_path):
    layout = pya.Layout()
    layout.read(str(SAMPLES / "rows.gds"))
    layout.top_cell().shapes(layout.layer(5, 0)).insert(pya.Text("label", 0, 0), layout.properties_id([[1, "net"]]))
    source, output = tmp_path / f"in.{source_ending}", tmp_path / f"out.{ending}"
    layout.write(str(source))
    before = source.read_bytes()
    assert decompose(source, output, "--layer", 1, "--distance", "70nm", "--report", tmp_path / "r.json") == 0
    assert source.read_bytes() == before
    assert_sound(sample("rows"), masks_in(output), json.loads((tmp_path / "r.json").read_text()))
    written = pya.Layout()
    written.read(str(output))
    for index in written.layer_indexes():
        if written.get_info(index).datatype > 100:
            written.delete_layer(index)
    assert pya.LayoutDiff().compare(layout, written, 0)
    assert (output.read_bytes()[:2] == b"\x1f\x8b") == ending.endswith(".gz")


def test_markers_picture_and_strict(tmp_path, capsys):
    source = write(tmp_path / "in.gds", {(1, 0): sample("conflict") + sample("clique").moved(900, 0)}, cell="<A&B>")
    extras = "--markers", tmp_path / "m.lyrdb", "--picture", tmp_path / "p.png", "--strict", "--stitch-layer", "9"
    assert decompose(source, tmp_path / "out.gds", *RULES, *extras) == 1
    assert "8 features: 1 conflict, 1 stitch" in capsys.readouterr().out
    assert [markers.count() for markers in read(tmp_path / "out.gds", (1, 110), (9, 0))] == [1, 1]
    database = pya.ReportDatabase()
    database.load(str(tmp_path / "m.lyrdb"))
    assert database.top_cell_name == "<A&B>"
    counts = {category.name(): category.num_items() for category in database.each_category()}
    assert counts == {"causes": 3, "conflicts": 1, "explanations": 1, "native": 1, "stitches": 1, "worst_bins": 1}
    assert any(f"spacing {gap} nm" in (tmp_path / "m.lyrdb").read_text() for gap in ("50", "70.7107"))
    pixels = pya.PixelBuffer.read_png(str(tmp_path / "p.png"))
    colors = {pixels.pixel(x, y) & 0xFFFFFF for x in range(pixels.width()) for y in range(0, pixels.height(), 5)}
    assert colors >= {0x0072B2, 0xE69F00, 0x009E73, 0xFF2020, 0xCC79A7}


def test_replace_clears_only_the_output_layers(tmp_path):
    old = region((5000, 0, 5100, 100))
    source = write(tmp_path / "in.gds", {(1, 0): sample("clique"), (1, 102): old, (2, 0): old})
    assert decompose(source, tmp_path / "out.gds", *RULES, "--replace") == 0
    assert same(
        [sum(masks_in(tmp_path / "out.gds"), pya.Region()), *read(tmp_path / "out.gds", (2, 0))],
        [sample("clique"), old],
    )


def test_layers_by_name_and_a_cell_among_several(tmp_path):
    layout = pya.Layout()
    layout.create_cell("OTHER")
    layout.create_cell("MINE").shapes(layout.layer(7, 2, "metal1")).insert(sample("clique"))
    layout.write(str(tmp_path / "in.oas"))
    assert (
        decompose(
            tmp_path / "in.oas", tmp_path / "out.oas", "--layer", "metal1", "--cell", "MINE", "--distance", "0,12"
        )
        == 0
    )
    layout.read(str(tmp_path / "out.oas"))
    assert layout.cell("MINE").shapes(layout.layer(7, 111)).size() == 1


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    whole = (SAMPLES / "rows.gds").read_bytes()
    for name, data in {
        "rows.gds": whole,
        "cut.gds": whole[:9000],
        "cut.gds.gz": gzip.compress(whole)[:2000],
        "nil.gds": b"",
        "text.gds": b"hello",
    }.items():
        (tmp_path / name).write_bytes(data)
    write(tmp_path / "taken.gds", {(1, 0): sample("clique"), (1, 102): sample("conflict")})
    write(tmp_path / "texts.gds", {(1, 0): pya.Text("only", 0, 0)})
    layout = pya.Layout()
    top, part = layout.create_cell("A"), layout.create_cell("B")
    part.shapes(layout.layer(1, 0)).insert(pya.Box(0, 0, 40, 40))
    layout.write("tops.gds")
    top.insert(pya.CellInstArray(part.cell_index(), pya.Trans(), pya.Vector(90, 0), pya.Vector(0, 90), 30_000, 30_000))
    part.shapes(layout.layer(1, 0)).insert(region(*((0, 0, 40, height) for height in range(1, 30))))
    layout.write("huge.gds")
    return tmp_path


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.gds out.gds", "no file 'absent.gds'"),
        ("cut.gds out.gds", "Give a complete GDS"),
        ("cut.gds.gz out.gds", "Give a complete GDS"),
        ("nil.gds out.gds", "GDS or OASIS"),
        ("text.gds out.gds", "GDS or OASIS"),
        ("rows.gds out.gds --layer 2/0", "no layer '2/0'. Choose one of its layers: 1/0"),
        ("rows.gds out.gds --cell NONE", "no cell 'NONE'"),
        ("tops.gds out.gds", "several top cells: 'A', 'B'"),
        ("rows.gds out.gds --distance far", "not a length"),
        ("rows.gds out.gds --distance 120", "did you mean 120nm"),
        ("rows.gds out.gds --distance 120 --tile-size 3000", "did you mean 120nm"),
        ("huge.gds out.gds", "and tiles allow 20,000,000,000"),
        ("taken.gds out.gds", "1/102 already holds shapes"),
        ("texts.gds out.gds", "no polygons"),
        ("rows.gds out.gds --mask-layers 1/0,2,3 --replace", "is an input layer"),
        ("rows.gds out.gds --mask-layers 2,2,3", "two outputs"),
        ("rows.gds out.gds --mask-layers 2,3", "one layer per mask"),
        ("rows.gds out.gds --mask-layers 2,3,70000", "GDS cannot hold"),
        ("rows.gds rows.gds", "is the input file"),
        ("rows.gds out.txt", "Cannot tell the format"),
        ("absent.gds nowhere/out.gds", "Cannot write"),
        ("rows.gds out.gds --report nowhere/r.json", "Cannot write"),
        ("rows.gds out.gds --colour 3", "--help"),
    ],
)
def test_bad_input_gives_one_message_and_no_file(arguments, message, inputs, capfd):
    before = sorted(os.listdir(inputs))
    source, output, *more = arguments.split()
    assert decompose(source, output, *RULES, *more) == 2
    said = capfd.readouterr()
    assert (said.out, len(said.err.splitlines())) == ("", 1)
    assert message in said.err
    assert sorted(os.listdir(inputs)) == before


@pytest.mark.parametrize("name", ["out.gds", "out.oas"])
def test_a_write_that_fails_spoils_nothing(name, tmp_path):
    source, output = tmp_path / "in.gds", tmp_path / name
    ballast = region(*((k * k % 99_991, k * 7, k * k % 99_991 + k % 977 + 1, k * 7 + k % 89 + 1) for k in range(9000)))
    write(source, {(1, 0): sample("clique"), (2, 0): ballast})
    output.write_text("earlier")
    done = cli(
        "decompose", source, output, *RULES, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))
    )
    assert (done.returncode, "Cannot write" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    assert (sorted(os.listdir(tmp_path)), output.read_text()) == (["in.gds", name], "earlier")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out.oas", "out.oas.gz", "out.gds"])
def test_a_file_that_lacks_its_last_bytes_is_not_published(name, tmp_path):
    ballast = region(*((k * k % 99_991, k * 7, k * k % 99_991 + k % 977 + 1, k * 7 + 50) for k in range(900)))
    source, output = write(tmp_path / "in.oas", {(1, 0): sample("clique"), (2, 0): ballast}), tmp_path / name
    assert decompose(source, output, *RULES) == 0
    room = output.stat().st_size - 3
    output.unlink()
    done = cli(
        "decompose", source, output, *RULES, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    assert (done.returncode, os.listdir(tmp_path)) == (2, ["in.oas"])


@pytest.mark.slow
def test_running_out_of_memory_is_a_refusal(tmp_path):
    """KLayout's merge of nine million squares is what fails, and it raises no MemoryError."""
    layout, part = trio("PART")
    array = pya.CellInstArray(part.cell_index(), pya.Trans(), pya.Vector(400, 0), pya.Vector(0, 400), 2000, 1500)
    layout.create_cell("TOP").insert(array)
    layout.write(str(tmp_path / "in.gds"))
    limit = partial(resource.setrlimit, resource.RLIMIT_AS, (700 << 20, 700 << 20))
    done = cli("decompose", tmp_path / "in.gds", tmp_path / "out.gds", *RULES, preexec_fn=limit)
    assert (done.returncode, len(done.stderr.splitlines()), os.listdir(tmp_path)) == (2, 1, ["in.gds"])
    assert "ran out of memory" in done.stderr


def test_a_bug_does_not_end_as_remaining_conflicts_do(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("trimask.run.job.decompose_features", lambda *_: 1 / 0)
    assert decompose(SAMPLES / "clique.gds", tmp_path / "out.gds", *RULES, "--strict") == 2
    [message] = capsys.readouterr().err.splitlines()
    assert ("ZeroDivisionError at test_cli.py" in message, "This is a bug" in message) == (True, True)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_long_run_shows_a_bar_and_an_interrupt_spoils_nothing(stop, tmp_path):
    (tmp_path / "out.gds").write_text("earlier")
    terminal, end = pty.openpty()
    command = [
        *TRIMASK,
        "decompose",
        SAMPLES / "rows.gds",
        tmp_path / "out.gds",
        "--layer=1",
        "--distance=300nm",
        "--method=sdp",
    ]
    with subprocess.Popen(
        command, stderr=end, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        os.close(end)
        assert os.read(terminal, 100).startswith(b"\r[")
        process.send_signal(stop)
        assert process.wait() == 130
    os.close(terminal)
    assert (os.listdir(tmp_path), (tmp_path / "out.gds").read_text()) == (["out.gds"], "earlier")
