"""What the order of the wings leaves open: the imports of the chapters and their helpers."""

from graphlib import TopologicalSorter

import grimp
import pytest

WINGS = {"cli", "workflow", "report", "pipeline", "results", "inputs", "study", "io", "figures"}
STRANGERS = {"matplotlib", "seaborn", "plotly", "IPython", "pydantic", "typer", "h5py", "openpyxl"}


@pytest.fixture(scope="module")
def imports():
    """What each module below the wings imports, at its top or in a function."""
    graph = grimp.build_graph("cbr_nb", include_external_packages=True, cache_dir=None)
    return {
        module: graph.find_modules_directly_imported_by(module)
        for module in graph.find_descendants("cbr_nb")
        if module.split(".")[1] not in WINGS
    }


def test_a_chapter_draws_nothing_and_knows_no_study(imports):
    assert "numpy" in imports["cbr_nb.sampling"]
    assert [module for module, names in imports.items() if names & STRANGERS] == []


def test_no_chapters_import_each_other(imports):
    TopologicalSorter(imports).prepare()  # a cycle raises
