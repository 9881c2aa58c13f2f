import json
import os
import shutil

import pytest
from hypothesis import HealthCheck, settings
from support import GUI_DRIVER, SAMPLES, SHARED, hide_tips, klayout_environment, linked_home, run

settings.register_profile(
    "quick", max_examples=32, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), database=None
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=1500, derandomize=False)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_collection_modifyitems(items):
    """The benchmark layouts take minutes, and a newcomer does not have them."""
    for item in items:
        if "shared" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.slow)


def _need(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


@pytest.fixture(scope="session")
def shared():
    _need((SHARED / "cases.csv").exists(), "the benchmark layouts in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def bare_klayout():
    _need(shutil.which("klayout"), "the KLayout application")
    return shutil.which("klayout")


@pytest.fixture(scope="session")
def klayout(bare_klayout, tmp_path_factory):
    """The application, where its own Python has NumPy. Debian's package does not depend on it."""
    folder = tmp_path_factory.mktemp("probe")
    (folder / "probe.py").write_text("import numpy\n")
    probe = run(bare_klayout, "-b", "-r", folder / "probe.py", env=klayout_environment(folder))
    _need(probe.returncode == 0, "NumPy in KLayout's Python (on Debian: python3-numpy)")
    return bare_klayout


@pytest.fixture(scope="session")
def xvfb():
    _need(shutil.which("xvfb-run"), "Xvfb")
    return ["xvfb-run", "-a", "-s", "-screen 0 1400x900x24", "timeout", "--signal=KILL", "200"]


@pytest.fixture(scope="session")
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    _need(path, "Chromium")
    return path


@pytest.fixture
def play(klayout, xvfb, tmp_path):
    """Plays a scenario of frontends/gui_driver.py in KLayout's window, and gives what was seen."""

    def play(scenario, source=None, mode="-e", configuration="<config></config>"):
        environment = linked_home(tmp_path / "home")
        hide_tips(tmp_path / "home", configuration)
        if source:
            shutil.copy(SAMPLES / f"{source}.gds", tmp_path / "in.gds")
        variables = "-rd", f"folder={tmp_path}", "-rd", f"scenario={scenario}"
        done = run(*xvfb, klayout, mode, "-r", GUI_DRIVER, *variables, env=environment)
        assert done.returncode == 0, done.stdout + done.stderr
        seen = json.loads((tmp_path / "seen.json").read_text())
        assert seen["error"] is None, seen["error"]
        return seen

    return play
