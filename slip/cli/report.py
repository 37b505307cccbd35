"""`slip report`."""

from pathlib import Path

import click

from slip.io.files import expand_home


@click.command()
@click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=expand_home)
@click.option(
    "--out",
    metavar="FILE",
    type=expand_home,
    default="report.html",
    help="The page, by default report.html. It replaces no file but an earlier report.",
)
def report(folders: tuple[Path, ...], out: Path) -> None:
    """Write an HTML page about one or more runs.

    Each DIR is the folder of a run or of a sweep. The page has their results, their figures and a
    slider through the iterates, and needs no other file.
    """
    from slip.runs.report.page import write_report

    write_report(folders, out)
    click.echo(f"Wrote {click.format_filename(out)}")
