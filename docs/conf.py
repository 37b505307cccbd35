"""Sphinx's settings for scripts/build_site. The pages themselves are plain Markdown."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

project = html_title = "slip"
extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["README.md", "docs/**.md", "results/*/*.md"]
exclude_patterns = ["results/runs"]
myst_heading_anchors = 3
smartquotes = False  # they would turn the prime of y' into a quotation mark
highlight_language = "text"
html_theme = "furo"
html_show_copyright = html_show_sourcelink = False

_DOCS = Path(__file__).parent


def _menu(caption: str, pages: list[str]) -> str:
    options = [":hidden:", ":glob:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, *pages, "```", ""])


def _add_menus(_: Sphinx, page: str, source: list[str]) -> None:
    """The sidebar follows the index: a part for each of its sections that names a folder."""
    if page == root_doc:
        source[0] += _menu("", ["docs/README"])
        index = (_DOCS / "README.md").read_text(encoding="utf-8")
        for caption, text in re.findall(r"^## (.*)\n((?s:.*?))(?=^## |\Z)", index, re.MULTILINE):
            if pages := re.findall(r"^- \[.*?\]\(([\w./-]+)\.md\)", text, re.MULTILINE):
                source[0] += _menu(caption, [f"docs/{name}" for name in pages])
    elif any((_DOCS.parent / page).parent.glob("table_*.md")) and page.endswith("/README"):
        source[0] += _menu("", ["table_*"])


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_menus)
    app.connect("build-finished", _add_index)
