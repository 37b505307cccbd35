"""The command line. Commands import what they need when they run, so that it starts fast."""

import os

import click

from slip.cli.certify import certify
from slip.cli.check import check
from slip.cli.failures import answer_interrupts, reporting_failures
from slip.cli.info import info
from slip.cli.mpi import mpiexec
from slip.cli.new import new
from slip.cli.report import report
from slip.cli.reproduce import reproduce
from slip.cli.run import run
from slip.cli.solve import solve
from slip.cli.sweep import sweep


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> object:
        with reporting_failures():
            return super().invoke(ctx)


@click.group(
    cls=_Commands,
    commands=[run, certify, sweep, reproduce, report, solve, check, new, info, mpiexec],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="slip", message="slip %(version)s")
def commands() -> None:
    """Integer optimal control of PDEs with total variation regularisation.

    To see it work: slip run ad2d
    """


def main() -> None:
    answer_interrupts()
    # On our vectors BLAS threads gain nothing, and make round-off depend on the number of cores.
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    commands(prog_name="slip")
