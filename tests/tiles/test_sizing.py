"""Tiles whose size is chosen, and tiles that nobody asked for."""

import json

import pya
import pytest
import trimask
from support import RULES, SAMPLES, TRIO, assert_sound, cli, decomposed, masks_in, read, region, same, sample, trio
from trimask.layout.source import Source
from trimask.tiles import sizing


def sides_for(drawn):
    return sizing.choose_sides(Source.of_regions(0.001, drawn), least=100)


def dots(side, pitch):
    return region(
        *((x, y, x + 10, y + 10) for x in range(0, side * pitch, pitch) for y in range(0, side * pitch, pitch))
    )


@pytest.fixture
def small_tiles(monkeypatch):
    for module in ("tiles.sizing", "run.layers"):
        monkeypatch.setattr(f"trimask.{module}.SHAPES_IN_A_TILE", 900)


@pytest.mark.parametrize("pitch", [50, 4000])
def test_a_tile_gets_as_many_shapes_at_any_scale(pitch, small_tiles):
    assert sides_for(dots(120, pitch)) == pytest.approx((30 * pitch,) * 2, rel=0.1)


def test_the_size_suits_the_dense_part_of_a_mostly_empty_layer(small_tiles):
    far_corner = region((24_000, 24_000, 24_010, 24_010))
    assert sides_for(dots(120, 50) + far_corner) == pytest.approx((1500, 1500), rel=0.2)


def test_the_sides_are_fitted_to_the_pitch_of_an_array(small_tiles):
    layout, core = trio("CORE")
    top = layout.create_cell("TOP")
    top.insert(pya.CellInstArray(core.cell_index(), pya.Trans(), pya.Vector(237, 0), pya.Vector(0, 191), 60, 60))
    width, height = sizing.choose_sides(Source.of_groups(layout, top, [[0], [], [], []]), least=100)
    assert (width % 237, height % 191) == (0, 0)
    assert 3 * (width / 237) * (height / 191) == pytest.approx(900, rel=0.15)


def test_the_chosen_tiles_are_named_and_do_not_depend_on_the_workers(small_tiles):
    drawn = sum((TRIO.moved(700 * k, 170 * (k % 5)) for k in range(1200)), pya.Region())
    one, two = (decomposed(drawn, tile_size="Auto", workers=workers) for workers in (1, 2))
    assert same(one.masks, two.masks)
    assert one.report["notes"] == two.report["notes"]
    assert one.report["notes"][0].startswith("The layer was worked on in 22 tiles of 38.4 um by 38.4 um")


def test_auto_in_a_rules_file_gives_a_small_layer_no_tiles(tmp_path):
    (tmp_path / "my.rules").write_text("tile-size = auto\n")
    flags = "--rules", tmp_path / "my.rules", "--report", tmp_path / "r.json"
    done = cli("decompose", SAMPLES / "clique.gds", tmp_path / "out.gds", *RULES, *flags)
    assert "The layer is small, so it was colored without tiles." in done.stdout
    assert json.loads((tmp_path / "r.json").read_text())["options"]["tile_size"] is None


def test_a_size_that_is_neither_a_length_nor_auto_is_refused():
    with pytest.raises(trimask.TrimaskError, match=r"tile-size.*not a length.*Or write auto"):
        decomposed(TRIO, tile_size="automatic")


@pytest.mark.parametrize("hierarchical", [False, True])
def test_a_layer_that_is_too_large_goes_into_tiles_with_a_note(hierarchical, tmp_path, monkeypatch):
    for limit in ("MAX_SHAPES", "SHAPES_IN_A_TILE"):
        monkeypatch.setattr(f"trimask.run.layers.{limit}", 100)
    layout = pya.Layout()
    part, top = layout.create_cell("PART"), layout.create_cell("TOP")
    part.shapes(layout.layer(1, 0)).insert(sample("clique"))
    top.insert(pya.CellInstArray(part.cell_index(), pya.Trans(), pya.Vector(3000, 0), pya.Vector(0, 3000), 6, 6))
    source, output = tmp_path / "in.gds", tmp_path / "out.gds"
    layout.write(str(source))
    report = trimask.decompose_file(source, output, layer="1/0", distance="120nm", hierarchical=hierarchical)
    assert report["options"]["tile_size"] == "auto"
    assert report["notes"][-1].endswith("a run without tiles takes up to 100. So tile-size was set to auto.")
    assert_sound(read(source, (1, 0))[0], masks_in(output), report)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.gds", "out.gds"]
