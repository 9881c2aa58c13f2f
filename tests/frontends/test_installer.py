import ast
import base64
import json
import os
import re
import shutil
import sys
import xml.etree.ElementTree as ET

import pya
import pytest
import trimask
from support import (
    GUI_DRIVER,
    ROOT,
    RULES,
    SAMPLES,
    borrowing_venv,
    cli,
    clone_into,
    hide_tips,
    klayout_environment,
    linked_home,
    masks_in,
    run,
)
from trimask.frontends.embedded import Embedded

DECK = """
    require "trimask"
    source($input)
    target("deck.gds")
    input(1, 0).decompose(120.nm, method: $method).masks[0].output(1, 101)
"""


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_then_install_gives_a_command_a_menu_and_a_verb(source, klayout, xvfb, tmp_path):
    clone, programs = clone_into(tmp_path / "clone"), borrowing_venv(tmp_path / "venv")
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, clone, check=True)
    package = next(tmp_path.glob("*.whl"), f"git+file://{clone}")
    run(programs / "python", "-m", "pip", "install", "--no-deps", "--ignore-installed", package, check=True)
    shutil.rmtree(clone)
    command, home = programs / "trimask", tmp_path / "my home"
    here = {"env": klayout_environment(home), "cwd": tmp_path}
    shutil.copy(SAMPLES / "clique.gds", tmp_path / "in.gds")

    assert str(tmp_path) in run(programs / "python", "-c", "import trimask; print(trimask.__file__)", **here).stdout
    assert "0 conflicts, 1 stitch" in run(command, "decompose", "in.gds", "out.gds", *RULES, **here).stdout
    advice = run(command, "decompose", "in.gds", "out.gds", "--rules=block", **here).stderr
    shipped = re.search("comes with trimask is '(.*)'", advice)[1]
    stack = run(command, "decompose", SAMPLES / "block.gds", "stack.gds", "--rules", shipped, "--html=p.html", **here)
    assert (stack.returncode, shipped.startswith(str(tmp_path / "venv"))) == (0, True), stack.stderr

    next((tmp_path / "venv").rglob("borrowed.pth")).unlink()  # The installer needs none of the dependencies.
    assert run(command, "doctor", **here).returncode == 1
    assert run(command, "install", env={**here["env"], "PATH": ""}).returncode == 0
    assert run(command, "install", "--minimal", **here).returncode == 0
    assert not (home / "trimask-libraries").exists()  # This KLayout has NumPy.
    if source == "wheel":  # The libraries are the same from git, and fetching them takes most of the time.
        assert_a_full_install_adds_what_it_announces(run(command, "install", **here), home)
        again = run(command, "install", **here)
        assert (again.returncode, "Adding" in again.stdout) == (0, False), again.stdout + again.stderr
    assert run(command, "doctor", **here).returncode == 0
    assert (home / "macro-templates" / "trimask_template.lydrc").exists()

    hide_tips(home)
    run(*xvfb, klayout, "-e", "-r", GUI_DRIVER, "-rd", f"folder={tmp_path}", "-rd", "scenario=installed", **here)
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert seen["error"] is None, seen["error"]
    assert "0 conflicts, 1 stitch" in seen["summary"]
    assert seen["help"] == {"begins": "trimask manual", "has moved": True, "has pictures": True}

    (tmp_path / "deck.drc").write_text(DECK)
    method = "sdp" if source == "wheel" else "auto"
    done = run(klayout, "-b", "-r", "deck.drc", "-rd", "input=in.gds", "-rd", f"method={method}", **here)
    assert (done.returncode, done.stderr) == (0, "")
    assert not masks_in(tmp_path / "deck.gds")[0].is_empty()

    assert run(command, "uninstall", **here).returncode == 0
    assert not list(home.rglob("*trimask*"))


def assert_a_full_install_adds_what_it_announces(done, home):
    assert (done.returncode, "is not installed" in done.stdout) == (0, False), done.stdout + done.stderr
    announcement = re.match(r"Adding up to about (\d+) MB", done.stdout)
    added = sum(path.stat().st_size for path in (home / "trimask-libraries").rglob("*")) / 1e6
    assert added == pytest.approx(int(announcement[1]) if announcement else 0, rel=0.75)


def test_a_minimal_install_adds_numpy_alone():
    bare = Embedded(
        "KLayout 0.28.5", "3.11.2", "tag", dict.fromkeys(("numpy", "scipy", "networkx", "cvxpy", "clarabel"), "")
    )
    assert [group.names for group in bare.to_add(minimal=True)] == [["numpy"]]
    assert [name for group in bare.to_add(minimal=False) for name in group.names] == list(bare.libraries)


def test_klayouts_package_manager_installs_a_clone(klayout, tmp_path):
    clone, home = clone_into(tmp_path / "clone"), tmp_path / "home"
    here = {"env": {**klayout_environment(home), "KLAYOUT_SALT_MINE": ""}, "cwd": tmp_path}
    assert run(klayout, "-b", "-y", f"file://{clone}", **here).returncode == 0
    shutil.rmtree(clone)
    (tmp_path / "deck.drc").write_text(DECK)
    given = "-rd", f"input={SAMPLES / 'clique.gds'}", "-rd", "method=auto"
    assert run(klayout, "-b", "-r", "deck.drc", *given, **here).stderr == ""
    assert not masks_in(tmp_path / "deck.gds")[0].is_empty()


def test_a_folder_that_is_not_ours_stays(tmp_path):
    (tmp_path / "salt" / "trimask").mkdir(parents=True)
    (tmp_path / "salt" / "trimask" / "mine.txt").write_text("mine")
    environment = {**os.environ, "KLAYOUT_HOME": str(tmp_path), "PATH": ""}
    assert cli("install", env=environment).returncode == 2
    assert cli("uninstall", env=environment).returncode == 0
    assert os.listdir(tmp_path / "salt" / "trimask") == ["mine.txt"]


def test_the_grain_has_what_the_catalog_shows():
    grain = ET.parse(ROOT / "grain.xml")
    assert grain.findtext("version") == trimask.__version__
    assert (ROOT / grain.findtext("doc-url")).is_file()
    icon = pya.PixelBuffer.from_png_data(base64.b64decode(grain.findtext("icon")))
    assert (icon.width(), icon.height()) == (64, 64)
    assert base64.b64decode(grain.findtext("screenshot")).startswith(b"\xff\xd8")  # A JPEG.


OLD_PYTHON = "import sys\nsys.version_info = (3, 6, 8, 'final', 0)\n"


def test_python_3_6_can_parse_what_has_to_say_that_it_is_too_old():
    paths = "python/trimask/__init__.py", "python/trimask/__main__.py", "python/trimask/frontends/probe.py"
    texts = [(ROOT / path).read_text() for path in (*paths, "pymacros/trimask_batch.py")]
    for text in (*texts, ET.parse(ROOT / "pymacros" / "trimask_menu.lym").findtext("text")):
        assert "__future__" not in ast.dump(ast.parse(text, feature_version=(3, 6)))
    assert "Python 3.9" in ET.parse(ROOT / "grain.xml").findtext("doc")


def test_the_probe_describes_klayouts_python(klayout):
    embedded = Embedded.of(klayout)
    assert not embedded.is_too_old
    assert embedded.tag
    assert "numpy" in embedded.libraries


@pytest.mark.slow
def test_a_klayout_with_an_old_python_gets_one_message(klayout, tmp_path):
    packages = tmp_path / "lib" / f"python{Embedded.of(klayout).python.rpartition('.')[0]}" / "site-packages"
    packages.mkdir(parents=True)
    (packages / "usercustomize.py").write_text(OLD_PYTHON)
    old = {"PYTHONUSERBASE": str(tmp_path)}
    (tmp_path / "nothing.py").write_text("")
    start = run(klayout, "-zz", "-r", tmp_path / "nothing.py", env=linked_home(tmp_path / "linked") | old)
    assert (start.stdout.count("needs Python 3.9 or newer, and this is Python 3.6"), start.stderr) == (1, "")

    environment = klayout_environment(tmp_path / "home") | old
    script = run(klayout, "-b", "-r", ROOT / "pymacros" / "trimask_batch.py", env=environment)
    assert (script.returncode, len(script.stderr.splitlines())) == (2, 1)
    doctor, install = cli("doctor", env=environment), cli("install", env=environment)
    assert (doctor.returncode, "embeds Python 3.6.8, and trimask needs 3.9" in doctor.stdout) == (1, True)
    assert (install.returncode, "embeds Python 3.6.8" in install.stderr) == (2, True)
    assert not (tmp_path / "home" / "salt").exists()


@pytest.mark.slow
def test_a_central_install_finds_its_libraries(klayout, tmp_path):
    linked_home(tmp_path / "central")
    environment = klayout_environment(tmp_path / "home") | {"KLAYOUT_PATH": str(tmp_path / "central")}
    libraries = tmp_path / "central" / "trimask-libraries" / Embedded.of(klayout).tag
    libraries.mkdir(parents=True)
    (libraries / "clarabel.py").write_text("__version__ = 'central'")
    doctor = cli("doctor", env=environment)
    assert (doctor.returncode, "clarabel central" in doctor.stdout) == (0, True)


@pytest.mark.slow
def test_pip_fetches_for_the_processor_of_klayout(tmp_path, monkeypatch):
    monkeypatch.setenv("KLAYOUT_HOME", str(tmp_path))
    on_a_mac = Embedded("KLayout 0.30.0", "3.11.2", "tag", {"clarabel": ""}, machine="arm64", macos="14.5")
    assert on_a_mac.add(["numpy"]) is None
    assert re.search("Tag: .*macosx.*arm64", next(on_a_mac.folder.glob("numpy-*/WHEEL")).read_text())
