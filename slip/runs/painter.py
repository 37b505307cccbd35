"""A second process that loads Matplotlib during a run, and then draws the run's pictures.

Loading takes a third as long as a small run. A thread would not hide it: it would hold Python's
lock, and take the time from the run.
"""

import gc
import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from slip import launch, limits
from slip.parallel.pool import CAN_FORK
from slip.runs import figures

#: The way to the painter, while there is one.
_connections: list[Connection] = []


@contextmanager
def standing_by() -> Iterator[None]:
    """Keep a painter, if a core is free for it. Enter this before MPI or any thread starts."""
    is_alone = launch.size() == 1 and not launch.mpi_is_running()
    if not (CAN_FORK and is_alone and limits.cores() > 1) or "matplotlib.figure" in sys.modules:
        yield
        return
    ours, theirs = multiprocessing.Pipe()
    process: Any = multiprocessing.get_context("fork").Process(target=_serve, args=(theirs, ours))
    # The painter keeps these signals blocked, so that only the run answers Ctrl-C.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    # Python warns of other threads, but the watchdog's holds no lock.
    with theirs, warnings.catch_warnings(action="ignore"), suppress(OSError):
        process.start()  # if it cannot, `png` finds the connection closed
    signal.pthread_sigmask(signal.SIG_SETMASK, before)
    _connections.append(ours)
    try:
        yield
    finally:
        _connections.pop().close()
        if process.is_alive():
            process.kill()


def png(drawing: figures.Drawing) -> bytes:
    """The picture, from the painter. Without one, or if it fails, it is drawn in this process."""
    for connection in _connections:
        with suppress(OSError, EOFError):
            connection.send(drawing)
            return connection.recv_bytes()
    return figures.rendered(drawing)


def _serve(connection: Connection, other_end: Connection) -> None:
    """Answer until an error, such as that the run has ended. The painter writes no file."""
    other_end.close()
    for stream in (1, 2):  # whoever reads the run's output need not wait for the painter
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    gc.disable()  # modules live to the end, so searching them for garbage is in vain
    # The first figure also loads the fonts.
    shades = figures.Shades("viridis", 0, 1)
    figures.rendered(lambda: figures.maps({"u": np.eye(2)}, np.array([(0, 1)] * 2), shades))
    gc.freeze()
    gc.enable()
    while True:
        connection.send_bytes(figures.rendered(connection.recv()))
