import os
import shutil
import subprocess
import sys
import xml.etree.ElementTree as ET

import pytest
import trimask
from support import ROOT, SAMPLES, cli, hide_tips, klayout_environment, masks_in, run

MENU = """
import os, pya
print(pya.Application.instance().main_window().menu().is_valid("tools_menu.trimask.decompose"), flush=True)
os._exit(0)
"""


@pytest.fixture
def clone(tmp_path):
    """The working tree as a repository of its own."""
    folder = shutil.copytree(
        ROOT, tmp_path / "clone", ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "dist")
    )
    for command in ("init -q", "add -A", "-c user.name=test -c user.email=test@example.invalid commit -qm test"):
        subprocess.run(["git", *command.split()], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_then_install_gives_a_menu_and_a_verb(source, clone, bare_klayout, xvfb, tmp_path, request):
    klayout = bare_klayout if source == "wheel" else request.getfixturevalue("klayout")
    python, command = tmp_path / "venv" / "bin" / "python", tmp_path / "venv" / "bin" / "trimask"
    run(sys.executable, "-m", "venv", tmp_path / "venv", check=True)
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, clone, check=True)
    # The installer needs none of the dependencies, and KLayout must not use this environment's.
    run(python, "-m", "pip", "install", "--no-deps", next(tmp_path.glob("*.whl"), f"git+file://{clone}"), check=True)
    shutil.rmtree(clone)
    home = tmp_path / "my home"
    here = {"env": klayout_environment(home), "cwd": tmp_path}

    assert run(command, "doctor", **here).returncode == 1
    if source == "git":  # The libraries are the same as from a wheel, and fetching them takes most of the time.
        assert run(command, "install", env={**here["env"], "PATH": ""}).returncode == 0
    for _ in range(2 if source == "wheel" else 0):
        done = run(command, "install", **here)
        assert (done.returncode, "is missing" in done.stdout) == (0, False), done.stdout + done.stderr
    assert run(command, "doctor", **here).returncode == 0

    assert (home / "macro-templates" / "trimask_template.lydrc").exists()
    hide_tips(home)
    (tmp_path / "menu.py").write_text(MENU)
    assert run(*xvfb, klayout, "-e", "-r", "menu.py", **here).stdout.strip() == "True"
    deck = """
        require "trimask"
        source($input)
        target("o.gds")
        input(1, 0).decompose(120.nm, method: :sdp).masks[0].output(1, 101)
    """
    (tmp_path / "deck.drc").write_text(deck if source == "wheel" else deck.replace(":sdp", ":auto"))
    assert run(klayout, "-b", "-r", "deck.drc", "-rd", f"input={SAMPLES / 'clique.gds'}", **here).returncode == 0
    assert not masks_in(tmp_path / "o.gds")[0].is_empty()

    assert run(command, "uninstall", **here).returncode == 0
    assert not list(home.rglob("*trimask*"))


def test_a_folder_that_is_not_ours_stays(tmp_path):
    (tmp_path / "salt" / "trimask").mkdir(parents=True)
    (tmp_path / "salt" / "trimask" / "mine.txt").write_text("mine")
    environment = {**os.environ, "KLAYOUT_HOME": str(tmp_path), "PATH": ""}
    assert cli("install", env=environment).returncode == 2
    assert cli("uninstall", env=environment).returncode == 0
    assert os.listdir(tmp_path / "salt" / "trimask") == ["mine.txt"]


def test_the_grain_has_the_package_version():
    assert ET.parse(ROOT / "grain.xml").findtext("version") == trimask.__version__
