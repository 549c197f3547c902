"""Citations in prose, linked to their entries in the references."""

import re

from bs4 import BeautifulSoup

_COAUTHORS = r"(?:,? (?:and|et al\.|others|[A-Z]\w+))*(?:['’]s)?"


def anchor_references(references: BeautifulSoup) -> dict[str, str]:
    """Give each entry an anchor, and return the pattern that cites it, by anchor.

    An entry starts with its key in bold. A key with a year is cited by its first author and that
    year, and any other by its own words.
    """
    patterns = {}
    for key in references.select("li > strong:first-child"):
        text = key.get_text()
        key["id"] = anchor = "-".join(re.findall(r"\w+", text.lower()))
        if dated := re.fullmatch(r"(.+?)(?:,.*| and .*| et al\.)? \((\d{4})\)", text):
            author, year = map(re.escape, dated.groups())
            patterns[anchor] = rf"\b{author}{_COAUTHORS},? (?:\({year}\)|\(?{year})"
        else:
            patterns[anchor] = re.escape(text)
    return patterns


def link_citations(body: BeautifulSoup, patterns: dict[str, str], references: str) -> None:
    """Make each citation in a page's prose a link into the page of `references`."""
    anchors = list(patterns)
    any_citation = re.compile("|".join(f"({pattern})" for pattern in patterns.values()))
    for text in body.find_all(string=any_citation):
        if text.find_parent(["a", "code", "pre", "math", "h1", "h2", "h3", "summary"]):
            continue
        words, done = str(text), 0
        for found in any_citation.finditer(words):
            href = f"{references}#{anchors[(found.lastindex or 0) - 1]}"
            link = body.new_tag("a", attrs={"href": href, "class": "citation"}, string=found[0])
            text.insert_before(words[done : found.start()], link)
            done = found.end()
        text.replace_with(words[done:])
