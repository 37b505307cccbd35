"""Handing out the numbers 0, 1, 2, … to MPI ranks, each to whichever rank asks first.

A counter in an MPI window would do, but between nodes many libraries answer for it only while its
owner is inside an MPI call, which a rank at work is not.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np
from mpi4py import MPI

#: A rank waits about so long for its number, which is little beside a task.
_POLL_SECONDS = 0.001

type Draw = Callable[[], int]


class Tickets:
    """Deals the numbers out in turn, for an MPI that allows no second thread.

    The subclasses hand them out on demand. All ranks make the same calls.
    """

    def __init__(self, comm: Any) -> None:
        self._comm, self._rounds = comm, count()

    @contextmanager
    def round(self, length: int) -> Iterator[Draw]:
        """Each rank draws until it gets `length` or more, and leaves once all have done so."""
        yield count(self._comm.rank, self._comm.size).__next__

    def close(self) -> None:
        """Free what MPI holds for it. This is collective."""


def open_tickets(comm: Any) -> Tickets:
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    is_one_node = node.size == comm.size
    node.Free()
    if is_one_node:
        return _InSharedMemory(comm)
    has_threads = MPI.Query_thread() == MPI.THREAD_MULTIPLE
    return _ByMessages(comm) if comm.allreduce(has_threads, MPI.LAND) else Tickets(comm)


class _InSharedMemory(Tickets):
    """On one node, the ranks raise the counter themselves."""

    def __init__(self, comm: Any) -> None:
        self._ranks, self._drawn = comm.size, 0
        self._window = MPI.Win.Allocate_shared(8, 8, comm=comm)
        # Opened once and unchecked: taking a lock would wait for rank 0 to finish its task.
        self._window.Lock_all(MPI.MODE_NOCHECK)
        self._window.Put(np.zeros(1, dtype=np.int64), comm.rank)
        self._window.Flush(comm.rank)
        comm.Barrier()

    @contextmanager
    def round(self, length: int) -> Iterator[Draw]:
        one, ticket, first = np.ones(1, dtype=np.int64), np.zeros(1, dtype=np.int64), self._drawn
        # The counter only ever rises. Every rank draws one ticket too many.
        self._drawn += length + self._ranks

        def draw() -> int:
            self._window.Fetch_and_op(one, ticket, 0)
            self._window.Flush(0)
            return int(ticket[0]) - first

        yield draw

    def close(self) -> None:
        self._window.Unlock_all()
        self._window.Free()


class _ByMessages(Tickets):
    """A thread of rank 0 answers the others, while that rank works."""

    @contextmanager
    def round(self, length: int) -> Iterator[Draw]:
        # A quick rank may ask in the next round while this round's thread still listens.
        comm, tag = self._comm, next(self._rounds) % 2
        if comm.rank > 0:
            yield lambda: comm.sendrecv(comm.rank, 0, tag, source=0, recvtag=tag)
            return
        numbers, lock, ended = count(), threading.Lock(), threading.Event()

        def draw() -> int:
            with lock:
                return next(numbers)

        def answer() -> None:
            # A blocking receive would spin, and take the core from this rank's work.
            while not ended.wait(_POLL_SECONDS):
                # Some libraries take a message in on one probe, and show it only to the next.
                while request := comm.improbe(tag=tag) or comm.improbe(tag=tag):
                    comm.send(draw(), request.recv(), tag)

        thread = threading.Thread(target=answer, name="slip-tickets", daemon=True)
        thread.start()
        try:
            yield draw
        finally:
            ended.set()
            thread.join()
