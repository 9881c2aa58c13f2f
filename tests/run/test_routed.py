"""Real DEF files: a routed design, and the public test files of the format."""

import pya
import pytest
import trimask
from defs import check, drawn_by_klayout, nets_by_the_reference_parser, without_masks
from support import cli, read, same, score
from trimask import TrimaskError

CONFLICTS = {"metal1": 65, "via1": 0, "metal2": 1, "via2": 0, "metal3": 0}
LAYERS = dict(zip(CONFLICTS, range(11, 16)))


def options_of(shared):
    return {
        "lef": [shared / "designs" / f"nangate45_{kind}.lef" for kind in ("tech", "cells")],
        "cell_layouts": shared / "layouts" / "library_nangate45.gds.gz",
        "rules": shared / "designs" / "nangate45.rules",
    }


def conflicts_of(report):
    return {name: layer["conflicts"] for name, layer in report["layers"].items()}


@pytest.mark.parametrize("def_out", [None, "out.def"])
def test_a_routed_design_has_the_shapes_and_the_conflicts_of_its_gds(def_out, shared, tmp_path):
    gds, out = shared / "designs" / "gcd.gds.gz", tmp_path / "out.gds"
    given = {**options_of(shared), "def_out": def_out and tmp_path / def_out}
    assert conflicts_of(trimask.decompose_file(shared / "designs" / "gcd.def", out, **given)) == CONFLICTS
    for name, number in LAYERS.items():
        assert same(read(out, (number, 0)), read(gds, (number, 0)))
        found = score(gds, out, f"{number}/0", ",".join(f"{number}/{101 + mask}" for mask in range(3)), 200)
        assert (found["conflicts"], found["lost_area"], found["added_area"]) == (CONFLICTS[name], 0, 0)


def test_its_def_is_given_back_with_masks(shared, tmp_path):
    source, options, first, second = (
        shared / "designs" / "gcd.def",
        options_of(shared),
        tmp_path / "1.def",
        tmp_path / "2.def",
    )
    report = trimask.decompose_file(source, tmp_path / "1.gds", **options, def_out=first)
    assert (without_masks(first.read_bytes()), nets_by_the_reference_parser(first)) == (source.read_bytes(), 439)
    theirs = drawn_by_klayout(first, options["lef"], 0.0001, [options["cell_layouts"]])
    for name in ("metal2", "metal3"):
        ours = read(tmp_path / "1.gds", *((LAYERS[name], 101 + mask) for mask in range(3)))
        assert same([theirs[f"{name}.{mask}"] for mask in "123"], ours)
        assert theirs.get(name, pya.Region()).is_empty()
    checked = check(first, **options, only="via1,metal2,via2,metal3")
    assert (conflicts_of(checked), checked["shapes_without_mask"]) == (
        {name: CONFLICTS[name] for name in list(CONFLICTS)[1:]},
        0,
    )
    assert checked["conflict_list"][0]["nets"] == report["layers"]["metal2"]["conflict_list"][0]["nets"]
    trimask.decompose_file(first, tmp_path / "2.gds", **options, def_out=second)
    masks = [(number, 101 + mask) for number in range(12, 16) for mask in range(3)]
    assert (second.read_bytes(), same(*(read(tmp_path / f"{n}.gds", *masks) for n in "12"))) == (
        first.read_bytes(),
        True,
    )


@pytest.mark.parametrize("name", ["via1", "metal2", "via2"])
def test_its_conflicts_name_the_nets_as_those_of_its_gds_do(name, shared, tmp_path):
    options, tight = options_of(shared), {"only": name, "masks": 2, "distance": "260nm"}
    trimask.decompose_file(
        shared / "designs" / "gcd.def", tmp_path / "1.gds", **options, **tight, def_out=tmp_path / "1.def"
    )
    by_def = check(tmp_path / "1.def", **options, **tight)["conflict_list"]
    assert len(by_def) > 20
    assert [each for each in by_def if None in each["nets"]] == []


@pytest.mark.parametrize(("more", "expected"), [([], "212"), (["--tracks"], "2121")])
def test_the_small_masked_def(more, expected, shared, tmp_path):
    options = ["--layer", "M1", "--masks", "2", "--mask-layers", "1/101,1/102", "--distance", "120nm", "--strict"]
    source, lef = shared / "inputs" / "masked.def", shared / "inputs" / "masked.lef"
    assert cli("decompose", source, "o.gds", "--lef", lef, *options, *more, cwd=tmp_path).returncode == 0
    second = read(tmp_path / "o.gds", (1, 102))[0]
    spots = [pya.Region(pya.Box(x, y, x + 1, y + 1)) for x, y in ((500, 0), (500, 160), (500, 320), (3400, 480))]
    assert "".join("1" if (second & spot).is_empty() else "2" for spot in spots).startswith(expected)


def test_half_a_nanometer_is_not_rounded(shared, tmp_path):
    source, lef = shared / "inputs" / "half_nanometer.def", shared / "inputs" / "masked.lef"
    assert trimask.decompose_file(source, tmp_path / "o.gds", lef=lef, layer="M1", distance="120nm")["conflicts"] == 1


@pytest.mark.parametrize(
    ("name", "lef", "layer", "refusal"),
    [
        ("sky130hd_multi_patterned.def", "sky130hd_multi_patterned.tlef", "met1", None),
        ("sky130hd_multi_patterned.def", "sky130hd_multi_patterned.tlef,edge_spacing.lef", "met1", None),
        ("sky130hd_multi_patterned.def", "mirror_edge_spacing.lef,sky130hd_multi_patterned.tlef", "met1", None),
        ("complete.5.8.def", "complete.5.8.lef", "M1", "line 151: no LEF defines the layer 'METAL1'"),
        ("design58.def", "../nangate45_tech.lef", "metal1", "line 16: no LEF defines the macro 'DFFPOSX1'"),
    ],
)
def test_the_public_test_files_are_read_or_refused_for_a_true_reason(
    name, lef, layer, refusal, shared, tmp_path, monkeypatch
):
    monkeypatch.chdir(shared / "designs" / "syntax")
    options = {"lef": lef, "layer": layer, "distance": "120nm"}
    if refusal is None:
        report = trimask.decompose_file(name, tmp_path / "o.gds", **options)
        assert (report["features"], report["density"]["mask_shares"]) == (1, [1, 0])
    else:
        with pytest.raises(TrimaskError, match=refusal):
            trimask.decompose_file(name, tmp_path / "o.gds", **options)
