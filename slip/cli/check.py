"""`slip check`."""

import dataclasses
import math
import sys
from typing import TYPE_CHECKING

import click

from slip.cli.options import parse_assignments, set_option
from slip.errors import EvaluationError

if TYPE_CHECKING:
    from slip.methods.taylor import TaylorResult


@click.command()
@click.argument("config")
@set_option
def check(config: str, assignments: tuple[str, ...]) -> None:
    """Validate a config, and test its problem's gradient.

    CONFIG is a YAML file, or the name of a shipped one. The Taylor test runs at the start and at a
    random control. If it fails, the exit status is 1.
    """
    import numpy as np

    from slip.cli.config import read_config
    from slip.io.runner import execute
    from slip.methods.taylor import taylor_test

    loaded = read_config(config, parse_assignments(assignments) | {"max_iterations": 0})
    if isinstance(loaded.start, str):  # the other named starts rely on the gradient
        loaded = dataclasses.replace(loaded, start="zero")
    start = execute(loaded, None)
    cells = "x".join(map(str, start.control.shape))
    click.echo(f"The config is valid. On {cells} cells, J starts at {start.objective:.7e}.")
    tests = [_shown("the start", taylor_test(start.problem, start.control))]
    # Many a wrong term vanishes at a constant control.
    elsewhere = np.random.default_rng(0).choice(start.values, start.control.shape)
    try:
        tests.append(_shown("a random control", taylor_test(start.problem, elsewhere)))
    except EvaluationError as error:
        click.echo(f"\nThere is no Taylor test at a random control: {error}")
    worst = max(tests, key=lambda test: (not test.passed, test.error))
    click.echo(f"\n{worst.verdict}")
    if not worst.passed:
        sys.exit(1)


def _shown(where: str, test: "TaylorResult") -> "TaylorResult":
    click.echo(f"\nTaylor test at {where}; the order should approach 2:")
    click.echo(f"{'step':>10} {'remainder':>10} {'order':>6}")
    rows = list(zip(test.steps, test.remainders, [math.nan, *test.orders], strict=True))
    for step, remainder, order in rows[1::2]:
        click.echo(
            f"{step:10.2e} {remainder:10.2e} {'-' if math.isnan(order) else f'{order:.2f}':>6}"
        )
    return test
