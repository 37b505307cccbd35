"""Giving a command its workers: the cores of this machine, or the other MPI ranks."""

import sys
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

from slip.cli.mpi import join_world
from slip.errors import UnsupportedError
from slip.fem.loading import load_dolfinx


def with_workers(lead: Callable[[Any, int], bool], jobs: int | None) -> None:
    """Call `lead` on rank 0 with the workers and their number. If it is false, exit with 1."""
    from slip.limits import cores
    from slip.methods.team import Team

    def on_this_rank() -> bool:
        if comm is None:
            return lead(jobs or cores(), jobs or cores())
        from mpi4py.futures import MPICommExecutor

        with suppress(UnsupportedError):
            load_dolfinx()  # now, because PETSc starts on all ranks together or not at all
        with MPICommExecutor(comm) as executor:  # the other ranks serve it in here
            return executor is None or lead(executor, comm.size - 1)

    comm = join_world()
    with closing(Team(comm, threads=1)) as team:
        succeeded = team.on_all(on_this_rank)
    if not succeeded:
        sys.exit(1)
