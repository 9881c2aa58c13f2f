"""Runs on files with `previous`, and locks."""

import pya
import pytest
import trimask
from support import (
    SAMPLES,
    TRIO,
    changed_pieces,
    decompose_file,
    load,
    marker_texts,
    masks_in,
    read,
    region,
    same,
    sample,
    trim,
    with_a_fixable_cell,
    write,
)
from trimask.analysis.report import summary

TILES = {"tile_size": "3um", "workers": 1}


@pytest.mark.parametrize(
    ("earlier", "first", "second"),
    [
        ("old.gds", {}, {}),
        ("old.oas", {"hierarchical": True}, {"hierarchical": True}),
        ("old.gds", {"hierarchical": True}, TILES),
        ("old.gds", TILES, {"each_cell": True}),
    ],
)
def test_a_fix_changes_masks_only_in_its_cell(earlier, first, second, tmp_path):
    layout, source, output = with_a_fixable_cell(), tmp_path / "in.gds", tmp_path / "new.gds"
    layout.write(str(source))
    decompose_file(source, tmp_path / earlier, **first)
    before = masks_in(tmp_path / earlier)
    assert decompose_file(source, output, previous=tmp_path / earlier, **second)["changed_pieces"] == 0
    assert same(masks_in(output), before)

    trim(layout, "GATE", (1, 0), pya.Box(0, 130, 40, 150))
    layout.write(str(source))
    report = decompose_file(source, output, previous=tmp_path / earlier, markers=tmp_path / "m.lyrdb", **second)
    after = masks_in(output)
    assert (report["conflicts"], report["changed_pieces"]) == (0, changed_pieces(before, after))
    assert len(marker_texts(tmp_path / "m.lyrdb", "changes")) == report["changed_pieces"] <= 10
    assert same([mask & TRIO for mask in after], [mask & TRIO for mask in before])


def test_an_output_can_be_its_own_input_and_previous_file(tmp_path):
    decompose_file(SAMPLES / "clique.gds", tmp_path / "old.gds", mask_layers="7,8,9")
    files = tmp_path / "old.gds", tmp_path / "new.gds"
    assert decompose_file(*files, previous=files[0], replace=True, mask_layers="7,8,9")["changed_pieces"] == 0
    report = decompose_file(SAMPLES / "clique.gds", files[1], previous=files[1], mask_layers="7,8,9")
    assert report["changed_pieces"] == 0
    assert same(*(read(file, (7, 0), (8, 0), (9, 0)) for file in files))


def test_a_region_takes_its_previous_masks_from_a_file(tmp_path):
    masks = [region(shape) for shape in reversed(list(TRIO.each()))]
    write(tmp_path / "old.gds", {(5, 101 + k): mask for k, mask in enumerate(masks)})
    assert same(trimask.decompose(TRIO, dbu=0.001, distance="120nm", previous=tmp_path / "old.gds").masks, masks)


@pytest.mark.parametrize(
    ("earlier", "options", "said"),
    [
        ("fine.gds", {}, "has a database unit of 0.5 nm, and the input has 1 nm"),
        ("old.gds", {"masks": 4}, "has 3 masks, and this run has 4"),
        ("old.gds", {"masks": 2}, "has 3 masks, and this run has 2"),
        ("old.gds", {"mask_layers": "7,8,9"}, "has no masks on 7/0, 8/0, 9/0"),
        ("old.gds", {"method": "sdp"}, "previous"),
        (SAMPLES / "rows.gds", {}, "has no masks on 1/101, 1/102, 1/103"),
        ("absent.gds", {}, "absent.gds"),
    ],
)
def test_a_previous_file_that_does_not_fit_is_refused(earlier, options, said, tmp_path):
    decompose_file(SAMPLES / "clique.gds", tmp_path / "old.gds")
    write(tmp_path / "fine.gds", {(1, 101): TRIO}, dbu=0.0005)
    with pytest.raises(trimask.TrimaskError, match=said):
        decompose_file(SAMPLES / "clique.gds", tmp_path / "new.gds", previous=tmp_path / earlier, **options)
    assert not (tmp_path / "new.gds").exists()


def test_earlier_masks_that_lie_elsewhere_get_a_warning(tmp_path):
    decompose_file(write(tmp_path / "far.gds", {(1, 0): TRIO.moved(9000, 0)}), tmp_path / "old.gds")
    [note] = decompose_file(SAMPLES / "clique.gds", tmp_path / "new.gds", previous=tmp_path / "old.gds")["notes"]
    assert "earlier masks do not lie on the layer" in note


def test_a_lock_that_is_unused_or_whose_shape_is_gone_gets_a_warning(tmp_path):
    locks = {"precolor": "1/121,1/122,1/123"}
    write(tmp_path / "in.gds", {(1, 0): TRIO, (1, 122): region(TRIO[0])})
    assert decompose_file(tmp_path / "in.gds", tmp_path / "out.gds", **locks)["notes"] == []
    assert "1/122 holds locks" in decompose_file(tmp_path / "in.gds", tmp_path / "out.gds")["notes"][0]
    write(tmp_path / "in.gds", {(1, 0): TRIO, (1, 122): region((1000, 0, 1040, 40))})
    [note] = decompose_file(tmp_path / "in.gds", tmp_path / "out.gds", **locks)["notes"]
    assert "The lock at (1.02, 0.02) um reaches beyond the drawn layer" in note


def test_the_layer_properties_style_the_masks_and_keep_the_other_layers(tmp_path):
    write(tmp_path / "in.gds", {(1, 0): sample("clique"), (2, 0): TRIO})
    decompose_file(tmp_path / "in.gds", tmp_path / "out.gds", layer_properties=tmp_path / "out.lyp")
    view = pya.LayoutView()
    view.show_layout(load(tmp_path / "out.gds").dup(), False)
    view.load_layer_props(str(tmp_path / "out.lyp"))
    entries = [entry for entry in view.each_layer() if not entry.has_children()]
    assert [(entry.source_layer, entry.source_datatype) for entry in entries[:3]] == [(1, 0), (2, 0), (1, 101)]
    assert [entry.name for entry in entries[2:4]] == ["mask 1 1/101", "mask 2 1/102"]
    assert len({entry.fill_color for entry in entries}) == len(entries) == 7


@pytest.mark.slow
@pytest.mark.parametrize("tiles", [{}, {**TILES, "tile_size": "4um"}], ids=["flat", "tiles"])
def test_a_thorough_effort_is_advised_only_for_conflicts_that_the_earlier_run_had(tiles, tmp_path):
    drawn = sample("rows") & region((0, 0, 6000, 3000))
    source = write(tmp_path / "in.gds", {(1, 0): drawn})
    assert decompose_file(source, tmp_path / "clean.gds", distance="60nm")["conflicts"] == 0

    def is_advised(earlier, output):
        report = decompose_file(source, tmp_path / output, distance="200nm", previous=tmp_path / earlier, **tiles)
        assert report["conflicts"] > report["conflicts_lower_bound"]
        return "Earlier conflicts" in summary(report)

    assert (is_advised("clean.gds", "tight.gds"), is_advised("tight.gds", "again.gds")) == (False, True)
