"""The packages are layers, in the order that docs/developing.md gives."""

import ast
import re
from graphlib import TopologicalSorter

import pytest

from tests.support import ROOT

LAYERS = re.findall(r"(?m)^\| `vmspod/(\w+)/` \|", (ROOT / "docs/developing.md").read_text("utf-8"))
PACKAGES = sorted(path.parent.name for path in ROOT.glob("vmspod/*/__init__.py"))


TREES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        file.read_text("utf-8")
    )
    for file in ROOT.glob("vmspod/**/*.py")
}


def imports_of(module):
    """Each imported name with its module. Imports within functions, and for types, count too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("vmspod."):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in TREES else node.module, alias.name


def modules_of(package):
    return [module for module in TREES if f"{module}.".startswith(f"vmspod.{package}.")]


def packages_imported_by(package):
    return {
        other.split(".")[1] for module in modules_of(package) for other, _ in imports_of(module)
    }


def test_the_manual_lists_every_package():
    assert len(LAYERS) > 10
    assert sorted(LAYERS) == PACKAGES


@pytest.mark.parametrize("package", LAYERS)
def test_a_package_imports_only_those_before_it(package):
    allowed = {*LAYERS[: LAYERS.index(package) + 1]}
    assert packages_imported_by(package) <= allowed


def test_only_the_public_surface_lies_at_the_top():
    modules = {path.stem for path in ROOT.glob("vmspod/*.py")}
    assert modules == {"__init__", "__main__", "cli"}


def test_no_modules_import_each_other():
    graph = {module: {other for other, _ in imports_of(module)} - {module} for module in TREES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(TREES)


@pytest.mark.parametrize("package", LAYERS)
def test_a_module_uses_only_its_own_private_members(package):
    foreign = []
    for module in modules_of(package):
        nodes = list(ast.walk(TREES[module]))
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.attr for node in attributes if ast.unparse(node.value) in ("self", "os")}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        used = {node.attr for node in attributes} | {name for _, name in imports_of(module)}
        foreign += [f"{module}: {name}" for name in used - own if re.fullmatch(r"_.*[^_]", name)]
    assert not foreign
