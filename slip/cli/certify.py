"""`slip certify`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from slip.cli.mpi import join_world
from slip.clock import Clock
from slip.errors import UnsupportedError

if TYPE_CHECKING:
    from slip.runs.certified import Certified
    from slip.runs.certify_folder import Outcome


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--gap",
    type=click.FloatRange(0, 1, max_open=True),
    default=1e-3,
    show_default=True,
    metavar="G",
    help="End at this gap, as a share of J.",
)
@click.option(
    "--time-limit", type=click.FloatRange(0), metavar="SECONDS", help="End after this time."
)
def certify(folder: Path, gap: float, time_limit: float | None) -> None:
    """Prove how far a run is from the global optimum, if F is quadratic.

    DIR is a run folder. It gets the lower bound and its certificate, from which a second call goes
    on. A better control goes into a new run folder inside.

    \b
    slip certify runs/first --gap 1e-2
    """
    waiting = Clock.of_process()
    from slip.cli.progress import live_line, showing_warnings
    from slip.io.text import expand_home
    from slip.runs.certify_folder import certify_folder

    if join_world() is not None:
        raise UnsupportedError("certify uses the cores of one machine. Start it without MPI.")
    folder, is_live = expand_home(folder), sys.stdout.isatty()
    with showing_warnings(), live_line() if is_live else nullcontext(click.echo) as write:

        def show(result: "Certified") -> None:
            seconds = "" if is_live else f"  {result.seconds['total']:.1f} s"
            write(_progress(result) + seconds)

        def show_hessian(share: float) -> None:
            if is_live or not share:
                write(f"computing the Hessian{f': {share:.0%}' if is_live else ''}")

        with _pointing_to_resume():
            outcome = certify_folder(folder, gap, time_limit, show, show_hessian)
    _summarise(outcome, folder, waiting.elapsed)


@contextmanager
def _pointing_to_resume() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        click.echo("The same command goes on from what is saved.", err=True)
        raise


def _progress(result: "Certified") -> str:
    from slip.runs.certified import percent

    parts = [f"J {result.objective:.7e}"]
    if result.gap is not None:
        parts += [f"bound {result.lower_bound:.7e}", f"gap {percent(result.gap)}"]
    if result.certificate and len(result.certificate.leaves) > 1:
        parts.append(f"{len(result.certificate.leaves)} branches")
    return "  ".join(parts)


def _summarise(outcome: "Outcome", folder: Path, waited: float) -> None:
    from slip.cli.progress import print_labelled
    from slip.runs.certified import percent

    def describe(result: "Certified", where: Path) -> str:
        gap = "" if result.gap is None else f", a gap of {percent(result.gap)}"
        return f"{result.objective:.7e}{gap}, in {where}"

    best, own, better = outcome
    ending = best if better else own
    lines = {"J": describe(own, folder)}
    if better:
        lines["better"] = describe(best, better)
    if own.lower_bound is not None:
        lines["bound"] = f"{own.lower_bound:.7e} for every control"
    lines |= {"waited": f"{waited:.2f} s", "status": ending.status}
    lines[""] = ending.message.replace(
        "The control", "The better control" if better else "The control"
    )
    print_labelled(lines)
