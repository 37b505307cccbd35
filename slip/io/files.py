"""Reading NumPy files without unpickling, and writing files whole or not at all."""

import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np
from numpy.typing import NDArray

from slip.errors import InputError, SlipError


def read_arrays(path: Path) -> dict[str, NDArray]:
    """The arrays of an .npz file by name. An .npy file has one, named after the file."""
    try:
        with path.open("rb") as file:
            if not file.read(6).startswith((b"PK", b"\x93NUMPY")):
                raise ValueError("it is no NumPy file (.npz or .npy)")
            file.seek(0)
            loaded = np.load(file, allow_pickle=False)
            return {path.stem: loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except OSError as error:
        cause = error.strerror or str(error)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, TokenError):
        cause = "it is damaged or cut short"
    except (ValueError, MemoryError) as error:
        pickled = "allow_pickle" in str(error)
        cause = "it holds Python objects, which slip never unpickles" if pickled else str(error)
    raise InputError(f"Cannot read {path}: {cause}.")


@contextmanager
def writing(path: Path) -> Iterator[IO[bytes]]:
    """A binary file that takes the place of `path` only once it is complete."""
    partial = path.parent / f".{path.name}.{os.getpid()}.part"
    with reporting_write_errors(path):
        try:
            with partial.open("wb") as file:
                yield file
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def reporting_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SlipError(f"Cannot write {path}: {error.strerror or error}.") from None
