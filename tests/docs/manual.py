"""The README and the pages under docs/, parsed as Markdown."""

import re
import shlex
from functools import cache
from typing import NamedTuple

from markdown_it import MarkdownIt

from tests.conftest import ROOT

PAGES = ["README.md", *sorted(str(path.relative_to(ROOT)) for path in ROOT.glob("docs/**/*.md"))]


class Block(NamedTuple):
    """A fenced block. One that opens as ```yaml title="a.yaml" is a file for the reader to save."""

    language: str
    title: str | None
    text: str
    line: int


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


@cache
def _tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(text_of(page))


def _inline(page):
    return [child for token in _tokens(page) for child in token.children or ()]


def blocks(page):
    for token in _tokens(page):
        if token.type == "fence":
            language, title = re.fullmatch(r'(.*?)(?: title="(.*)")?', token.info).groups()
            yield Block(language, title, token.content, token.map[0] + 1)


def shell_lines(block):
    """Each command of an sh block, without its comment."""
    lines = block.text.replace("\\\n", "").splitlines()
    return [shlex.join(words) for line in lines if (words := shlex.split(line, comments=True))]


def code_spans(page):
    return [token.content for token in _inline(page) if token.type == "code_inline"]


def links(page):
    """The targets of links and pictures, other than those on the web."""
    targets = (token.attrGet("href") or token.attrGet("src") for token in _inline(page))
    return [target for target in targets if target and not re.match(r"\w+:", target)]


def anchors(page):
    """As GitHub makes them from the headings."""
    tokens = _tokens(page)
    headings = (tokens[k + 1] for k, token in enumerate(tokens) if token.type == "heading_open")
    titles = ("".join(child.content for child in heading.children) for heading in headings)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}
