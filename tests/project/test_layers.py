"""The packages import one way, and no module imports itself by way of others."""

import ast
import re
from graphlib import TopologicalSorter

from tests.helpers import ROOT

LAYERS = [
    *("version", "errors", "common", "stats", "reading", "batching", "reports", "shape", "change"),
    *("options", "run", "simulation", "api", "cli", "__main__"),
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


def test_reading_needs_no_statistics():
    imported = {name for module in TREES if module.startswith("ellipcli.reading") for name in imports_of(module)}
    assert "pyarrow" in imported and not any(name.startswith("ellipcli.stats") for name in imported)


def test_there_is_no_circle():
    assert list(TopologicalSorter({module: imports_of(module) for module in TREES}).static_order())


def test_the_statistics_know_nothing_of_tables_or_screens():
    imported = {name.partition(".")[0] for module in TREES if ".stats" in module for name in imports_of(module)}
    assert "numpy" in imported and not imported & {"pandas", "pyarrow", "rich", "typer"}


def test_messages_that_reach_the_api_name_options_in_braces():
    """A flag outside braces would reach a Python caller as a flag. Those that only concern files never reach one."""
    of_files = {"--decimal", "--delimiter", "--skip-rows", "--keep-marked-rows", "--n"}
    only_for_files = ("batching.text.matrix", "batching.text.schema")
    stray = []
    for module, tree in TREES.items():
        is_reached = module.split(".")[1] in ("stats", "batching", "shape", "change") or module.endswith(".refusals")
        is_for_people = any(part in module for part in (".view", ".pieces"))
        if is_reached and not (is_for_people or module.endswith(only_for_files)):
            docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
            texts = [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant) and node not in docstrings]
            flags = (flag for text in texts for flag in re.findall(r"(?<![{\w-])--[a-z][a-z-]*", str(text)))
            stray += [(module, flag) for flag in flags if flag not in of_files]
    assert stray == []
