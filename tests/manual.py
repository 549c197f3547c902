"""The examples of the README and the manual, as the tests read them."""

import re
import shlex
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]


def blocks(page):
    """The language and the text of each fenced block."""
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(text):
    """The words of each command in a shell block."""
    lines = (shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines())
    return [words for words in lines if words]


def all_commands():
    return [
        words
        for page in PAGES
        for kind, text in blocks(page)
        if kind == "sh"
        for words in commands(text)
    ]
