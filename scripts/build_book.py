"""Build the notebooks, with their saved outputs, and the manual into an offline HTML book."""

import argparse
import shutil
import sys
from pathlib import Path

from book.binding import bind
from book.contents import ROOT


def build(folder: Path) -> Path:
    """Write the book into a folder, in the place of an earlier one, and return its first page."""
    files = bind()
    if (folder / "book.css").exists():
        shutil.rmtree(folder)
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)
    return folder / "index.html"


def main() -> None:
    """Build the book, or say which links are broken."""
    argparse.ArgumentParser(description=__doc__).parse_args()
    try:
        print(f"The book is at {build(ROOT / 'outputs' / 'book')}")
    except LookupError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
