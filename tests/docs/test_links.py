import os
import re
from urllib.parse import unquote

import pytest

from tests.conftest import ROOT
from tests.docs.manual import PAGES, anchors, code_spans, links


def destination(page, link):
    """The path from the root of the repository, and the anchor."""
    path, _, anchor = unquote(link).partition("#")
    return os.path.normpath(f"{page}/../{path}") if path else page, anchor


def resolves(page, link):
    path, anchor = destination(page, link)
    return (ROOT / path).exists() and (not anchor or anchor in anchors(path))


@pytest.mark.parametrize("page", PAGES)
def test_links_and_anchors_resolve(page):
    assert [link for link in links(page) if not resolves(page, link)] == []


@pytest.mark.parametrize("page", PAGES)
def test_the_files_that_are_named_exist(page):
    pattern = r"\b(?:slip|tests|scripts|configs|problems|docs)/[\w/.-]*"
    named = {match[0] for span in code_spans(page) if (match := re.match(pattern, span))}
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_pages_that_the_code_cites_exist():
    sources = [path for kind in ("py", "hpp", "cpp") for path in (ROOT / "slip").rglob(f"*.{kind}")]
    code = "".join(path.read_text(encoding="utf-8") for path in sources)
    assert set(re.findall(r"docs/[\w/-]+\.md", code)) <= set(PAGES)


def test_every_page_can_be_reached_from_the_readme():
    reached = ["README.md"]
    for page in reached:
        linked = {destination(page, link)[0] for link in links(page)}
        reached += linked.intersection(PAGES).difference(reached)
    assert sorted(reached) == sorted(PAGES)
