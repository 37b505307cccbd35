"""A second process that loads Matplotlib during a run, and then draws the run's pictures.

Loading takes a third as long as a small run. A thread would not hide it: it would hold Python's
lock, and take the time from the run.
"""

import gc
import multiprocessing
import signal
import sys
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
    with theirs, suppress(OSError):  # at the limit of processes, `png` draws by itself
        process.start()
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
    """Answer until the run closes its end or dies. The painter writes no file and says nothing."""
    with suppress(BaseException):  # Ctrl-C too: the run decides what happens next
        signal.set_wakeup_fd(-1)
        other_end.close()
        gc.disable()  # modules live to the end, so searching them for garbage is in vain
        # The first figure also loads the fonts.
        shades = figures.Shades("viridis", 0, 1)
        figures.rendered(lambda: figures.maps({"u": np.eye(2)}, np.array([(0, 1)] * 2), shades))
        gc.freeze()
        gc.enable()
        while True:
            connection.send_bytes(figures.rendered(connection.recv()))
