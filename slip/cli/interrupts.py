"""Ctrl-C and SIGTERM end a command within a second, whatever it is doing."""

import os
import signal
import sys

from slip import launch
from slip.cli.mpi import world
from slip.kernels import _watchdog

_PATIENCE_MS, _CLEAN_UP_MS = 800, 10_000
_SHOW_CURSOR = "\x1b[?25h\n"


def answer_interrupts() -> None:
    """Both raise KeyboardInterrupt. If Python is stuck in a library, a thread of C++ exits."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer, warn_on_full_buffer=False)

    def interrupt(*_: object) -> None:
        if not world():  # a rank may have to wait for others that are stuck
            os.write(writer, b"\0")
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # as in a background job
        signal.signal(signal.SIGINT, interrupt)
    live = bool(sys.stderr and sys.stderr.isatty())
    message = "" if launch.rank() else f"{_SHOW_CURSOR if live else ''}Interrupted.\n"
    _watchdog.start(reader, _PATIENCE_MS, _CLEAN_UP_MS, message)
