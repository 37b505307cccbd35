"""The manual names all that a user can type, and nothing that does not exist."""

import dataclasses
import inspect
import re
import tomllib

import pytest
from ruamel.yaml import YAML

import slip
from scripts import api_reference
from slip.cli import commands
from slip.config.reading import Keys
from slip.methods.options import Options
from slip.solvers import solver_names
from slip.solvers.registry import solver_class
from tests.docs.manual import PAGES, code_spans, text_of

FLAG = r"(?<![\w-])--[a-z][a-z-]*"


def flags_of(name):
    return {flag for p in commands.commands[name].params for flag in p.opts if flag[:2] == "--"}


def reference_of(name):
    """The page or the section that the command's row in cli.md links to."""
    row = re.search(rf"\| \[`slip {name}\b.*?`\]\((.*?)\)", text_of("docs/reference/cli.md"))
    assert row, f"docs/reference/cli.md has no row for slip {name}."
    if row[1].startswith("#"):
        return text_of("docs/reference/cli.md").split(f"## slip {name}\n")[1].split("\n## ")[0]
    return text_of(f"docs/reference/{row[1].split('#')[0]}")


@pytest.mark.parametrize("name", commands.commands)
def test_every_command_and_flag_is_in_the_reference(name):
    assert flags_of(name) <= set(re.findall(FLAG, reference_of(name)))


@pytest.mark.parametrize("page", PAGES)
def test_commands_in_the_prose_exist_with_their_flags(page):
    for span in code_spans(page):
        if (match := re.match(r"(?:scripts/)?slip ([a-z]+)", span)) and match[1] != "mpiexec":
            assert set(re.findall(FLAG, span)) <= flags_of(match[1]) | {"--help"}, span


@pytest.mark.parametrize(
    ("keys", "page"), [(Keys, "reference/config"), (slip.Patches, "how-to/patches")]
)
def test_every_config_key_has_a_row(keys, page):
    rows = re.findall(r"^\| `(\w+)` \|", text_of(f"docs/{page}.md"), re.MULTILINE)
    assert {key.name for key in dataclasses.fields(keys)} <= set(rows)


def test_every_solver_option_and_public_name_is_explained():
    written = set(PAGES) - {"docs/reference/api.md"}
    words = {word for page in written for s in code_spans(page) for word in re.findall(r"\w+", s)}
    options = {
        key for name in solver_names() for key in inspect.signature(solver_class(name)).parameters
    }
    assert set(solver_names()) <= set(code_spans("docs/reference/solvers.md"))
    assert options | set(slip.__all__) <= words


def test_the_api_reference_has_the_present_docstrings():
    assert text_of("docs/reference/api.md") == api_reference.page(), "Run scripts/api_reference.py."


def test_the_index_lists_every_page():
    listed = re.findall(r"^- \[.*?\]\((.*?)\)", text_of("docs/README.md"), re.MULTILINE)
    assert {f"docs/{page}" for page in listed} >= set(PAGES) - {"README.md", "docs/README.md"}


def test_the_citation_is_of_this_version():
    citation = YAML(typ="safe").load(text_of("CITATION.cff"))
    project = tomllib.loads(text_of("pyproject.toml"))["project"]
    assert (citation["version"], citation["license"]) == (project["version"], project["license"])


def test_the_reference_gives_each_option_its_default():
    rows = dict(
        re.findall(r"^\| `(\w+)` \| (.*?) ?\|", text_of("docs/reference/config.md"), re.MULTILINE)
    )
    for option in dataclasses.fields(Options):
        if option.default not in (None, dataclasses.MISSING):
            assert YAML(typ="safe").load(rows[option.name].strip("`")) == option.default
