"""A second process that loads Matplotlib during a run, and then draws the run's pictures.

Loading takes a third as long as a small run. A thread would not hide it: it would hold Python's
lock, and take the time from the run. Once loaded, the painter forks, to draw on two cores.
"""

import gc
import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from slip import launch, limits
from slip.parallel.pool import CAN_FORK
from slip.runs import figures

#: So many pictures are drawn at a time.
AT_ONCE = 2
#: The ways to the painter and its twin, while they are there.
_connections: list[Connection] = []


@contextmanager
def standing_by() -> Iterator[None]:
    """Keep a painter, if a core is free for it. Enter this before MPI or any thread starts."""
    is_alone = launch.size() == 1 and not launch.mpi_is_running()
    if not (CAN_FORK and is_alone and limits.cores() > 1) or "matplotlib.figure" in sys.modules:
        yield
        return
    ours, theirs = zip(*(multiprocessing.Pipe() for _ in range(AT_ONCE)), strict=True)
    process: Any = multiprocessing.get_context("fork").Process(target=_serve, args=(theirs, ours))
    # The painter keeps these signals blocked, so that only the run answers Ctrl-C.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    # Python warns of other threads, but the watchdog's holds no lock.
    with warnings.catch_warnings(action="ignore"), suppress(OSError):
        process.start()  # if it cannot, `pngs` finds the connections closed
    signal.pthread_sigmask(signal.SIG_SETMASK, before)
    _close(theirs)
    _connections.extend(ours)
    try:
        yield
    finally:
        _close(ours)
        _connections.clear()
        if process.is_alive():
            process.kill()


def pngs(drawings: Sequence[figures.Drawing]) -> Iterator[bytes]:
    """Up to `AT_ONCE` pictures. Those that no painter draws are drawn in this process."""
    drawn: dict[int, bytes] = {}
    sent = []
    for k, (connection, drawing) in enumerate(zip(_connections, drawings, strict=False)):
        with suppress(OSError):
            connection.send(drawing)
            sent.append(k)
    for k in sent:
        with suppress(OSError, EOFError):
            drawn[k] = _connections[k].recv_bytes()
    return (drawn.get(k) or figures.rendered(drawing) for k, drawing in enumerate(drawings))


def _close(connections: Sequence[Connection]) -> None:
    for connection in connections:
        connection.close()


def _serve(connections: Sequence[Connection], other_ends: Sequence[Connection]) -> None:
    """Answer until an error, such as that the run has ended. The painter writes no file."""
    _close(other_ends)
    for stream in (1, 2):  # whoever reads the run's output need not wait for the painter
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    gc.disable()  # modules live to the end, so searching them for garbage is in vain
    # The first figure also loads the fonts.
    shades = figures.Shades("viridis", 0, 1)
    figures.rendered(lambda: figures.maps({"u": np.eye(2)}, np.array([(0, 1)] * 2), shades))
    gc.freeze()
    gc.enable()
    connection, twins = connections[:: -1 if os.fork() else 1]
    twins.close()
    while True:
        connection.send_bytes(figures.rendered(connection.recv()))
