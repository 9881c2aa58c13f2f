"""The benchmark layouts, judged by the shared scorer."""

import csv
import gzip
import json
from pathlib import Path

import pya
import pytest
import trimask
from support import (
    RULES,
    SAMPLES,
    SHARED,
    apply_edits,
    changed_pieces,
    cli,
    explained_sets,
    load,
    masks_in,
    read,
    same,
    score,
    write,
)


def table(path):
    return {row["name"]: row for row in csv.DictReader(path.read_text().splitlines())} if path.exists() else {}


CASES = table(SHARED / "cases.csv")
GOALS = table(SHARED / "goals.csv")
PINNED = table(Path(__file__).with_name("pinned.csv"))
"""What the engine reaches. A change that does better writes its own figures there."""
CAUSES_OF_AES45 = [("OAI21_X1", 1760), ("OAI22_X1", 32)]
CHECKED_TOO = ("C432", "C3540", "S1488", "C6288-160", "c1_total", "gcd45", "gcd45-335")
"""`trimask check` takes as long as the scorer, so it gets small cases of each kind."""
AS_CELLS = {"aes45": 2.5, "aes7": 2.5, "sram_via": 2.3}
"""These are written with `hierarchical`, which has to keep their files within so many times the input."""


def scored(name, tmp_path, *for_scorer, **options):
    """The report and the scorer's verdict, which must agree and be sound."""
    case = CASES.get(name) or GOALS[name]
    source, output = SHARED / "layouts" / case["file"], tmp_path / "out.gds"
    rules = {key: f"{case[f'{key}_nm']}nm" for key in ("distance", "overlap", "min_piece")}
    report = trimask.decompose_file(
        source, output, layer=case["layer"], hierarchical=name in AS_CELLS, **{**rules, **options}
    )
    assert name not in AS_CELLS or output.stat().st_size <= AS_CELLS[name] * len(gzip.decompress(source.read_bytes()))
    lengths = "--min-width", case["min_piece_nm"], "--overlap", options.get("overlap", case["overlap_nm"])
    for name in options.keys() & {"tip_width", "tip_to_side", "tip_to_tip", "wide", "bin_size"}:
        lengths += (f"--{name.replace('_', '-')}", options[name].replace("nm", ""))
    verdict = score(
        source,
        output,
        case["layer"],
        ",".join(report["options"]["mask_layers"]),
        case["distance_nm"],
        *lengths,
        *for_scorer,
    )
    assert [verdict.get(key, 0) for key in ("lost_area", "added_area", "slivers", "short_overlaps")] == [0, 0, 0, 0]
    for key in ("features", "conflicts", "stitches", "cost"):
        assert report[key] == verdict[key]
    return report, verdict


def assert_is_as_pinned(name, report):
    pinned = {key: float(PINNED[name][key]) for key in ("cost", "lower_bound", "conflicts_lower_bound")}
    assert {key: report[key] for key in pinned} == pytest.approx(pinned, rel=0.01)
    assert report["conflicts"] >= report["conflicts_lower_bound"]


@pytest.mark.parametrize("name", CASES or ["none"])
def test_every_case_meets_its_target_and_check_agrees(name, shared, tmp_path):
    report, verdict = scored(name, tmp_path)
    assert report["lower_bound"] <= verdict["cost"] <= float(CASES[name]["target"])
    assert report["optimal"] or CASES[name]["group"] != "iscas"
    assert_is_as_pinned(name, report)
    assert name != "aes45" or [tuple(cause.values()) for cause in report["causes"]] == CAUSES_OF_AES45
    assert report["density"]["du_median"] == verdict["du_median"]
    if name in CHECKED_TOO:
        assert_check_agrees(name, report, verdict, tmp_path)


def assert_check_agrees(name, report, verdict, tmp_path):
    used = report["options"]
    arguments = [f"--{key.replace('_', '-')}={used[key]}" for key in ("distance", "overlap", "min_piece")]
    layers = "--layer", CASES[name]["layer"], "--mask-layers", ",".join(used["mask_layers"])
    done = cli("check", tmp_path / "out.gds", *layers, *arguments, "--report", tmp_path / "check.json")
    assert done.returncode == (verdict["conflicts"] > 0)
    checked = json.loads((tmp_path / "check.json").read_text())
    assert all(checked[key] == value for key, value in verdict.items() if key in checked)
    assert checked["density"]["du_median"] == verdict["du_median"]


@pytest.mark.parametrize("name", GOALS or ["none"])
def test_every_goal_meets_its_target(name, shared, tmp_path):
    flags = [flag.split() for flag in GOALS[name]["options"].split("--")[1:]]
    options = {flag.replace("-", "_"): "".join(value) or True for flag, *value in flags}
    report, verdict = scored(name, tmp_path, masks=GOALS[name]["masks"], **options)
    assert report["lower_bound"] <= verdict["cost"] <= float(GOALS[name]["target"])
    assert_is_as_pinned(name, report)
    if GOALS[name]["group"] == "rules":
        assert scored(name, tmp_path, tile_size="15um", **options)[1]["cost"] <= 1.02 * verdict["cost"]


@pytest.mark.parametrize(
    ("name", "cost", "bound"),
    [("c9_total", 83.8, 81), ("c10_total", 247.5, 238), ("gcd45", 71.3, 69), ("sram_metal", 58, 0)],
)
def test_a_thorough_effort_on_rows_of_cells(name, cost, bound, shared, tmp_path):
    report, verdict = scored(name, tmp_path, effort="thorough")
    assert bound <= report["lower_bound"] <= verdict["cost"] <= cost
    assert verdict["conflicts"] == report["conflicts_lower_bound"]


@pytest.mark.parametrize(("name", "tile", "native"), [("gcd45", "10um", 65), ("c9_total-150", "15um", 2822)])
def test_tiles_find_the_native_conflicts_of_a_flat_run(name, tile, native, shared, tmp_path):
    assert scored(name, tmp_path, tile_size=tile)[0]["native_conflicts"] == pytest.approx(native, rel=0.01)


def test_small_tiles_see_that_stitches_in_the_rails_pay(shared, tmp_path):
    # With its rails held, it costs 1.7% more. Its fullest tiles have few conflicts, and do not show that.
    assert scored("aes45", tmp_path, tile_size="50um")[1]["cost"] <= 1.005 * float(PINNED["aes45"]["cost"])


def test_a_cell_library(shared, tmp_path):
    source, output = shared / "layouts" / "library_nangate45.gds.gz", tmp_path / "out.gds"
    rules = {"layer": "11/0", "distance": "200nm", "overlap": "10nm", "min_piece": "70nm"}
    report = trimask.decompose_file(source, output, each_cell=True, **rules)
    assert (len(report["cells"]), report["cost"] <= 21.9) == (135, True)
    assert_is_as_pinned("library", report)
    checked = "--min-width", 70, "--overlap", 10, "--cell"
    for name in ("OAI222_X4", "DFFRS_X2", "SDFFRS_X1", "INV_X1"):
        verdict = score(source, output, "11/0", "11/101,11/102,11/103", 200, *checked, name)
        assert [verdict[key] for key in ("lost_area", "added_area", "slivers", "short_overlaps")] == [0, 0, 0, 0]
        alone = trimask.decompose_file(source, tmp_path / "one.gds", cell=name, **rules)
        assert verdict["cost"] == report["cells"][name]["cost"] == alone["cost"]


@pytest.mark.parametrize(("name", "conflicts", "cost"), [("c9_total", 0, 130), ("c10_total", 3, 340)])
def test_a_density_limit_on_rails(name, conflicts, cost, shared, tmp_path):
    verdict = scored(name, tmp_path, bin_size="3600nm", max_du=1.5)[1]
    assert (verdict["du_median"] <= 1.35, verdict["conflicts"] <= conflicts, verdict["cost"] <= cost) == (True,) * 3


@pytest.mark.parametrize(
    ("name", "options", "most"),
    [("C6288", {"bin_overlap": 0}, 1.15), ("C7552", {"bin_overlap": 0}, 1.15), ("C7552", {"method": "sdp"}, 1.3)],
)
def test_balance_in_bins(name, options, most, shared, tmp_path):
    report, verdict = scored(name, tmp_path, **options)
    assert verdict["du_median"] <= most
    assert "method" in options or report["cost"] == float(PINNED[name]["cost"])


@pytest.mark.parametrize(("name", "most"), [("C6288", 1.52), ("C7552", 1.45)])
def test_balance_in_sliding_windows(name, most, shared, tmp_path):
    flat, tiled = (scored(name, tmp_path, "--sliding", **tiles) for tiles in ({}, {"tile_size": "15um"}))
    assert flat[0]["density"]["du_sliding"] == flat[1]["du_sliding"] <= most
    assert tiled[0]["density"]["du_sliding"] == tiled[1]["du_sliding"] <= 1.03 * flat[1]["du_sliding"]


@pytest.mark.parametrize(("name", "most", "unbalanced_du"), [("C7552", 1900, 1.9), ("c9_total", 5000, 5.3)])
def test_a_preferred_distance(name, most, unbalanced_du, shared, tmp_path):
    report, case = scored(name, tmp_path, preferred_distance="150nm")[0], CASES[name]
    masks = ",".join(report["options"]["mask_layers"])
    at_that_distance = score(SHARED / "layouts" / case["file"], tmp_path / "out.gds", case["layer"], masks, 150)
    assert report["close_pairs"] == at_that_distance["conflicts"] <= most
    assert (report["cost"], report["density"]["du_sliding"] < unbalanced_du) == (float(PINNED[name]["cost"]), True)


def test_the_sdp_method_matches_the_paper(shared, tmp_path):
    options = {"method": "sdp", "no_balance": True, "overlap": 0}
    assert (
        sum(scored(name, tmp_path, **options)[0]["cost"] for name, case in CASES.items() if case["group"] == "iscas")
        <= 31.0
    )
    assert scored("c9_total", tmp_path, **options)[0]["cost"] <= 217.9


@pytest.mark.parametrize("name", ["C3540", "gcd45"])
def test_each_explanation_has_a_conflict_alone(name, shared, tmp_path):
    report = scored(name, tmp_path, markers=tmp_path / "m.lyrdb")[0]
    rules = {key: report["options"][key] for key in ("distance", "overlap", "min_piece")}
    sets = explained_sets(tmp_path / "m.lyrdb", report["dbu"])
    assert len(sets) == len(report["causes"])
    for _, features in sets:
        alone = trimask.decompose(pya.Region(features), dbu=report["dbu"], **rules).report
        assert alone["conflicts"] >= 1 <= alone["lower_bound"]


@pytest.mark.parametrize("method", ["auto", "sdp"])
@pytest.mark.parametrize("distance", [200, 230])
def test_precolored_vias(distance, method, shared, tmp_path):
    source, output = shared / "layouts" / "via2_local_precolor.gds.gz", tmp_path / "out.gds"
    report = trimask.decompose_file(
        source, output, layer=100, precolor="201,202,203", distance=f"{distance}nm", method=method
    )
    verdict = score(source, output, "100/0,201/0,202/0,203/0", "100/101,100/102,100/103", distance)
    assert (verdict["conflicts"], verdict["lost_area"]) == (report["conflicts"], 0)
    assert distance == 230 or verdict["conflicts"] <= 1
    for precolor, mask in zip(read(source, (201, 0), (202, 0), (203, 0)), masks_in(output, 100)):
        assert (precolor - mask).is_empty()


@pytest.mark.parametrize(
    ("name", "output", "options", "status", "said"),
    [
        ("stored_pcell.gds", "o.gds", "", 0, "5 features"),
        (
            "missing_cell.gds",
            "o.gds",
            "",
            0,
            "so their shapes are not counted: 'NAND2'",
        ),
        ("half_nanometer.def", "o.gds", "--layer M1 --masks 2 --mask-layers 1,2", 2, "defined in LEF files"),
        ("latin1_name.gds", "o.gds", "", 0, "3 features"),
        ("control_name.gds", "o.gds", "--markers m.lyrdb", 0, "3 features"),
        ("odd_path.gds", "o.oas", "", 2, "the path at (0, 0.5) um on layer 2/0 in the cell 'TOP'"),
        ("big_layer.oas", "o.gds", "", 2, "GDS cannot hold the layer 99999/0"),
        ("rail.gds", "o.gds", "--overlap 10nm --min-piece 30nm", 0, "Cost 0.1, optimal"),
        ("clash.gds", "o.gds", "--overlap 10nm --min-piece 100nm", 0, "Cost 0.1, optimal"),
    ],
)
def test_the_small_inputs(name, output, options, status, said, shared, tmp_path):
    source = shared / "inputs" / name
    done = cli("decompose", source, output, *RULES, *options.split(), cwd=tmp_path)
    assert (done.returncode, said in done.stdout + done.stderr) == (status, True), done.stdout + done.stderr
    if status == 0:
        verdict = score(source, tmp_path / output, "1/0", "1/101,1/102,1/103", 120)
        assert (verdict["lost_area"], verdict["added_area"]) == (0, 0)


def test_tiles_cost_at_most_two_percent_more(shared, tmp_path):
    whole = scored("c10_total", tmp_path)[0]
    assert scored("c10_total", tmp_path, tile_size="12um", workers=2)[0]["cost"] <= 1.02 * whole["cost"]
    masks = masks_in(tmp_path / "out.gds")
    scored("c10_total", tmp_path, tile_size="12um", workers=1)
    assert same(masks_in(tmp_path / "out.gds"), masks)


def rules_of(name):
    return {key: f"{CASES[name][f'{key}_nm']}nm" for key in ("distance", "overlap", "min_piece")}


@pytest.mark.parametrize("name", ["gcd45", "c9_total"])
def test_three_edits_change_few_masks(name, shared, tmp_path):
    case, rules = CASES[name], rules_of(name)
    number, old = int(case["layer"].split("/")[0]), tmp_path / "out.gds"
    source = shared / "layouts" / case["file"]
    dbu = trimask.decompose_file(source, old, layer=number, **rules)["dbu"]
    features = sorted((each.dup() for each in read(source, (number, 0))[0].each()), key=lambda each: each.area())
    step, third = round(0.04 / dbu), len(features) // 3
    _, moved, grown = (features.pop(k * third) for k in (2, 1, 0))
    drawn = pya.Region([*features, moved.moved(step, step), grown.sized(step // 2)])
    edited = write(tmp_path / "edited.gds", {(number, 0): drawn}, dbu)

    costs, masks = [], ",".join(f"{number}/{101 + k}" for k in range(3))
    for previous in (None, old):
        report = trimask.decompose_file(edited, tmp_path / "new.gds", layer=number, previous=previous, **rules)
        lengths = case["distance_nm"], "--min-width", case["min_piece_nm"], "--overlap", case["overlap_nm"]
        verdict = score(edited, tmp_path / "new.gds", case["layer"], masks, *lengths)
        assert [verdict[key] for key in ("lost_area", "added_area", "slivers", "short_overlaps")] == [0, 0, 0, 0]
        costs.append(verdict["cost"])
    changed = changed_pieces(masks_in(old, number), masks_in(tmp_path / "new.gds", number))
    assert (report["changed_pieces"], report["cost"]) == (changed, costs[1])
    assert (changed <= 20, costs[1] <= costs[0] + 1) == (True, True)
    assert (
        trimask.decompose_file(source, tmp_path / "new.gds", layer=number, previous=old, **rules)["changed_pieces"] == 0
    )
    assert same(masks_in(tmp_path / "new.gds", number), masks_in(old, number))


def enclosures(layout, number, cuts):
    """For each layer of cuts, the most by which all of its shapes can grow along x, and along y, within the layer."""
    metal = pya.Region(layout.top_cell().begin_shapes_rec(layout.layer(number, 0))).merged()
    found = []
    for cut in cuts:
        shapes = pya.Region(layout.top_cell().begin_shapes_rec(layout.layer(cut, 0))).merged()
        for step in (pya.Vector(1, 0), pya.Vector(0, 1)):
            sizes = range(0, round(0.1 / layout.dbu), round(0.005 / layout.dbu))
            fits = [(shapes.sized(step.x * size, step.y * size, 2) - metal).is_empty() for size in sizes]
            found.append(sum(fits))
    return found


def features_with_contacts(layout, number, cuts):
    """How many there are in all, and with a shape on each layer of cuts."""
    metal, *others = (pya.Region(layout.top_cell().begin_shapes_rec(layout.layer(each, 0))) for each in (number, *cuts))
    return [metal.merged().count(), *(metal.merged().interacting(shapes).count() for shapes in others)]


@pytest.mark.parametrize("has_keep_out", [False, True])
@pytest.mark.parametrize(
    ("file", "number", "cuts", "options"),
    [
        ("layouts/gcd_nangate45.gds.gz", 11, (10, 12), {"distance": "200nm"}),
        (SAMPLES / "block.gds", 11, (10, 12), {"distance": "200nm"}),
        ("designs/gcd.gds.gz", 13, (12, 14), {"distance": "140nm", "masks": 2}),
        ("designs/gcd.gds.gz", 13, (12, 14), {"distance": "200nm", "masks": 2}),
    ],
)
def test_each_fix_removes_its_conflicts_and_keeps_the_enclosures(
    file, number, cuts, options, has_keep_out, shared, tmp_path
):
    source, output = shared / file, tmp_path / "out.gds"
    options = {"layer": number, "keep_out": cuts if has_keep_out else None, **options}
    first = trimask.decompose_file(source, output, markers=tmp_path / "m.lyrdb", **options)
    least, with_contacts = enclosures(load(source), number, cuts), features_with_contacts(load(source), number, cuts)
    covered = sum({fix["cell"]: fix["conflicts"] for fix in first["fixes"]}.values())
    assert covered >= {"gcd_nangate45.gds.gz": 65, "block.gds": 4}.get(source.name, 0)
    for entry in first["fixes"]:
        layout = load(source)
        apply_edits(layout, entry)
        assert min(now - before for now, before in zip(enclosures(layout, number, cuts), least)) >= 0
        assert features_with_contacts(layout, number, cuts) == with_contacts
        layout.write(str(tmp_path / "fixed.gds"))
        report = trimask.decompose_file(tmp_path / "fixed.gds", tmp_path / "new.gds", previous=output, **options)
        assert report["conflicts"] == first["conflicts"] - entry["conflicts"]


def test_the_fixes_of_a_library_are_those_that_keep_its_contacts_covered(shared, tmp_path):
    source, options = shared / "layouts" / "library_nangate45.gds.gz", {"layer": 11, "distance": "200nm"}
    report = trimask.decompose_file(source, tmp_path / "o.gds", each_cell=True, markers=tmp_path / "m.lyrdb", **options)
    for fix in report["fixes"]:
        layout = load(source)
        apply_edits(layout, fix)
        contacts, metal = (pya.Region(layout.cell(fix["cell"]).shapes(layout.layer(each, 0))) for each in (10, 11))
        assert (contacts - metal).is_empty()
    assert {fix["cell"] for fix in report["fixes"]} == {
        name for name, cell in report["cells"].items() if cell["conflicts"]
    } - {"XNOR2_X2"}
    assert report["cells"]["OAI221_X2"]["fixes"][-1]["cautions"][0].startswith("It uncovers the label 'B1'.")
