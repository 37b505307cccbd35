"""Independent tasks, each in a process of its own or on an executor's MPI ranks.

A problem can be neither pickled nor shared by threads, but a forked process inherits it, ready to
use. Every task then begins from the same state, so it ends the same whatever runs beside it.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from slip import launch
from slip.errors import SlipError
from slip.tracebacks import describe

#: Elsewhere, the system's own libraries do not survive a fork.
CAN_FORK = sys.platform == "linux"
#: The devices of InfiniBand, Omni-Path, Slingshot and Aries.
_FABRICS = ("/dev/infiniband/", "/dev/hfi1", "/dev/cxi", "/dev/kgni")
_SIGNALS = {signal.SIGINT, signal.SIGTERM}


type Workers = int | Executor


def can_fork() -> bool:
    """Not once MPI has opened a fabric, which writes to memory that a fork would move or drop."""
    return CAN_FORK and not any(name.startswith(_FABRICS) for name in _open_files())


def _open_files() -> Iterator[str]:
    for link in Path("/proc/self/fd").glob("*"):
        with suppress(OSError):  # closed by now
            yield str(link.readlink())


def apart[T](work: Callable[[], T], workers: Workers) -> T:
    """Do `work` in a process of its own, if it might start MPI in one that will fork the workers.

    Loading a config does that, since a problem's file imports DOLFINx.
    """
    if not isinstance(workers, int) or not can_fork() or launch.mpi_is_running():
        return work()
    ((_, answer),) = _in_processes(lambda _: work(), [None], 1)
    if isinstance(answer, SlipError):
        raise answer
    return answer


def share_out[S, T](
    work: Callable[[S], T], items: Sequence[S], workers: Workers
) -> Generator[tuple[S, T | SlipError]]:
    """Each item and `work` of it, as they finish. A failure, even a crash, is a `SlipError`.

    `workers` is a number of processes, or an executor. Closing the generator drops the rest.
    Unless `can_fork()`, `work` has to be picklable.
    """
    if isinstance(workers, int):
        yield from _in_processes(work, items, workers)
        return
    futures = {workers.submit(work, item): item for item in items}
    try:
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:
        for future in futures:
            future.cancel()


def _in_processes[S, T](
    work: Callable[[S], T], items: Sequence[S], at_once: int
) -> Generator[tuple[S, T | SlipError]]:
    context: Any = multiprocessing.get_context("fork" if can_fork() else "spawn")
    waiting = list(items)
    running: dict[Any, tuple[S, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < at_once:
                item = waiting.pop(0)
                receiver, sender = context.Pipe(duplex=False)
                process = context.Process(target=_serve, args=(work, item, sender))
                # Ctrl-C has to wait until each side knows what to do about it.
                before = signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
                try:
                    # Python warns of other threads, but ours hold no lock that a task needs.
                    with sender, warnings.catch_warnings(action="ignore"):
                        process.start()
                    running[receiver] = (item, process)
                finally:
                    signal.pthread_sigmask(signal.SIG_SETMASK, before)
            ready: Any = wait(list(running))[0]
            item, process = running[ready]
            answer = _receive(ready, process)
            del running[ready]
            yield item, answer
    finally:
        for receiver, (_, process) in running.items():
            process.kill()
            process.join()
            receiver.close()


def _receive(receiver: Connection, process: Any) -> Any:
    try:
        return pickle.loads(receiver.recv_bytes())
    except (EOFError, OSError):
        process.join()
        code = process.exitcode
        cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        return SlipError(f"Its process ended without an answer ({cause}).")
    finally:
        process.join()
        receiver.close()


def _serve(work: Callable[[Any], object], item: object, sender: Connection) -> None:
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__  # past the parent's live display
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        answer = pickle.dumps(work(item))
    except Exception as error:
        answer = pickle.dumps(SlipError(describe(error)))
    sender.send_bytes(answer)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
