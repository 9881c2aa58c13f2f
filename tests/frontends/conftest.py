import json

import pytest
from support import RULES, SAMPLES, cli, masks_in


@pytest.fixture(scope="session")
def expected(tmp_path_factory):
    """The command line's masks and report."""
    folder = tmp_path_factory.mktemp("cli")
    cli(
        "decompose",
        SAMPLES / "rows.gds",
        folder / "o.gds",
        *RULES,
        "--overlap=10nm",
        "--report",
        folder / "r.json",
        check=True,
    )
    return masks_in(folder / "o.gds"), json.loads((folder / "r.json").read_text())
