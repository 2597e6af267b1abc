"""The packages are layers, in the order that docs/developing.md gives."""

import ast
import re

import pytest

from tests.support import ROOT

LAYERS = re.findall(r"(?m)^\| `vmspod/(\w+)/` \|", (ROOT / "docs/developing.md").read_text("utf-8"))
PACKAGES = sorted(path.parent.name for path in ROOT.glob("vmspod/*/__init__.py"))


def packages_imported_by(package):
    """Imports within functions count too."""
    modules = []
    for file in (ROOT / "vmspod" / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                modules += [f"{node.module}.{alias.name}" for alias in node.names]
            elif isinstance(node, ast.Import):
                modules += [alias.name for alias in node.names]
    return {module.split(".")[1] for module in modules if module.startswith("vmspod.")}


def test_the_manual_lists_every_package():
    assert len(LAYERS) > 10
    assert sorted(LAYERS) == PACKAGES


@pytest.mark.parametrize("package", LAYERS)
def test_a_package_imports_only_those_before_it(package):
    allowed = {*LAYERS[: LAYERS.index(package) + 1], "__version__"}
    assert packages_imported_by(package) <= allowed


def test_only_the_public_surface_lies_at_the_top():
    modules = {path.stem for path in ROOT.glob("vmspod/*.py")}
    assert modules == {"__init__", "__main__", "cli"}
