"""Imports point one way: workflow → io, figures → chapters, gmms → scenarios."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "cbr_nb"
MAY_IMPORT = {
    "workflow": {"workflow", "io", "figures", "method"},
    "io": {"io", "method"},
    "figures": {"figures", "method"},
    "method": {"method"},
}


def name_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)


def imports_of(path):
    """Every name that a module imports, at its top or in a function."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            written = "." * node.level + (node.module or "")
            module = resolve_name(written, name_of(path).rpartition(".")[0])
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))


def layer(name):
    folder = name.split(".")[1]
    return folder if folder in MAY_IMPORT else "method"


IMPORTS = {
    name_of(path): set(imports_of(path))
    for path in sorted(PACKAGE.rglob("*.py"))
    if path != PACKAGE / "__init__.py"  # it hands out the workflow's names, lazily
}


@pytest.mark.parametrize("importer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(importer):
    pairs = [
        (module, name)
        for module, names in IMPORTS.items()
        for name in names
        if layer(module) == importer and name.startswith("cbr_nb.")
    ]
    assert pairs
    assert [pair for pair in pairs if layer(pair[1]) not in MAY_IMPORT[importer]] == []


def test_no_modules_import_each_other():
    graph = {module: names & IMPORTS.keys() for module, names in IMPORTS.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(IMPORTS)  # a cycle raises


def test_the_method_draws_nothing_and_knows_no_study():
    strangers = {"matplotlib", "seaborn", "IPython", "pydantic", "typer", "h5py", "openpyxl"}
    for module, names in IMPORTS.items():
        if layer(module) == "method":
            assert not {name.partition(".")[0] for name in names} & strangers, module


def test_only_validation_reads_the_published_suites():
    assert [module for module, names in IMPORTS.items() if "cbr_nb.io.published" in names] == []
