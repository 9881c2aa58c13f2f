"""The entries that live in the KLayout application, with only the libraries that its own Python has."""

import itertools
import os
import resource

import pya
import pytest
import trimask
from support import (
    ROOT,
    SAMPLES,
    TRIO,
    klayout_environment,
    linked_home,
    load,
    masks_in,
    read,
    region,
    run,
    same,
    sample,
    trio,
    write,
)


def batch(klayout, script, environment, before=None, **variables):
    definitions = [word for name, value in variables.items() for word in ("-rd", f"{name}={value}")]
    return run(klayout, "-b", "-r", script, *definitions, env=environment, preexec_fn=before)


@pytest.mark.slow
def test_the_batch_script_pairs_a_librarys_cells(klayout, tmp_path):
    given = {
        "input": SAMPLES / "library.gds",
        "layer": "11/0",
        "distance": "200nm",
        "boundary": "235/0",
        "site": "140nm",
    }
    given |= {
        "lef": SAMPLES / "library.lef",
        "lef_out": tmp_path / "o.lef",
        "html": tmp_path / "p.html",
        "strict": "true",
    }
    script, environment = ROOT / "pymacros" / "trimask_batch.py", klayout_environment(tmp_path / "home")
    done = batch(klayout, script, environment, command="abut", **given)
    assert (done.returncode, "1 of 78 pairs" in done.stdout) == (1, True), done.stderr
    assert "EDGETYPE RIGHT" in (tmp_path / "o.lef").read_text()


@pytest.mark.slow
def test_the_batch_script(klayout, expected, tmp_path):
    def decompose(**more):
        given = {
            "input": SAMPLES / "rows.gds",
            "output": tmp_path / "o.gds",
            "layer": "1/0",
            "distance": "120nm",
            **more,
        }
        return batch(klayout, ROOT / "pymacros" / "trimask_batch.py", klayout_environment(tmp_path / "home"), **given)

    refused = decompose(min_peice="40nm")
    assert (refused.returncode, "Did you mean min_piece" in refused.stderr, (tmp_path / "o.gds").exists()) == (
        2,
        True,
        False,
    )
    assert decompose(overlap="10nm", picture=tmp_path / "p.png").returncode == 0
    assert same(masks_in(tmp_path / "o.gds"), expected[0])
    pixels = pya.PixelBuffer.read_png(str(tmp_path / "p.png"))
    assert {pixels.pixel(900, y) & 0xFFFFFF for y in range(pixels.height())} >= {0x0072B2, 0xE69F00, 0x009E73}
    assert decompose(strict="true", tile_size="15um").returncode == 1


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["flat", "deep"])
def test_the_example_deck(mode, klayout, expected, tmp_path):
    deck = tmp_path / "deck.drc"
    deck.write_text((SAMPLES / "decompose.drc").read_text().replace("distance = ", f"{mode}\ndistance = "))
    environment = linked_home(tmp_path / "home")
    for destination in ({"output": tmp_path / "o.gds"}, {"markers": tmp_path / "m.lyrdb"}):
        done = batch(klayout, deck, environment, input=SAMPLES / "rows.gds", **destination)
        assert (done.returncode, done.stderr) == (0, "")
    assert same(masks_in(tmp_path / "o.gds"), expected[0])
    database = pya.ReportDatabase()
    database.load(str(tmp_path / "m.lyrdb"))
    counts = {category.name(): category.num_items() for category in database.each_category()}
    assert (counts["conflicts"], counts["stitches"]) == (expected[1]["conflicts"], expected[1]["stitches"])
    assert sum(counts[f"spacing_{k}"] for k in (1, 2, 3)) >= counts["conflicts"]


def run_deck(klayout, tmp_path, text):
    (tmp_path / "deck.drc").write_text(f'require "trimask"\nsource($input)\ntarget($output)\n{text}\n')
    files = {"input": SAMPLES / "clique.gds", "output": tmp_path / "o.gds", "odd": tmp_path / "a'\"#{b}.json"}
    return batch(klayout, tmp_path / "deck.drc", linked_home(tmp_path / "home"), **files)


def test_layers_and_names_pass_through_the_verbs(klayout, tmp_path):
    deck = """
        deep
        metal = input(1, 0)
        anchor = metal.with_bbox_height(240.nm)
        precolor = [polygon_layer, polygon_layer, anchor]
        result = metal.decompose(120, precolor: precolor, keep_out: anchor, method: :auto, report: $odd)
        (anchor - result.masks[2]).output(9, 0)
        good = metal.check_masks(result.masks, 120.nm, overlap: 10.nm)
        bad = check_masks([metal, polygon_layer], 120.nm)
        puts [result.report["cost"], good.report["clean"], good.stitches.count, bad.conflicts.count].inspect
    """
    done = run_deck(klayout, tmp_path, deck)
    assert (done.stdout, done.stderr) == ("[0.1, true, 1, 6]\n", "")
    assert read(tmp_path / "o.gds", (9, 0))[0].is_empty()
    assert (tmp_path / "a'\"#{b}.json").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("deck", "message"),
    [
        ("tiles(10.um)\ninput(1, 0).decompose(120.nm)", "does not work in tiled DRC mode"),
        ("input(1, 0).edges.decompose(120.nm)", "polygon layers"),
        ("input(1, 0).decompose(120.nm, masks: 7)", "2, 3 or 4"),
    ],
)
def test_the_verb_refuses(deck, message, klayout, tmp_path):
    done = run_deck(klayout, tmp_path, deck)
    assert (done.returncode, message in done.stderr) == (1, True)


@pytest.mark.slow
def test_a_missing_library_is_named_with_the_remedy(klayout, tmp_path):
    hide = "RBA::Interpreter.python_interpreter.eval_string(\"import sys; sys.modules['numpy'] = None\")"
    done = run_deck(klayout, tmp_path, f"{hide}\ninput(1, 0).decompose(120.nm)")
    assert "needs numpy" in done.stderr
    assert 'trimask" install' in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["flat", "deep"])
def test_a_deck_may_have_another_database_unit_than_its_file(mode, klayout, tmp_path):
    deck = f"""
        dbu(0.0005)
        {mode}
        metal = input(1, 0)
        masks = metal.decompose(120.nm).masks
        masks.each_with_index {{ |mask, i| mask.output(1, 101 + i) }}
        puts metal.check_masks(masks.map {{ |mask| mask.scaled(0.5) }}, 1.nm).report["lost_area"] > 0
    """
    assert run_deck(klayout, tmp_path, deck).stdout == "true\n"
    assert same([sum(masks_in(tmp_path / "o.gds"), pya.Region())], [sample("clique").transformed(pya.ICplxTrans(2.0))])


def test_a_limit_on_file_size_leaves_no_draft(klayout, tmp_path):
    ballast = region(*((k * 70, 900, k * 70 + 40, 940 + k) for k in range(3000)))
    (tmp_path / "files").mkdir()
    source = write(tmp_path / "files" / "in.gds", {(1, 0): TRIO, (2, 0): ballast})
    given = {"input": source, "output": source.with_name("o.gds"), "layer": "1/0", "distance": "120nm"}
    done = batch(
        klayout,
        ROOT / "pymacros" / "trimask_batch.py",
        klayout_environment(tmp_path / "home"),
        before=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (90_000, 90_000)),
        **given,
    )
    assert (done.returncode, "Cannot write" in done.stderr, os.listdir(source.parent)) == (2, True, ["in.gds"])


@pytest.mark.slow
def test_the_application_reads_stored_shapes_and_odd_names(klayout, tmp_path):
    layout, top = trio("PRXFUNG")
    ring = layout.create_cell("DONUT", "Basic", {"layer": pya.LayerInfo(1, 0), "actual_radius1": 0.3})
    ring.shapes(layout.layer(1, 0)).insert(pya.Box(3000, 0, 3500, 100))
    top.insert(pya.CellInstArray(ring.cell_index(), pya.Trans(5000, 0)))
    top.shapes(layout.layer(2, 0)).insert(pya.Text("turned", pya.Trans(1, False, 0, 0)))
    source, output = tmp_path / "in.gds", tmp_path / "o.oas"
    layout.write(str(source))
    source.write_bytes(source.read_bytes().replace(b"PRXFUNG", b"PR\xdcFUNG"))
    given = {"input": source, "output": output, "layer": "1/0", "distance": "120nm", "tile_size": "3um"}
    done = batch(klayout, ROOT / "pymacros" / "trimask_batch.py", klayout_environment(tmp_path / "home"), **given)
    assert (done.returncode, done.stderr) == (0, "")
    assert "the cell names 'PR\\xdcFUNG'; the rotation, size or alignment of 1 text." in done.stdout
    assert same([sum(masks_in(output), pya.Region())], [pya.Region(top.begin_shapes_rec(layout.layer(1, 0)))])


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["flat", "deep"])
def test_the_deck_that_colors_vias_by_their_centers(mode, klayout, tmp_path):
    deck = tmp_path / "deck.drc"
    deck.write_text((SAMPLES / "vias.drc").read_text().replace("vias = ", f"{mode}\nvias = "))
    done = batch(klayout, deck, linked_home(tmp_path / "home"), input=SAMPLES / "vias.gds", output=tmp_path / "o.gds")
    assert (done.stdout, done.stderr) == ("Conflicts: 0. Centers too close, by mask: 0, 0, 0.\n", "")
    for mask in masks_in(tmp_path / "o.gds"):
        centers = [via.bbox().center() for via in mask.each()]
        assert (len(centers), min(a.distance(b) for a, b in itertools.combinations(centers, 2)) >= 130) == (48, True)


@pytest.mark.slow
def test_process_rules_pass_through_the_verbs(klayout, tmp_path):
    """Whole numbers are database units, in a wide row and in an area too."""
    (tmp_path / "p.rules").write_text("distance = 100nm\ntip-width = 40nm\ntip-to-side = 120nm\nmax-du = 1.01\n")
    deck = """
        metal = input(1, 0)
        rules = { rules: File.join(File.dirname($output), "p.rules"), wide: [[30, 0.2, 130]], min_area: 3000 }
        link = polygon_layer.insert(box(0.02, 0.02, 0.1, 0.03))
        result = metal.decompose(rules.merge(same_mask: link))
        puts result.report["options"].values_at("distance", "wide", "min_area").inspect
        own = metal.check_masks(result.masks, rules.merge(same_mask: link))
        by_height = [metal.with_bbox_height(240), metal.without_bbox_height(240)]
        parted = check_masks(by_height, rules.merge(same_mask: link))
        puts [own.conflicts.count == result.conflicts.count, own.broken_links.count, parted.broken_links.count].inspect
        puts [own.small_pieces.count, own.bins_over_limit.count].inspect
    """
    done = run_deck(klayout, tmp_path, deck)
    assert (done.stdout, done.stderr) == ("[0.1, [[0.03, 0.2, 0.13]], 0.003]\n[true, 0, 1]\n[0, 1]\n", "")


@pytest.mark.slow
def test_the_batch_script_takes_a_rules_file(klayout, tmp_path):
    files = {"input": SAMPLES / "rows.gds", "output": tmp_path / "o.gds", "rules": SAMPLES / "metal.rules"}
    done = batch(klayout, ROOT / "pymacros" / "trimask_batch.py", klayout_environment(tmp_path / "home"), **files)
    assert (done.returncode, done.stderr) == (0, "")
    assert same(masks_in(tmp_path / "o.gds"), trimask.decompose(sample("rows"), dbu=0.001, rules=files["rules"]).masks)


@pytest.mark.slow
def test_a_deep_deck_gets_deep_masks(klayout, tmp_path):
    layout, top = trio()
    part = layout.create_cell("PART")
    part.shapes(layout.layer(1, 0)).insert(sample("clique"))
    for turn in range(4):
        place = pya.Trans(turn, turn > 1, 20_000 * turn, 20_000)
        top.insert(pya.CellInstArray(part.cell_index(), place, pya.Vector(3000, 0), pya.Vector(0, 3000), 3, 2))
    layout.write(str(tmp_path / "in.gds"))
    (tmp_path / "deck.drc").write_text(
        """require "trimask"
        source($input)
        target($output)
        deep
        metal = input(1, 0)
        masks = metal.decompose(120.nm, hierarchical: true).masks
        GC.start
        puts masks.map(&:is_deep?).inspect, metal.decompose(120.nm).masks[0].is_deep?
        puts (masks.inject(:+) ^ metal).is_empty?, masks.sum { |mask| mask.isolated(120.nm).count }
        puts metal.check_masks(masks, 120.nm).report["clean"]
        masks.each_with_index { |mask, i| mask.output(1, 101 + i) }
        """
    )
    files = {"input": tmp_path / "in.gds", "output": tmp_path / "o.gds"}
    done = batch(klayout, tmp_path / "deck.drc", linked_home(tmp_path / "home"), **files)
    assert (done.stderr, done.stdout.split("\n")) == ("", ["[true, true, true]", "false", "true", "0", "true", ""])
    trimask.decompose_file(tmp_path / "in.gds", tmp_path / "flat.gds", layer=1, distance=0.12)
    assert same(masks_in(tmp_path / "o.gds"), masks_in(tmp_path / "flat.gds"))
    result = load(tmp_path / "o.gds")
    assert sum(result.top_cell().shapes(index).size() for index in result.layer_indexes()) == TRIO.count()


@pytest.mark.slow
def test_the_template_and_the_deck_of_the_manual_write_their_masks(klayout, tmp_path):
    template, manual = ROOT / "drc" / "trimask_template.lydrc", (ROOT / "docs" / "klayout.md").read_text()
    assert template.read_text() == (ROOT / "macros" / template.name).read_text()
    (tmp_path / "manual.drc").write_text(manual.split("```ruby\n")[1].split("```")[0])
    environment, source = linked_home(tmp_path / "home"), write(tmp_path / "in.gds", {(11, 0): TRIO})
    for deck in (template, tmp_path / "manual.drc"):
        output = tmp_path / f"{deck.stem}.gds"
        assert batch(klayout, deck, environment, input=source, output=output).stderr == ""
        assert [mask.count() for mask in masks_in(output, 11)] == [1, 1, 1]


@pytest.mark.slow
def test_a_deck_keeps_earlier_masks(klayout, tmp_path):
    deck = """
        metal = input(1, 0)
        first = metal.decompose(120.nm)
        again = [first, first.masks.rotate].map { |masks| metal.decompose(120.nm, previous: masks) }
        puts again.map { |result| result.report["changed_pieces"] }.inspect, (again[1].masks[0] ^ first.masks[1]).count
    """
    done = run_deck(klayout, tmp_path, deck)
    assert (done.stdout, done.stderr) == ("[0, 0]\n0\n", "")


@pytest.mark.slow
def test_a_deck_checks_precolors_keep_outs_and_the_grid_or_says_that_it_did_not(klayout, tmp_path):
    (tmp_path / "p.rules").write_text("distance = 120nm\nkeep-out = 2/0\n")
    deck = """
        def wire(left, right) = polygon_layer.insert(box(left, 0.0, right, 0.04))
        masks, via = [wire(0.0, 0.313), wire(0.293, 0.6)], wire(0.29, 0.32)
        found = check_masks(masks, 120.nm, keep_out: via, grid: 5, precolor: [wire(0.5, 0.6), polygon_layer])
        puts [found.off_precolor, found.stitches_on_keep_out, found.stitches_off_grid].map(&:count).inspect
        check_masks(masks, rules: File.join(File.dirname($output), "p.rules"))
    """
    done = run_deck(klayout, tmp_path, deck)
    assert (done.returncode, done.stderr, "[1, 1, 1]" in done.stdout) == (0, "", True)
    assert "not checked, as no layer was passed for it: keep_out" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("is_on_layout", [False, True])
def test_metadata_is_read_or_named_as_the_cause(is_on_layout, klayout, tmp_path):
    layout, top = trio()
    (layout if is_on_layout else top).add_meta_info(pya.LayoutMetaInfo("width", 0.04, None, True))
    layout.write(str(tmp_path / "in.gds"))
    given = {"input": tmp_path / "in.gds", "output": tmp_path / "o.gds", "layer": "1/0", "distance": "120nm"}
    done = batch(klayout, ROOT / "pymacros" / "trimask_batch.py", klayout_environment(tmp_path / "home"), **given)
    assert "3 features" in done.stdout or ("has metadata" in done.stderr and "0.29 or newer" in done.stderr)


@pytest.mark.slow
def test_the_batch_script_gives_its_status_where_klayout_has_a_window(klayout, xvfb, tmp_path):
    script = ROOT / "pymacros" / "trimask_batch.py"
    assert run(*xvfb, klayout, "-z", "-r", script, env=klayout_environment(tmp_path / "home")).returncode == 2
