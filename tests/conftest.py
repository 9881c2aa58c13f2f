import os
import shutil

import pytest
from hypothesis import HealthCheck, settings
from support import SHARED

settings.register_profile(
    "quick", max_examples=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), database=None
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=1500, derandomize=False)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def _need(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


@pytest.fixture(scope="session")
def shared():
    _need((SHARED / "cases.csv").exists(), "the benchmark layouts in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def klayout():
    _need(shutil.which("klayout"), "the KLayout application")
    return shutil.which("klayout")


@pytest.fixture(scope="session")
def xvfb():
    _need(shutil.which("xvfb-run"), "Xvfb")
    return ["xvfb-run", "-a", "-s", "-screen 0 1400x900x24", "timeout", "--signal=KILL", "200"]
