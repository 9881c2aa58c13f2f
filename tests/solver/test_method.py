"""A new method takes one file and one line."""

import json
import os
import shutil

import pytest
from support import ROOT, RULES, SAMPLES, assert_sound, cli, masks_in, sample

GREEDY = """
from .greedy import greedy_coloring
from .method import Method, Solution


class Greedy(Method):
    def solve(self, request):
        return Solution(greedy_coloring(request.core.graph, request.settings.masks), notes=["It was greedy."])


METHOD = Greedy()
"""


@pytest.mark.slow
@pytest.mark.parametrize("tiles", [(), ("--tile-size=15um", "--workers=2")], ids=["flat", "tiles"])
def test_a_new_method_reaches_the_command_line(tiles, tmp_path):
    package = shutil.copytree(ROOT / "python" / "trimask", tmp_path / "python" / "trimask")
    (package / "solver" / "mine.py").write_text(GREEDY)
    table = package / "config" / "methods.py"
    table.write_text(table.read_text().replace("METHODS = {", 'METHODS = {"mine": MethodEntry("mine", "my own"),'))
    there = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(package.parent)}}

    assert "mine|auto|sdp" in cli("decompose", "--help", **there).stdout
    done = cli("decompose", SAMPLES / "rows.gds", "o.gds", *RULES, *tiles, "--method=mine", "--report=r.json", **there)
    assert "It was greedy." in done.stdout, done.stderr
    assert_sound(sample("rows"), masks_in(tmp_path / "o.gds"), json.loads((tmp_path / "r.json").read_text()))
