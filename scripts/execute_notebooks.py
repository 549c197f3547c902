"""Execute notebooks in place and keep their outputs: only those whose code has changed."""

import argparse
import hashlib
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbdev.clean import nbdev_clean

NOTEBOOKS = Path(__file__).resolve().parents[1] / "nbs"


def all_notebooks(folder: Path = NOTEBOOKS) -> list[Path]:
    """Every notebook under `folder`, without Jupyter's checkpoints."""
    paths = folder.rglob("[!.]*.ipynb")
    return sorted(path for path in paths if ".ipynb_checkpoints" not in path.parts)


def is_report(path: Path) -> bool:
    """Whether this is a template for papermill, which is kept without outputs."""
    return path.parent.name == "nbs" and (path.stem == "report" or path.stem.endswith("_report"))


def fingerprint(notebook: nbformat.NotebookNode) -> str:
    """A digest of the code cells, saved with the outputs that they gave."""
    code = "\0".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    return hashlib.sha256(code.encode()).hexdigest()[:16]


def shows_outputs(path: Path) -> bool:
    """Whether a notebook is kept with its outputs: a chapter, or another that has some."""
    cells = nbformat.read(path, as_version=4).cells
    return path.resolve().parent == NOTEBOOKS or any(cell.get("outputs") for cell in cells)


def is_stale(path: Path) -> bool:
    """Whether a notebook shows outputs of other code than its own, or is a chapter with none."""
    notebook = nbformat.read(path, as_version=4)
    return notebook.metadata.get("executed") != fingerprint(notebook) and shows_outputs(path)


def execute(path: Path, force: bool) -> None:
    """Run one notebook, unless its outputs already belong to its code."""
    notebook = nbformat.read(path, as_version=4)
    if notebook.metadata.get("executed") == fingerprint(notebook) and not force:
        return
    print(f"executing {path.name}", flush=True)
    resources = {"metadata": {"path": path.parent}}
    NotebookClient(
        notebook, resources=resources, record_timing=False, coalesce_streams=True
    ).execute()
    notebook.metadata.executed = fingerprint(notebook)
    nbformat.write(notebook, path)
    nbdev_clean.__wrapped__(str(path))


def main() -> None:
    """Execute or check the notebooks named on the command line, or all but the reports."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--force", action="store_true", help="execute unchanged notebooks too")
    parser.add_argument("--check", action="store_true", help="execute none; list the stale ones")
    arguments = parser.parse_args()
    paths = arguments.paths or [path for path in all_notebooks() if not is_report(path)]
    if not arguments.check:
        for path in paths if arguments.paths else filter(shows_outputs, paths):
            execute(path, arguments.force)
    elif stale := [path.name for path in paths if is_stale(path)]:
        sys.exit(
            f"the outputs of {', '.join(stale)} are not those of the code: run `make chapters`"
        )


if __name__ == "__main__":
    main()
