"""The shape of the source, as docs/development.md draws it."""

import ast
import graphlib
import importlib.util
import sys

import pytest
from support import ROOT, SAMPLES, run

SOURCE = ROOT / "python" / "trimask"
LAYERS = [
    *("errors", "runtime", "config", "graph", "geometry", "layer", "solver", "engine"),
    *("layout", "analysis", "tiles", "run", "api", "frontends"),
]
"""Each may import those before it."""
WITHOUT_KLAYOUT = LAYERS[: LAYERS.index("layout")]
MODULES = {
    ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts): path
    for path in SOURCE.rglob("*.py")
    if path.stem not in ("__init__", "__main__")
}


def imports_of(module):
    """All that it imports anywhere, also within functions."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            found.update(f"{base}.{alias.name}" if f"{base}.{alias.name}" in MODULES else base for alias in node.names)
    return found


def layer_of(module):
    return module.split(".")[1]


def test_imports_point_one_way():
    upward = [
        (module, imported)
        for module in MODULES
        for imported in imports_of(module) & MODULES.keys()
        if LAYERS.index(layer_of(imported)) > LAYERS.index(layer_of(module))
    ]
    assert upward == []


def test_no_modules_import_each_other_in_a_circle():
    order = graphlib.TopologicalSorter({module: imports_of(module) & MODULES.keys() for module in MODULES})
    assert set(order.static_order()) == set(MODULES)


def test_the_engine_does_not_import_klayout():
    engine = [module for module in MODULES if layer_of(module) in WITHOUT_KLAYOUT]
    assert [name for module in engine for name in imports_of(module) if name.startswith(("pya", "klayout"))] == []


def test_only_the_public_names_stand_at_the_top():
    assert {path.name for path in SOURCE.glob("*.py")} == {"__init__.py", "__main__.py", "api.py", "errors.py"}


@pytest.mark.parametrize("layer", [layer for layer in LAYERS if (SOURCE / layer).is_dir()])
def test_each_folder_says_what_it_holds_and_has_tests_and_a_place_on_the_map(layer):
    assert ast.get_docstring(ast.parse((SOURCE / layer / "__init__.py").read_text(encoding="utf-8")))
    assert list((ROOT / "tests" / layer).rglob("test_*.py"))
    assert f"{layer}/" in (ROOT / "docs" / "development.md").read_text(encoding="utf-8")


def test_the_default_method_needs_no_library_but_numpy(tmp_path):
    call = f"trimask.decompose_file({str(SAMPLES / 'clique.gds')!r}, 'o.gds', layer=1, distance=0.12, markers='m')"
    script = f"import sys, trimask; {call}; print({{'scipy', 'networkx', 'cvxpy'}} & set(sys.modules))"
    assert run(sys.executable, "-c", script, cwd=tmp_path).stdout == "set()\n"
