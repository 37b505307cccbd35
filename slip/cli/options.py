"""Options that several commands share."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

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
    folder = click.Path(path_type=Path, readable=False)
    return click.option("--out", metavar="DIR", type=folder, help=text)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    from slip.io.document import parse_assignment

    return dict(map(parse_assignment, assignments))
