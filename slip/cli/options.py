"""Options that several commands share."""

from collections.abc import Iterable
from typing import Any

import click

set_option = click.option(
    "--set",
    "assignments",
    metavar="KEY=VALUE",
    multiple=True,
    help="Override a config key, as in n=128 or patches.count=9. Can be repeated.",
)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    from slip.io.document import parse_assignment

    return dict(map(parse_assignment, assignments))
