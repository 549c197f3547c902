"""The pages as HTML, with their numbers, their navigation and their links to each other."""

import posixpath
from collections.abc import Iterator
from functools import partial
from pathlib import Path, PurePosixPath

from bs4 import BeautifulSoup
from jinja2 import Environment, FileSystemLoader

from book.citations import anchor_references, link_citations
from book.contents import API, REFERENCES, ROOT, Page, parts
from book.listings import api_index, listing, listing_style
from cbr_nb.report._pages import anchor_sections, notebook_body

_HERE = Path(__file__).parent
_COVER = PurePosixPath("index.md")


def _relative(target: PurePosixPath | str, page: Page) -> str:
    return posixpath.relpath(target, page.source.parent)


def _cover(book: dict[str, list[Page]]) -> Page:
    lines = [(_HERE / "cover.md").read_text(encoding="utf-8")]
    for name, pages in book.items():
        lines.append(f"\n## {name}\n")
        for page in pages:
            title = f"{page.number}. {page.title}" if page.number else page.title
            lines.append(f"- [{title}]({page.source}){f': {page.summary}' * bool(page.summary)}")
    return Page(_COVER, "\n".join(lines))


def _body(page: Page, part: str) -> BeautifulSoup:
    """A page's content. A chapter's number leads its title, its figures' and its equations'."""
    prefix = f"{page.number}." if page.number else ""
    code = partial(listing, unfolded=part.startswith(("Source", "Start")))
    body = notebook_body(page.notebook, code, prefix)
    for number, equation in enumerate(body.select(".equation"), start=1):
        equation["data-number"] = f"({prefix}{number})"
    if body.h1 and prefix:
        body.h1.insert(0, f"{prefix} ")
    return body


def _links(page: Page, body: BeautifulSoup) -> Iterator[tuple[PurePosixPath, str]]:
    """Point each link at its target's place in the book, and give that target and its anchor."""
    for tag in body.select("a[href], img[src]"):
        attribute = "href" if tag.name == "a" else "src"
        if ":" in (address := str(tag[attribute])):
            continue
        file, _, anchor = address.partition("#")
        target = PurePosixPath(posixpath.normpath(page.source.parent / (file or page.source.name)))
        if target.suffix in (".ipynb", ".md"):
            target = target.with_suffix(".html")
        tag[attribute] = _relative(target, page) + f"#{anchor}" * bool(anchor)
        yield target, anchor


def _linked_files(
    pages: list[Page], bodies: dict[PurePosixPath, BeautifulSoup]
) -> set[PurePosixPath]:
    """Link the pages, and return the other files that they lead to. A broken link is an error."""
    anchors = {
        path: {"", *(tag["id"] for tag in body.select("[id]"))} for path, body in bodies.items()
    }
    others, broken = set(), []
    for page in pages:
        for target, anchor in _links(page, bodies[page.path]):
            if target not in bodies and (ROOT / target).is_file():
                others.add(target)
            elif anchor not in anchors.get(target, ()):
                broken.append(f"{page.source}: the link to {target}#{anchor} leads nowhere")
    if broken:
        raise LookupError("\n".join(broken))
    return others


def bind() -> dict[PurePosixPath, bytes]:
    """Every file of the book, by its path there."""
    book = parts()
    book["Manual"].append(Page(API, api_index(page for part in book.values() for page in part)))
    order = [("", _cover(book)), *((name, page) for name, part in book.items() for page in part)]
    pages = [page for _, page in order]

    bodies = {page.path: _body(page, part) for part, page in order}
    sections = {path: anchor_sections(body) for path, body in bodies.items()}
    citations = anchor_references(bodies[REFERENCES.with_suffix(".html")])
    for page in pages:
        if page.source not in (REFERENCES, _COVER):
            link_citations(bodies[page.path], citations, _relative(REFERENCES, page))
    files = {path: (ROOT / path).read_bytes() for path in _linked_files(pages, bodies)}

    loader = FileSystemLoader([_HERE, ROOT / "cbr_nb/report/templates"])
    templates = Environment(loader=loader, autoescape=True)
    for before, page, after in zip([None, *pages], pages, [*pages[1:], None], strict=False):
        text = templates.get_template("book.html").render(
            book=book,
            page=page,
            before=before,
            after=after,
            body=bodies[page.path],
            sections=sections[page.path],
            link=partial(_relative, page=page),
        )
        files[page.path] = text.encode()
    for name in ("book.css", "book.js"):
        text = templates.get_template(name).render(listing_style=listing_style())
        files[PurePosixPath(name)] = text.encode()
    return files
