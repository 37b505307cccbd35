"""`help()` tells how to call each public function, class and method, and its examples run."""

import ast
import dataclasses
import doctest
import inspect
import pkgutil
import re
import textwrap
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import slip
from scripts.api_reference import RESULTS, entries, is_called, members, public, sections
from slip.methods.options import Options
from tests.docs.manual import PAGES, text_of

PACKAGE = Path(slip.__file__).parent


def shown_in_the_manual():
    for page in PAGES:
        for module, names in re.findall(r"^from (slip\.[\w.]+) import (.*)", text_of(page), re.M):
            for name in names.split(", "):
                yield f"{module}.{name}", pkgutil.resolve_name(f"{module}:{name}")


THINGS = public() | {
    path: thing
    for path, thing in shown_in_the_manual()
    if callable(thing) and not path.startswith("slip.problems.")  # those are examples to read
}
MEMBERS = {
    f"{path}.{name}": getattr(thing, name)
    for path, thing in THINGS.items()
    for name in members(path, thing)
}
CALLED = {path: thing for path, thing in THINGS.items() if is_called(path, thing)}
CALLED |= {path: member for path, member in MEMBERS.items() if callable(member)}
WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


def described(thing):
    parts = sections(thing)
    named = entries(parts.get("Args", "")) | entries(parts.get("Attributes", ""))
    return {name.lstrip("*") for names, text in named.items() if text for name in names.split(", ")}


def own_code(thing):
    """The syntax tree of what a call runs first. A generated `__init__` has none."""
    if inspect.isclass(thing):
        thing = getattr(thing, "__post_init__", thing.__init__)
    try:
        return ast.parse(textwrap.dedent(inspect.getsource(thing)))
    except (OSError, TypeError):
        return ast.Module([], [])


@pytest.mark.parametrize("path", THINGS | MEMBERS)
def test_it_says_what_it_is(path):
    assert sections((THINGS | MEMBERS)[path])[""]


@pytest.mark.parametrize("path", CALLED)
def test_every_argument_is_described_and_no_other(path):
    parameters = inspect.signature(CALLED[path]).parameters
    names = {name for name in parameters if name != "self" and not name.startswith("_")}
    if path == "slip.certify":
        names = names - {"options"} | {option.name for option in dataclasses.fields(Options)}
    assert names <= described(CALLED[path])
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    listed = ", ".join(entries(sections(CALLED[path]).get("Args", ""))).replace("*", "")
    assert takes_any or set(re.findall(r"\w+", listed)) <= names


@pytest.mark.parametrize("path", [path for path in CALLED if not inspect.isclass(CALLED[path])])
def test_the_result_is_described(path):
    returns_nothing = inspect.signature(CALLED[path]).return_annotation in (None, "None")
    assert returns_nothing or sections(CALLED[path]).get("Returns")


@pytest.mark.parametrize("path", CALLED)
def test_the_errors_that_it_raises_itself_are_described(path):
    raised = {
        ast.unparse(node.exc.func)
        for node in ast.walk(own_code(CALLED[path]))
        if isinstance(node, ast.Raise) and isinstance(node.exc, ast.Call)
    }
    listed = re.findall(r"\w+", " ".join(entries(sections(CALLED[path]).get("Raises", ""))))
    assert raised & set(slip.__all__) <= set(listed)


@pytest.mark.parametrize("path", RESULTS)
def test_a_result_lists_its_attributes(path):
    assert entries(sections(THINGS[path]).get("Attributes", ""))


@pytest.mark.parametrize("function", [slip.optimize, slip.certify])
def test_an_option_has_its_one_description(function):
    text = entries(sections(function)["Args"])["theta"]
    assert text in " ".join(inspect.getsource(Options).split())
    assert len(text.split()) > 3


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testmod(
        import_module(name),
        extraglobs={"slip": slip, "np": np},
        optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE,
    )
    assert tried
    assert not failed
