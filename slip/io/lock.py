"""One run at a time in a folder. The system releases the lock however its holder ends."""

import errno
import fcntl
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from slip.errors import InputError
from slip.io.files import reporting_write_errors

NAME = ".lock"

# Record locks, unlike flock's, do not pass to forked workers. But all threads of a process share
# them, so the process also lists the locks that it holds.
_held: set[Path] = set()
_guard = threading.Lock()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder if need be, and keep other runs out. If it stays empty, it goes again."""
    with reporting_write_errors(folder), _guard:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, not a folder.")
        folder.mkdir(parents=True, exist_ok=True)
        path = folder.resolve() / NAME
        descriptor = None if path in _held else _acquire(path)
        if descriptor is None:
            raise InputError(f"Another run is using {folder}.")
        _held.add(path)
    try:
        yield
    finally:
        with _guard:
            with suppress(OSError):
                path.unlink()
                folder.rmdir()
            os.close(descriptor)
            _held.remove(path)


def _acquire(path: Path) -> int | None:
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if os.path.samestat(os.fstat(descriptor), path.stat()):  # not removed by its last holder
            return descriptor
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EAGAIN, errno.ENOENT):
            return descriptor  # a file system without locks
    os.close(descriptor)
    return None
