"""`slip run`."""

from contextlib import closing
from pathlib import Path

import click

from slip.cli.mpi import join_world
from slip.cli.options import out_option, parse_assignments, set_option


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
    from slip.cli.config import read_config
    from slip.cli.progress import print_summary, showing_progress
    from slip.io.run_folder import choose_folder
    from slip.io.runner import execute
    from slip.methods.team import Team

    comm = join_world()
    with closing(Team(comm, threads=1)) as team:
        loaded = team.on_all(lambda: read_config(config, parse_assignments(assignments)))
        folder = team.on_root(lambda: choose_folder(out, loaded.name, resume=resume))
    with showing_progress(folder, silent=team.rank > 0) as show:
        result = execute(
            loaded, folder, overwrite=overwrite, resume=resume, comm=comm, callback=show
        )
    if team.rank == 0:
        print_summary(result, folder)
