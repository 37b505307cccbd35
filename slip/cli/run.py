"""`slip run`."""

from contextlib import closing
from pathlib import Path

import click

from slip.cli.mpi import join_world
from slip.cli.options import parse_assignments, set_option


@click.command()
@click.argument("config")
@set_option
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(path_type=Path, readable=False),
    help="The run folder. By default a new one in results/runs.",
)
@click.option("--overwrite", is_flag=True, help="Replace the run that DIR holds.")
def run(config: str, assignments: tuple[str, ...], out: Path | None, overwrite: bool) -> None:
    """Optimise the problem of a config.

    CONFIG is a YAML file, or the name of a shipped one, such as ad2d.
    """
    from slip.cli.progress import print_summary, showing_progress
    from slip.io.config import load_config
    from slip.io.document import expand_home
    from slip.io.run_folder import new_run_folder
    from slip.io.runner import execute
    from slip.methods.team import Team

    comm = join_world()
    with closing(Team(comm, threads=1)) as team:
        loaded = team.on_all(lambda: load_config(config, parse_assignments(assignments)))
        folder = team.on_root(lambda: expand_home(out) if out else new_run_folder(loaded.name))
    with showing_progress(folder, silent=team.rank > 0) as show:
        result = execute(loaded, folder, overwrite=overwrite, comm=comm, callback=show)
    if team.rank == 0:
        print_summary(result, folder)
