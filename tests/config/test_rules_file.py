import codecs
from dataclasses import replace
from fractions import Fraction

import pytest
import trimask
from support import SAMPLES, TRIO, cli, region
from trimask import TrimaskError
from trimask.config.options import Options
from trimask.config.rules_file import as_text

PLAIN = "distance = 54nm\ntip-width = 0.032µm\nwide = 40nm:240nm:76nm, 64nm:480nm:92nm\nno-stitches = true\n"
EXPECTED = {"distance": "54nm", "tip_width": "32nm", "wide": "40nm:240nm:76nm,64nm:480nm:92nm", "no_stitches": True}


def parsed(tmp_path, content, **given):
    (tmp_path / "p.rules").write_bytes(content.encode() if isinstance(content, str) else content)
    return Options.parse({"rules": tmp_path / "p.rules", **given})


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.rstrip(),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("-", "_").replace(" = ", "="),
        PLAIN.replace(" = ", "\t=\t").replace("\n", "  # why = 3\n\n  "),
        "# A process\n; and\n// more\n" + PLAIN.upper().replace("\N{GREEK CAPITAL LETTER MU}", "U"),
        PLAIN.replace("no-stitches = true", "no-stitches"),
        PLAIN.replace("no-stitches = true", "Stitches = off"),
        PLAIN.replace("distance = 54nm", '--distance = "54 nm"'),
        PLAIN.replace("tip-", "tip\N{EN DASH}"),
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        codecs.BOM_UTF16_BE + PLAIN.replace("\n", "\r\n").encode("utf-16-be"),
    ],
)
def test_a_file_as_people_and_their_editors_write_it(content, tmp_path):
    assert replace(parsed(tmp_path, content), rules=None) == Options.parse(EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "heading", ["[Metal 1]", "[Metal 1] ; why", "  [ Metal  1 ]\t# [why]", "[Metal\N{NO-BREAK SPACE}1]#"]
)
@pytest.mark.parametrize("above", range(5))
def test_a_section_reads_as_a_file_of_its_own(above, heading, encoding, tmp_path):
    lines = PLAIN.splitlines()
    content = "\r\n".join([*lines[:above], heading, *lines[above:]]).encode(encoding)
    (section,) = parsed(tmp_path, content).sections
    assert (section.section_name, replace(section, rules=None)) == ("Metal 1", Options.parse(EXPECTED))


def test_a_section_wins_over_the_lines_above_and_a_direct_option_over_both(tmp_path):
    text = "distance = 50nm\nno-stitches\n[a]\n[b]\ndistance = 60nm\nstitches = true\nmasks = 2\n"

    def rules(**given):
        sections = parsed(tmp_path, text, **given).sections
        return {each.section_name: (each.distance * 1000, each.no_stitches, each.masks) for each in sections}

    assert rules() == rules(only="B, a") == {"a": (50, True, 3), "b": (60, False, 2)}
    assert rules(distance="70nm", masks=4) == {"a": (70, True, 4), "b": (70, False, 4)}
    assert rules(only=["b"], layer="5/0", picture="p.png") == {"b": (60, False, 2)}


@pytest.mark.parametrize(
    ("text", "given", "message"),
    [
        ("[a]\n[b]\n\n[A]", {}, r"line 5: the section \[A\] begins in line 2 already"),
        ("[a]\nmasks = 2\nmasks = 2", {}, "line 4: masks is given in line 3 already"),
        ("[a]\n[b]\nmasks = 5", {}, r"line 4, for \[b\]: masks: 5 masks"),
        ("[a]\ntip-width = 1nm\n[b]", {"tip_to_tip": "2um"}, r"line 4, for \[b\]: tip-to-tip is given"),
        *(
            (f"[a]\n{name} = 1", {}, f"line 3: {name} holds for all layers")
            for name in ("cell", "each-cell", "workers")
        ),
        ("[a]\n[b]", {"only": "a,c"}, "no section 'c'. Choose among: a, b."),
        ("[a]\n[b]", {"only": " ,"}, "has no name"),
        ("", {"only": "a"}, "only chooses among sections"),
        ("[a]\n[b]", {"work_dir": "w"}, "work-dir applies to tiles only"),
        *(
            ("[a]\n[b]\n[c]", {name: "1", **only}, "belongs to one layer.* Choose one with only, like 'a'")
            for name in ("layer", "mask_layers", "conflict_layer", "stitch_layer", "precolor", "picture")
            for only in ({}, {"only": "a,b"})
        ),
    ],
)
def test_refusals_of_sections(text, given, message, tmp_path):
    with pytest.raises(TrimaskError, match=message):
        parsed(tmp_path, f"distance = 1\n{text}", **given)


def test_a_file_that_comes_with_trimask_is_pointed_to(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(TrimaskError, match=r"comes with trimask is '.*samples.freepdk15.rules'"):
        Options.parse({"rules": "FreePDK15"})


def test_options_that_are_given_directly_win(tmp_path):
    options = parsed(tmp_path, PLAIN, distance="60nm", stitches=True, wide=None)
    assert (options.distance, options.no_stitches, len(options.wide)) == (Fraction(3, 50), False, 2)


@pytest.mark.parametrize("name", ["M#1", "'M1'", 'a "b" #c', "__import__('os').getcwd()", "$HOME"])
def test_a_value_stays_text_and_survives_saving(name, tmp_path):
    assert parsed(tmp_path, as_text({"distance": "1", "layer": name})).layer[0].name == name


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tip_wdth = 3nm", "line 5: There is no option 'tip_wdth'. Did you mean tip_width?"),
        ("TIP_WIDTH = 3nm", "line 5: tip-width is given in line 2 already"),
        ("stitches = true", "line 5: no-stitches is given in line 4 already"),
        ("wide = 1nm:2nm:90nm", "line 5: wide is given in line 3 already. Put all rows on one line"),
        ("overlap = 5nm + 5nm", r"line 5: overlap: '5nm \+ 5nm' is not a length"),
        ("max-du = 0.5", "line 5: max-du is below 1"),
        ("tip-to-tip = 90", "line 5: tip-to-tip is 90 um"),
        ("overlap =", "line 5: overlap has no value"),
        ("cell", "line 5: cell has no value"),
        ("overlap 10nm", "line 5: cannot read 'overlap 10nm'"),
        *((line, "line 5: cannot read .* Begin a section") for line in ("[metal", "[]", "[a,b]", "[a] b", "[a\x07]")),
        ("only = metal", "line 5: a rules file cannot choose among its own sections"),
        *(
            (f"{name} = x", "line 5: a rules file cannot name files or a scheduler")
            for name in ("report", "markers", "html", "picture", "work-dir", "scheduler", "rules", "output")
        ),
    ],
)
def test_refusals_give_the_line(line, message, tmp_path):
    with pytest.raises(TrimaskError, match=f"p.rules', {message}"):
        parsed(tmp_path, f"{PLAIN}{line}\n".replace("\n", "\r\n"))


@pytest.mark.parametrize(
    ("path", "message"),
    [("absent.rules", "Cannot read"), (SAMPLES, "Cannot read"), (SAMPLES / "rows.gds", "short text")],
)
def test_what_is_no_rules_file(path, message):
    with pytest.raises(TrimaskError, match=message):
        Options.parse({"rules": path})


def test_one_file_serves_the_decomposition_and_its_check(tmp_path):
    rules = "--rules", SAMPLES / "metal.rules"
    made = cli("decompose", SAMPLES / "rows.gds", tmp_path / "out.gds", *rules)
    checked = cli("check", tmp_path / "out.gds", *rules)
    assert (made.returncode, checked.returncode) == (0, 1)
    assert checked.stdout.startswith(made.stdout.splitlines()[0] + ", cost")
    assert "0 small pieces" in checked.stdout
    assert "Bins over max-du: 0 of 25" in checked.stdout


def test_regions_take_it_too_but_no_layer_of_it_is_passed_over(tmp_path):
    (tmp_path / "p.rules").write_text("layer = 5/0\ndistance = 120nm\nmasks = 2\nsame-mask = 6/0\n")
    rules = {"dbu": 0.001, "rules": tmp_path / "p.rules"}
    for call, shapes in ((trimask.decompose, TRIO), (trimask.check, [TRIO, region()])):
        with pytest.raises(TrimaskError, match="names a layer for same-mask"):
            call(shapes, **rules)
    assert trimask.decompose(TRIO, same_mask=region(), **rules).report["conflicts"] == 1
    assert trimask.check([TRIO, region()], same_mask=region(), **rules).report["conflicts"] == 3


def test_it_is_never_overwritten(tmp_path):
    (tmp_path / "p.rules").write_text("layer = 1/0\ndistance = 120nm\n")
    done = cli("decompose", SAMPLES / "clique.gds", "o.gds", "--rules=p.rules", "--report=p.rules", cwd=tmp_path)
    assert (done.returncode, (tmp_path / "p.rules").read_text()) == (2, "layer = 1/0\ndistance = 120nm\n")
