"""What `slip run` prints: a live line on a terminal, plain lines in a pipe, and a summary."""

import logging
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import click

from slip.methods.result import Result

type Show = Callable[[Result], None]


class _Warnings(logging.Handler):
    """A silent one still passes records through its filters, which a `NullHandler` does not."""

    def __init__(self, silent: bool) -> None:
        super().__init__()
        self._silent = silent

    def emit(self, record: logging.LogRecord) -> None:
        if not self._silent:
            print(f"Warning: {record.getMessage()}", file=sys.stderr)


@contextmanager
def showing_warnings(silent: bool = False) -> Iterator[None]:
    log, handler = logging.getLogger("slip"), _Warnings(silent)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


@dataclass
class Display:
    silent: bool
    folder: Path | None = None

    @contextmanager
    def showing(self) -> Iterator[Show]:
        """A callback that shows each iterate. If the run breaks off, say what it has left."""
        has_begun = False

        def show(result: Result) -> None:
            nonlocal has_begun
            has_begun = True
            display(result)

        try:
            live = sys.stdout.isatty() and not self.silent
            lines = _live_iterates() if live else nullcontext(_Lines().show)
            with showing_warnings(self.silent), lines as display:
                yield (lambda _: None) if self.silent else show
        except (Exception, KeyboardInterrupt) as error:
            if has_begun and not isinstance(error, BrokenPipeError):
                saved = f"The last saved control is in {self.folder}."
                click.echo(f"{saved} --resume goes on from it.", err=True)
            raise

    def summarise(self, result: Result, waited: float, *, may_certify: bool) -> None:
        if not self.silent:
            _print_summary(result, self.folder, waited)
        if may_certify:
            folder = str(self.folder)
            word = shlex.quote(f"./{folder}" if folder.startswith("-") else folder)
            click.echo(f"\nTo prove how near J is to the global optimum: slip certify {word}")


def _print_summary(result: Result, folder: Path | None, waited: float) -> None:
    if result.starts:
        _print_starts(result)
    seconds = result.seconds
    bound = {}
    if result.lower_bound is not None:
        bound["bound"] = f"{result.lower_bound:.7e} for every control, a gap of {result.gap:.2%}"
    lines = {
        "J": f"{result.objective:.7e}",
        **bound,
        "F": f"{result.f:.7e}",
        "TV": f"{result.tv:.7g}",
        "grid": f"{_cells(result)} cells"
        + (f" in {len(result.patches)} patches" if len(result.patches) > 1 else ""),
        "work": f"{_count(result.iterations, 'iteration')}, "
        f"{_count(result.subproblems, 'subproblem')}",
        "time": f"{seconds['total']:.2f} s: set-up {seconds['setup']:.2f}, "
        f"PDE {seconds['pde']:.2f}, subproblems {seconds['subproblems']:.2f}",
        "waited": f"{waited:.2f} s for the whole command, with imports and pictures",
        "status": result.status,
        "": result.message.replace(". ", ".\n" + 8 * " "),
        "folder": str(folder),
    }
    print_labelled(lines)


def print_labelled(lines: dict[str, str]) -> None:
    click.echo()
    for label, text in lines.items():
        click.echo(f"{click.style(f'{label:<8}', bold=True)}{text}")


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _cells(result: Result) -> str:
    return "x".join(map(str, result.checkpoint.control.shape))


def _print_starts(result: Result) -> None:
    width = max(len(start.name) for start in result.starts)
    click.echo(
        f"\n  {'start':<{width}} {'J':>14} {'F':>14} {'TV':>9} {'subproblems':>11} {'seconds':>7}"
    )
    best = next((s for s in result.starts if s.objective == result.objective), None)
    for start in result.starts:
        click.echo(
            f"{'*' if start is best else ' '} {start.name:<{width}} {start.objective:14.7e} "
            f"{start.f:14.7e} {start.tv:9.5g} {start.subproblems:11} {start.seconds:7.2f}"
        )


class _Lines:
    def __init__(self) -> None:
        self._has_header = False

    def show(self, result: Result) -> None:
        if result.starts:
            click.echo(_starts_so_far(result))
            return
        if not self._has_header:
            self._has_header = True
            click.echo(
                f"{'iteration':>9} {'grid':>9} {'J':>14} {'F':>14} {'TV':>9} {'changed':>7} "
                f"{'subproblems':>11} {'seconds':>7}"
            )
        _print_iterate(result)


def _starts_so_far(result: Result) -> str:
    return f"starts finished: {len(result.starts)}, best J {result.objective:.7e}"


def _print_iterate(result: Result) -> None:
    now = result.history[-1]
    click.echo(
        f"{now.iteration:9} {_cells(result):>9} {now.objective:14.7e} {now.f:14.7e} {now.tv:9.5g} "
        f"{now.changed_cells:7} {now.subproblems:11} {now.seconds:7.2f}"
    )


@contextmanager
def live_line() -> Iterator[Callable[[str], None]]:
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    text = TextColumn("{task.description}", markup=False)
    with Progress(SpinnerColumn(), TimeElapsedColumn(), text, transient=True) as progress:
        task = progress.add_task("setting up the problem", total=None)
        yield lambda line: progress.update(task, description=line)


@contextmanager
def _live_iterates() -> Iterator[Show]:
    with live_line() as write:
        yield lambda result: write(
            _starts_so_far(result)
            if result.starts
            else f"{_cells(result)}  iteration {result.iterations}  "
            f"J {result.objective:.7e}  {result.subproblems} subproblems",
        )
