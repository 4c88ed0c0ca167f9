import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "splda"
SHARED = {"base", "settings"}


def imported_parts(folder):
    nodes = (n for path in folder.rglob("*.py") for n in ast.walk(ast.parse(path.read_bytes())))
    modules = [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
    return {module.split(".")[1] for module in modules if module.startswith("splda.")}


@pytest.mark.parametrize(
    ("layer", "allowed"),
    [("maths", set()), ("formats", set()), ("jobs", {"formats", "cli"}), ("report", {"maths"})],
)
def test_imports_go_one_way(layer, allowed):
    assert imported_parts(PACKAGE / layer) - SHARED - allowed == {layer}
