"""Code cells as listings that fold away, and the index of the public names in them."""

import ast
import html
import re
from collections.abc import Iterable, Iterator

from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import BashLexer, PythonLexer, TextLexer

from book.contents import Page

_Definition = ast.FunctionDef | ast.ClassDef
_NOT_PYTHON = {"%%sh": ("Commands", BashLexer()), "%%writefile": ("File", TextLexer())}


def _code(cell: NotebookNode) -> str:
    return re.sub(r"^#\s*\|.*\n?", "", cell.source, flags=re.MULTILINE).strip()


def _is_exported(cell: NotebookNode, directive: str = "exporti?") -> bool:
    found = re.search(rf"^#\s*\|\s*{directive}\s*$", cell.source, re.MULTILINE)
    return cell.cell_type == "code" and bool(found)


def _definitions(cell: NotebookNode) -> list[_Definition]:
    return [node for node in ast.parse(_code(cell)).body if isinstance(node, _Definition)]


def _label(cell: NotebookNode) -> str:
    """What a folded cell holds."""
    statements = ast.parse(_code(cell)).body
    if all(isinstance(node, ast.Import | ast.ImportFrom) for node in statements):
        return "Imports"
    if _is_exported(cell):
        names = ", ".join(f"<code>{node.name}</code>" for node in _definitions(cell))
        return f"Source of {names}" if names else "Source"
    return "Check" if re.search(r"\b(assert |raises\()", cell.source) else "Code"


def listing(cell: NotebookNode, unfolded: bool = False) -> str:
    """A code cell, under a line that opens it."""
    if not (code := _code(cell)):
        return ""
    label, lexer = _NOT_PYTHON.get(code.split()[0]) or (_label(cell), PythonLexer())
    return (
        f'<details class="listing" id="cell-{html.escape(cell.id)}"{" open" * unfolded}>'
        f"<summary>{label}</summary>{highlight(code, lexer, HtmlFormatter())}</details>"
    )


def listing_style() -> str:
    """The colours of the listings, as CSS."""
    return "\n".join(HtmlFormatter().get_token_style_defs(".highlight"))


def _module(page: Page) -> str | None:
    for cell in page.notebook.cells:
        if cell.cell_type == "code" and (found := re.search(r"default_exp +(\S+)", cell.source)):
            return f"cbr_nb.{found[1]}".removesuffix(".__init__")
    return None


def _entries(page: Page) -> Iterator[tuple[str, str]]:
    """The name and the table's row of each function and class that a page exports."""
    for cell in page.notebook.cells:
        for node in _definitions(cell) if _is_exported(cell, "export") else []:
            if not node.name.startswith("_"):
                summary = html.escape((ast.get_docstring(node) or "").split("\n")[0], quote=False)
                link = f"[`{node.name}`]({page.source}#cell-{cell.id})"
                yield node.name, f"| {link} | {summary.replace('|', '&#124;')} |"


def _handed_on(page: Page, modules: dict[str, Page]) -> Iterator[str]:
    """The rows of what a page imports from a private module and lists in its `_all_`."""
    code = "\n".join(_code(cell) for cell in page.notebook.cells if _is_exported(cell))
    statements = ast.parse(code).body
    offered = [
        name
        for node in statements
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "_all_"
        for name in ast.literal_eval(node.value)
    ]
    for node in statements:
        if isinstance(node, ast.ImportFrom) and node.module in modules and "._" in node.module:
            names = {alias.name for alias in node.names}.intersection(offered)
            yield from (row for name, row in _entries(modules[node.module]) if name in names)


def api_index(pages: Iterable[Page]) -> str:
    """Markdown that lists each public function and class, linked to its source."""
    lines = [
        "# API index\n",
        "`load_study`, `run_study`, `load_result`, `load_suite`, `Study`, `Result`, `Suite` and"
        " `InputError` can be imported from `cbr_nb` itself. A module or a name that starts with"
        " `_` is private, and may change.",
    ]
    modules = {name: page for page in pages if (name := _module(page))}
    for name, page in sorted(modules.items()):
        rows = [*(row for _, row in _entries(page)), *_handed_on(page, modules)]
        if rows and "._" not in name:
            lines += [f"\n### {name}\n", "| Name | What it is |", "|---|---|", *rows]
    return "\n".join(lines)
