"""Execute notebooks in place and keep their outputs: only those whose code has changed."""

import argparse
import hashlib
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).resolve().parents[1] / "nbs"


def fingerprint(notebook: nbformat.NotebookNode) -> str:
    """A digest of the code cells, saved with the outputs that they gave."""
    code = "\0".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    return hashlib.sha256(code.encode()).hexdigest()[:16]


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
    notebook.metadata.language_info = {"name": "python"}
    notebook.metadata.executed = fingerprint(notebook)
    nbformat.write(notebook, path)


def main() -> None:
    """Execute the notebooks named on the command line, or all but the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--force", action="store_true", help="execute unchanged notebooks too")
    arguments = parser.parse_args()
    everything = sorted(NOTEBOOKS.rglob("[!.]*.ipynb"))
    chapters = [p for p in everything if p.stem != "report" and "checkpoint" not in p.stem]
    for path in arguments.paths or chapters:
        execute(path, arguments.force)


if __name__ == "__main__":
    main()
