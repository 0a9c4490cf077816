"""The import rules of docs/architecture.md."""

import ast
import subprocess
import sys

import pytest

from support import ROOT

ALLOWED = {
    "common": set(),
    "measurements": set(),
    "models": set(),
    "templates": set(),
    "extractor": {"measurements", "models"},
    "synthesis": {"models", "templates"},
    "ngspice_tests": {"measurements", "models"},
}


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", ALLOWED)
def test_a_layer_imports_only_what_it_may(layer):
    paths = list((ROOT / layer).rglob("*.py"))
    assert paths
    for path in paths:
        ours = [m.split(".") for m in imported_modules(path) if m.split(".")[0] == "cardsmith"]
        used = {parts[1] if len(parts) > 1 else "app" for parts in ours}
        assert used <= ALLOWED[layer] | {"common", layer}, path


def test_the_command_line_starts_without_the_numerical_libraries():
    code = "import sys, cardsmith.cli; print({'numpy', 'matplotlib', 'skrf'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
