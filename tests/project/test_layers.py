"""The packages import one way, and no module imports itself by way of others."""

import ast
import re
from graphlib import TopologicalSorter

import pytest

from tests.helpers import ROOT

LAYERS = [
    *("version", "errors", "common", "options", "engine", "results", "execution", "methods", "calibration"),
    *("reading", "preparing", "streaming", "analysis", "watching", "simulation", "reports", "questions"),
    *("api", "cli", "__main__"),
]
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_text("utf-8"))
    for path in (ROOT / "ellipcli").rglob("*.py")
    if path != ROOT / "ellipcli" / "__init__.py"
}


def imports_of(module):
    """Also those inside functions, and those made only for type checking."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in TREES else node.module for name in names)


def layer_of(module):
    return LAYERS.index(module.split(".")[1])


def test_imports_point_down():
    pairs = [(module, name) for module in TREES for name in imports_of(module) if name in TREES]
    assert len(pairs) > 500 and [pair for pair in pairs if layer_of(pair[1]) > layer_of(pair[0])] == []


@pytest.mark.parametrize(("package", "unknown"), [("watching", {"analysis"}), ("reports", {"analysis", "watching"})])
def test_the_questions_know_nothing_of_each_other_nor_the_reports_of_them(package, unknown):
    modules = [module for module in TREES if module.split(".")[1] == package]
    imported = {name.split(".")[1] for module in modules for name in imports_of(module) if name in TREES}
    assert "results" in imported and not imported & unknown


def test_there_is_no_circle():
    assert list(TopologicalSorter({module: imports_of(module) for module in TREES}).static_order())


def test_the_engine_needs_only_numpy_and_scipy():
    imported = {name.partition(".")[0] for module in TREES if ".engine" in module for name in imports_of(module)}
    assert "numpy" in imported and not imported & {"pandas", "pyarrow", "rich", "typer"}


def test_messages_that_reach_the_api_name_options_in_braces():
    """A flag outside braces would reach a Python caller as a flag. Those that only concern files never reach one."""
    of_files = {"--decimal", "--delimiter", "--skip-rows", "--keep-marked-rows", "--n"}
    only_for_files = ("preparing.text.matrix", "preparing.text.schema")
    stray = []
    for module, tree in TREES.items():
        if module.split(".")[1] in (
            "methods",
            "calibration",
            "preparing",
            "analysis",
            "watching",
        ) and not module.endswith(only_for_files):
            docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
            texts = [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant) and node not in docstrings]
            stray += [
                (module, flag)
                for text in texts
                for flag in re.findall(r"(?<![{\w-])--[a-z][a-z-]*", str(text))
                if flag not in of_files
            ]
    assert stray == []
