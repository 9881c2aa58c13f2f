"""The first promise: a program written against 128283d keeps working. These are the names that a48ac03 lacks.

They are spelled out on purpose, and none may be changed or removed. All these tests pass on 128283d itself.
"""

import json
from pathlib import Path

import pya
import pytest
import trimask
from support import ROOT, cli, klayout_environment, linked_home, masks_in, read, run, same

RELEASED = Path(__file__).parent
INPUT, OUTPUT, RULES_FILE = RELEASED / "input.gds", RELEASED / "output.gds", RELEASED / "process.rules"
CHECKED_RULES = {
    "distance": "120nm",
    "tip_width": "40nm",
    "tip_to_side": "125nm",
    "tip_to_tip": "130nm",
    "wide": "60nm:100nm:150nm",
    "min_area": "1200nm2",
    "max_du": 1.5,
    "bin_size": "1um",
    "bin_overlap": "0nm",
}
REGION_OPTIONS = {**CHECKED_RULES, "overlap": "10nm", "min_piece": "30nm", "effort": "thorough", "markers": "m.lyrdb"}
MARKS = {"separators": "4/0", "same_mask": "5/0"}
FILE_OPTIONS = {
    **REGION_OPTIONS,
    **MARKS,
    "layer": "1/0",
    "previous": OUTPUT,
    "layer_properties": "s.lyp",
    "report": "r.json",
}
SWITCHES = ("hierarchical", "each_cell")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def key_paths(value):
    """Like `cells.TOP.causes.cell`. The stages under `seconds` depend on the run."""
    if isinstance(value, list):
        return set().union(*map(key_paths, value))
    if not isinstance(value, dict):
        return set()
    return {*value, *(f"{key}.{path}" for key in value if key != "seconds" for path in key_paths(value[key]))}


def categories(path):
    database = pya.ReportDatabase()
    database.load(str(path))
    top = list(database.each_category())
    return {each.path() for each in top} | {below.path() for each in top for below in each.each_sub_category()}


def assert_is_as_released(report, markers, released):
    assert key_paths(report) >= key_paths(json.loads((RELEASED / f"{released}.json").read_text()))
    assert categories(markers) >= categories(RELEASED / f"{released}.lyrdb")
    assert (report["format"], report["features"], report["conflicts"], report["stitches"]) == (1, 36, 5, 1)


def assert_the_files_are_as_released():
    report = json.loads(Path("r.json").read_text())
    assert_is_as_released(report, "m.lyrdb", "library")
    assert (report["causes"], report["changed_pieces"]) == ([{"cell": "GATE", "conflicts": 5}], 0)
    rules = {"tip_width": 0.04, "tip_to_side": 0.125, "tip_to_tip": 0.13, "wide": [[0.06, 0.1, 0.15]], "max_du": 1.5}
    assert report["options"].items() >= {**rules, "min_area": 0.0012, "effort": "thorough"}.items()
    assert (same(masks_in("o.gds"), masks_in(OUTPUT)), b"GATE$tm1" in Path("o.gds").read_bytes()) == (True, True)
    assert "1/101" in Path("s.lyp").read_text()


@pytest.mark.slow
def test_python_on_regions():
    drawn, separators, same_mask = read(INPUT, (1, 0), (4, 0), (5, 0))
    given = {"dbu": 0.001, "separators": separators, "same_mask": same_mask}
    first = trimask.decompose(drawn, **given, **REGION_OPTIONS)
    for previous, masks in ((first, first.masks), (first.masks, first.masks), (OUTPUT, masks_in(OUTPUT))):
        again = trimask.decompose(drawn, previous=previous, **given, **REGION_OPTIONS)
        assert (same(again.masks, masks), again.report["changed_pieces"]) == (True, 0)
    from_file = trimask.decompose(drawn, rules=RULES_FILE, keep_out=read(INPUT, (2, 0))[0], **given)
    assert (from_file.report["conflicts"], from_file.report["conflicts_lower_bound"]) == (5, 5)

    for rules in (CHECKED_RULES, {"rules": RULES_FILE}):
        checked = trimask.check(masks_in(OUTPUT), layer=drawn, markers="c.lyrdb", **given, **rules)
        assert_is_as_released(checked.report, "c.lyrdb", "check")
        assert [each.count() for each in (checked.broken_links, checked.small_pieces, checked.bins_over_limit)] == [
            0,
            0,
            4,
        ]


def test_python_on_files():
    trimask.decompose_file(INPUT, "o.gds", **FILE_OPTIONS, **dict.fromkeys(SWITCHES, True))
    assert_the_files_are_as_released()


def test_the_command_line():
    done = cli("decompose", INPUT, "o.gds", *flags(FILE_OPTIONS), "--hierarchical", "--each-cell", "--strict")
    assert (done.returncode, done.stderr) == (1, "")
    assert_the_files_are_as_released()
    files, layers = ("--report=c.json", "--markers=c.lyrdb"), ("--layer=1/0", "--mask-layers=1/101,1/102,1/103")
    for rules in ([*layers, *flags(CHECKED_RULES | MARKS), "--each-cell"], ["--rules", RULES_FILE]):
        assert cli("check", "o.gds", *rules, *files).returncode == 1
        assert_is_as_released(json.loads(Path("c.json").read_text()), "c.lyrdb", "check")
    assert "There is no program" in cli("install", "--minimal", "--klayout", "./absent").stderr


def test_the_batch_script(klayout, tmp_path):
    given = {"input": INPUT, "output": "o.gds", "rules": RULES_FILE, **FILE_OPTIONS, **dict.fromkeys(SWITCHES, "true")}
    definitions = [word for name, value in given.items() for word in ("-rd", f"{name}={value}")]
    script = ROOT / "pymacros" / "trimask_batch.py"
    assert run(klayout, "-b", "-r", script, *definitions, env=klayout_environment(tmp_path / "home")).returncode == 0
    assert_the_files_are_as_released()
    assert (ROOT / "drc" / "trimask_template.lydrc").is_file()


@pytest.mark.slow
def test_the_drc_verbs(klayout, tmp_path):
    def keywords(options):
        return ", ".join(f"{name}: {json.dumps(value)}" for name, value in options.items() if name != "distance")

    Path("deck.drc").write_text(f"""
        require "trimask"
        source($input)
        deep
        metal, marks = input(1, 0), {{ separators: input(4, 0), same_mask: input(5, 0) }}
        first = metal.decompose(120.nm, hierarchical: true, {keywords(REGION_OPTIONS)}, **marks)
        again = metal.decompose(rules: $rules, keep_out: input(2, 0), previous: first, **marks)
        puts [first.masks[0].is_deep?, again.conflicts.count, again.report.key?("changed_pieces")].inspect
        checked = metal.check_masks(first.masks, 120.nm, {keywords(CHECKED_RULES)}, **marks)
        puts [checked.broken_links.count, checked.small_pieces.count, checked.bins_over_limit.count > 0].inspect
    """)
    variables = "-rd", f"input={INPUT}", "-rd", f"rules={RULES_FILE}"
    done = run(klayout, "-b", "-r", "deck.drc", *variables, env=linked_home(tmp_path / "home"))
    assert (done.stdout.splitlines(), done.stderr) == (["[true, 5, true]", "[0, 0, true]"], "")
