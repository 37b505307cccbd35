"""Sharing work out over the threads of one machine and over MPI ranks."""

import sys
import threading
import time
from collections import ChainMap
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from slip import kernels
from slip.clock import Clock
from slip.errors import SlipError, log
from slip.limits import cores
from slip.tracebacks import describe

#: Seconds that a failed rank waits for the others, before it takes them to be stuck.
_PATIENCE = 3.0


class RankError(SlipError):
    """Another rank failed. There, the original exception is raised."""


class Ranks:
    """The ranks of an mpi4py communicator, or one process, with `threads` threads each.

    All ranks make the same calls and get the same answers, so they take the same decisions. With
    `shared_mesh`, the ranks hold one problem together; otherwise each has its own copy.
    """

    def __init__(self, comm: Any = None) -> None:
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        #: The communicator as the user gave it, for a problem that shares its mesh.
        self.given = comm
        # A copy, so that our messages never meet those of the PDE solver.
        self.comm: Any = comm.Dup() if self.size > 1 else None
        self.shared_mesh, self.threads = False, 1
        self._closed = threading.Event()
        self._pool: ThreadPoolExecutor | None = None
        self._tickets: Any = None

    def arrange(self, *, shared_mesh: bool, threads: int | None) -> None:
        """By default one process gets all cores, and each of several ranks one."""
        self.shared_mesh = shared_mesh
        self.threads = threads or (cores() if self.size == 1 else 1)

    @property
    def problem_copies(self) -> int:
        """How many controls can be evaluated at once."""
        return 1 if self.shared_mesh else self.size

    def close(self) -> None:
        self._closed.set()
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)
        # Freeing it is collective, which an unshared error such as Ctrl-C rules out.
        if self._tickets is not None and sys.exception() is None:
            self._tickets.close()
        if self.size > 1:
            self.comm.Free()

    def warn(self, message: str, *arguments: object) -> None:
        """Log a warning that all ranks have come to, but only once."""
        if self.rank == 0:
            log.warning(message, *arguments)

    def gather[T](self, work: Callable[[], T]) -> list[T]:
        """What `work` returns on each rank. If it fails on one, all raise, so none waits."""
        if self.size == 1:
            return [work()]
        try:
            mine = work()
        except Exception as error:
            message = f"On rank {self.rank}: {describe(error)}"
            if self.shared_mesh:  # the others may be waiting for this rank inside the PDE solver
                abort_unless_all_arrive(self.comm, message)
            self.comm.allgather(RankError(message))
            raise
        if self.shared_mesh:
            self.comm.Ibarrier().Wait()
        answers = self.comm.allgather(mine)
        for answer in answers:
            if isinstance(answer, RankError):
                raise answer
        return answers

    def on_all[T](self, work: Callable[[], T]) -> T:
        """Do `work` on every rank. Only failures are shared; each rank keeps its own answer."""
        mine: list[T] = []
        self.gather(lambda: mine.append(work()))
        return mine[0]

    def on_root[T](self, work: Callable[[], T]) -> T:
        """Do `work` on rank 0, and tell all ranks its answer."""
        return self.share(lambda _: work(), [None], [0])[0]

    def share[S, T](
        self,
        work: Callable[[S], T],
        items: Sequence[S],
        owners: Sequence[int],
        *,
        threaded: bool = False,
    ) -> list[T]:
        """`work` of every item, each computed by the rank that owns it."""
        mine = [item for item, owner in zip(items, owners, strict=True) if owner == self.rank]
        if threaded and self.threads > 1 and self._pool is None:
            self._pool = ThreadPoolExecutor(
                self.threads, initializer=kernels.stop_with, initargs=(self._closed,)
            )
        pool = self._pool if threaded and len(mine) > 1 else None
        answers = self.gather(lambda: list(pool.map(work, mine) if pool else map(work, mine)))
        queues = [iter(answer) for answer in answers]
        return [next(queues[owner]) for owner in owners]

    def share_on_demand[S, T](self, work: Callable[[S], T], items: Sequence[S]) -> list[T]:
        """`work` of every item, each taken in turn by whichever rank is free first."""
        from slip.parallel.tickets import open_tickets  # which needs mpi4py

        self._tickets = self._tickets or open_tickets(self.comm)
        with self._tickets.round(len(items)) as draw:
            mine = iter(lambda: min(draw(), len(items)), len(items))
            parts = self.gather(lambda: {i: work(items[i]) for i in mine})
        answers = ChainMap(*parts)
        return [answers[i] for i in range(len(items))]


def abort_unless_all_arrive(comm: Any, message: str) -> None:
    """After an error, wait briefly for the other ranks. If they are stuck, end them all."""
    arrived, clock = comm.Ibarrier(), Clock(_PATIENCE)
    while not arrived.Test():
        if clock.is_up:
            print(f"Error: {message}", file=sys.stderr, flush=True)
            time.sleep(0.2)  # for the launcher to pass the message on
            comm.Abort(1)
        time.sleep(0.005)  # spinning would take the core from a rank that is still on its way
