"""Options that several commands share."""

import shlex
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from slip.io.files import expand_home

set_option = click.option(
    "--set",
    "assignments",
    metavar="KEY=VALUE",
    multiple=True,
    help="Override a config key, as in n=128 or patches.count=9. Can be repeated.",
)

jobs_option = click.option(
    "--jobs", type=click.IntRange(min=1), help="Tasks at a time. By default one for each core."
)


def out_option(text: str) -> Callable[[Any], Any]:
    return click.option("--out", metavar="DIR", type=expand_home, help=text)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    from slip.io.document import parse_assignment

    return dict(map(parse_assignment, assignments))


def as_argument(path: Path) -> str:
    """The path as one has to type it in a command."""
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))
