import os

import pytest
from support import SAMPLES, TILED, cli, masks_in


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    output = tmp_path_factory.mktemp("tiles") / "out.gds"
    assert cli("decompose", SAMPLES / "rows.gds", output, *TILED, "--workers", 1).returncode == 0
    assert os.listdir(output.parent) == ["out.gds"]
    return masks_in(output)
