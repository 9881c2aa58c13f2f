"""The manual: its listings run as they are written, its reference is complete, and what is made from it is current."""

import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
from typing import NamedTuple

import pytest
import trimask
from support import (
    GUI_DRIVER,
    ROOT,
    SAMPLES,
    borrowing_venv,
    cli,
    clone_into,
    hide_tips,
    klayout_environment,
    run,
    sample,
)
from trimask.config.fields import GROUPS
from trimask.config.options import ABUT_NAMES, CHECK_NAMES, NAMES
from trimask.config.units import spelled
from trimask.frontends.cli import main

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
MANUAL = runpy.run_path(str(ROOT / "scripts" / "manual.py"))
LISTING = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


class Terminal(NamedTuple):
    """In a fresh clone, with a new KLayout home. What a user does in KLayout's window is played by gui_driver.py."""

    clone: object
    environment: dict
    window: str

    def follow(self, page, done):
        """Gives all that was printed or shown. Commands that are in `done` have run in this clone, and are left out."""
        commands = ["set -e"]
        for language, text in LISTING.findall(page.read_text(encoding="utf-8")):
            if language == "sh":
                commands += [self._played(line) for line in text.replace("\\\n", "").splitlines() if line not in done]
            elif language != "text":
                (self.clone / text.splitlines()[0].lstrip("# ")).write_text(text)
        ran = run("bash", "-c", "\n".join(commands), cwd=self.clone, env=self.environment, stdin=subprocess.DEVNULL)
        assert ran.returncode == 0, ran.stdout + ran.stderr
        done.update(line for line in commands if "venv" in line or line.startswith("pip "))
        return ran.stdout

    def _played(self, line):
        return self.window.format(line) if line.startswith("klayout -e") else line


@pytest.mark.slow
def test_the_readme_the_tutorial_and_the_recipes_run_as_they_are_written(klayout, xvfb, tmp_path):
    clone, home = clone_into(tmp_path / "clone"), tmp_path / "home"
    home.mkdir()
    hide_tips(home)
    programs = borrowing_venv(clone / ".venv")
    environment = {**os.environ, "KLAYOUT_HOME": str(home), "PATH": f"{programs}:{os.environ['PATH']}"}
    environment |= {"PYTHONPATH": "", "PIP_REQUIRE_VIRTUALENV": "true"}
    script = shlex.join(["-r", str(GUI_DRIVER), "-rd", f"folder={clone / 'samples'}", "-rd", "scenario=tutorial"])
    terminal = Terminal(clone, environment, f"{shlex.join(xvfb)} {{}} {script}")

    done = {"make test"}  # That is what runs this test.
    for page in (ROOT / "README.md", DOCS / "tutorial.md", DOCS / "recipes.md"):
        shown = terminal.follow(page, done)
        if page.stem == "tutorial":
            seen = json.loads((clone / "samples" / "seen.json").read_text())
            assert seen["error"] is None, seen["error"]
            shown += "\n".join(seen["texts"])
        for language, text in LISTING.findall(page.read_text(encoding="utf-8")):
            assert language != "text" or text.strip() in shown, f"{page.name} has {text!r}, but the run gave:\n{shown}"

    failing = "-rd", "input=samples/block.gds", "-rd", "output=unsigned.gds"
    refused = run(klayout, "-b", "-r", "signoff.drc", *failing, cwd=clone, env=environment)
    assert (refused.returncode, "4 conflicts" in refused.stderr, (clone / "unsigned.gds").exists()) == (1, True, False)


@pytest.mark.parametrize("command", [[], ["decompose"], ["check"], ["abut"]])
def test_the_examples_that_end_the_help_run(command, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    for name in ("in", "edited"):
        shutil.copy(SAMPLES / "block_edited.gds", f"{name}.gds")
    shutil.copy(SAMPLES / "block.rules", "process.rules")
    shutil.copy(SAMPLES / "block.def", "in.def")
    shutil.copy(SAMPLES / "tech.lef", "tech.lef")
    for kind in ("gds", "lef"):
        shutil.copy(SAMPLES / f"library.{kind}", f"cells.{kind}")
    trimask.decompose_file("in.gds", "out.gds", layer="11/0", distance="200nm")
    examples = cli(*command, "--help").stdout.split("\nExamples:\n")[1].replace("\\\n", "")
    commands = [shlex.split(line)[1:] for line in examples.splitlines() if line.startswith("  trimask")]
    assert len(commands) >= 2
    assert [main(words) for words in commands] == [0] * len(commands), capfd.readouterr()


def test_the_help_has_every_option_once_in_the_groups_of_the_dialog():
    sections = dict(re.findall(r"^(\w[\w ]*):\n((?:  .*\n)+)", cli("decompose", "--help").stdout, re.MULTILINE))
    flags = {title: re.findall(r"^  --([\w-]+)", text, re.MULTILINE) for title, text in sections.items()}
    groups = {title: [spelled(name) for name in names if name in NAMES] for title, names in GROUPS.items()}
    assert {title: flags[title] for title in GROUPS} == groups
    assert sorted(flag for group in flags.values() for flag in group) == sorted(map(spelled, NAMES))


def in_code_spans(page):
    return set(
        re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`]+)`", LISTING.sub("", (DOCS / page).read_text("utf-8")))))
    )


def test_every_option_is_in_the_reference():
    rows = re.findall(r"^\| (`--.*?) \|", (DOCS / "options.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(re.findall(r"`--([\w-]+)", " ".join(rows))) == sorted(map(spelled, NAMES))
    assert {f"--{spelled(name)}" for name in CHECK_NAMES} - in_code_spans("check.md") == set()
    assert {f"--{spelled(name)}" for name in ABUT_NAMES} - in_code_spans("abutment.md") == set()
    assert set(re.findall(r"--\w+", cli("install", "--help").stdout)) - in_code_spans("klayout.md") == {"--help"}


def keys_of(report):
    nested = [report["density"] or {}, *report["causes"], *report["conflict_list"], *report.get("cells", {}).values()]
    return set(report).union(*nested)


def test_every_key_of_the_reports_is_in_the_reference(tmp_path):
    rules = {"layer": "11/0", "distance": "200nm", "max_du": 2, "preferred_distance": "250nm"}
    first, again = tmp_path / "first.gds", tmp_path / "again.gds"
    reports = [
        trimask.decompose_file(SAMPLES / "block.gds", first, **rules),
        trimask.decompose_file(SAMPLES / "block.gds", again, previous=first, **rules),
        trimask.decompose_file(SAMPLES / "library.gds", again, each_cell=True, **rules),
        trimask.decompose_file(SAMPLES / "block.gds", first, rules=SAMPLES / "block.rules", html=tmp_path / "p.html"),
    ]
    assert set().union(*map(keys_of, reports)) - in_code_spans("results.md") == set()

    checking = "--layer=11/0", "--distance=200nm", "--max-du=2", "--mask-layers=11/101,11/102,11/103"
    main(["check", str(again), *checking, "--each-cell", f"--report={tmp_path / 'check.json'}"])
    of_cells = json.loads((tmp_path / "check.json").read_text())
    of_regions = trimask.check([sample("clique")] * 2, dbu=0.001, distance="120nm").report
    assert {*of_cells, *of_cells["cells"]["INV"], *of_regions} - in_code_spans("check.md") == set()

    table = trimask.abut_file(SAMPLES / "library.gds", layer="11/0", distance="200nm", boundary="235/0", site="140nm")
    assert {*table, *table["pairs"][0], *table["worst_sides"][0]} - in_code_spans("abutment.md") == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", LISTING.sub("", path.read_text(encoding="utf-8")), re.MULTILINE)
        return set(map(MANUAL["slug"], headings))

    broken = []
    for link in re.findall(r"\]\((?!https://)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_manual_and_the_grain_are_current():
    for path, make in ((DOCS / "manual.html", MANUAL["manual"]), (ROOT / "grain.xml", MANUAL["grain"])):
        is_current = path.read_text(encoding="utf-8") == make()
        assert is_current, f"{path.name} is out of date. Run: make manual"
    manual = MANUAL["manual"]()
    assert set(re.findall(r'href="#([^"]+)"', manual)) <= set(re.findall(r'name="([^"]+)"', manual))


@pytest.mark.slow
def test_the_drawings_show_what_their_pages_say(klayout, tmp_path):
    environment = {**klayout_environment(tmp_path / "home"), "QT_QPA_PLATFORM": "offscreen"}
    done = run(klayout, "-z", "-r", ROOT / "scripts" / "drawings.py", "-rd", f"folder={tmp_path}", env=environment)
    assert done.returncode == 0, done.stderr
    lines = dict(line.split(" ", 1) for line in done.stdout.splitlines())
    conflicts = {name: found for name, line in lines.items() if (found := "".join(re.findall(r"(\d) conflict", line)))}
    assert conflicts == {
        **{"conflict": "011", "stitch": "10", "overlap": "00", "min_piece": "01", "min_area": "01", "keep_out": "00"},
        **{"grid": "00", "precolor": "0", "tips": "011", "wide": "001", "separators": "010", "same_mask": "00"},
        "density_limit": "44",
    }
    texts = " ".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert {f"{name}.png" for name in lines} == set(re.findall(r"pictures/(?!tutorial|printing)(\w+.png)", texts))
