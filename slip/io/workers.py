"""Independent tasks on the cores of this machine, or on an executor's MPI ranks."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, as_completed

from slip.errors import SlipError
from slip.methods.processes import in_processes

type Workers = int | Executor


def share_out[S, T](
    work: Callable[[S], T], items: Sequence[S], workers: Workers
) -> Generator[tuple[S, T | SlipError]]:
    """Each item and `work` of it, as they finish. Closing the generator drops the rest."""
    if isinstance(workers, int):
        yield from in_processes(work, items, workers)
        return
    futures = {workers.submit(work, item): item for item in items}
    try:
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:
        for future in futures:
            future.cancel()
