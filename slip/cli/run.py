"""`slip run`."""

import gc
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import click

from slip.cli.mpi import join_world
from slip.cli.options import out_option, parse_assignments, set_option
from slip.clock import Clock


@click.command()
@click.argument("config")
@set_option
@out_option("The run folder. By default a new one in results/runs.")
@click.option("--resume", is_flag=True, help="Go on with the run in DIR, or with the latest.")
@click.option("--overwrite", is_flag=True, help="Replace the run that DIR holds.")
def run(
    config: str, assignments: tuple[str, ...], out: Path | None, resume: bool, overwrite: bool
) -> None:
    """Optimise the problem of a config.

    CONFIG is a YAML file, or the name of a shipped one, such as ad2d.

    \b
    slip run ad2d --set n=32 --set alpha=4e-4
    """
    if resume and overwrite:
        raise click.UsageError("Give --resume or --overwrite, not both.")
    waiting = Clock.of_process()
    with _loading():
        from slip.runs.painter import standing_by

        click.get_current_context().with_resource(standing_by())
        from slip.cli.progress import Display
        from slip.config.reading import load_config
        from slip.parallel.ranks import Ranks
        from slip.runs.certifiable import is_worth_certifying
        from slip.runs.execution import execute
        from slip.runs.folder import CERTIFICATE
        from slip.runs.location import choose_folder

    comm = join_world()
    display = Display(silent=comm is not None and comm.rank > 0)
    overrides = parse_assignments(assignments)
    with display.showing() as show, closing(Ranks(comm)) as ranks:
        with _loading():  # the problem's file, and what that imports
            loaded = ranks.on_all(lambda: load_config(config, overrides))
        display.folder = ranks.on_root(lambda: choose_folder(out, loaded.name, resume=resume))
        result = execute(
            loaded,
            ranks,
            display.folder,
            overwrite=overwrite,
            resume=resume,
            callback=show,
            waiting=waiting,
        )
    # Under MPI, asking may be collective.
    is_new = comm is None and not (display.folder / CERTIFICATE).exists()
    may_certify = is_new and is_worth_certifying(result)
    display.summarise(result, waiting.elapsed, may_certify=may_certify)


@contextmanager
def _loading() -> Iterator[None]:
    """Modules live to the end, so the garbage collector need not search them, now or later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
