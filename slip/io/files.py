"""Files as people name and encode them, writing one whole or not at all, and blaming it."""

import codecs
import csv
import io
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import IO, Any

from slip.errors import InputError, SlipError

_PARTIAL = re.compile(r"\..+\.\d+\.part")
#: The fence around a code block that was pasted from a page. The lines inside keep their numbers.
_MARKDOWN_FENCE = re.compile(r"```\w* *(\n.*\n)```", re.DOTALL)


def expand_home(path: str | PathLike[str]) -> Path:
    try:
        return Path(path).expanduser()
    except RuntimeError:  # a name such as ~notes, which is no user's home
        return Path(path)


def decode(content: bytes) -> str:
    """Text in any of the encodings that people's programs save it in."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in content[:2]:
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252", "latin-1"]
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a")
        fenced = _MARKDOWN_FENCE.fullmatch(text.rstrip())
        return fenced[1] if fenced else text
    raise InputError("it is no text file")


@contextmanager
def writing(path: Path, *, durable: bool = False) -> Iterator[IO[bytes]]:
    """A binary file that takes the place of `path` once it is complete: if `durable`, on disk."""
    partial = path.parent / f".{path.name}.{os.getpid()}.part"
    with reporting_write_errors(path):
        try:
            with partial.open("wb") as file:
                yield file
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes | memoryview) -> None:
    with writing(path) as file:
        file.write(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="replace"))


def write_json(path: Path, data: Any) -> None:
    write_text(path, f"{json.dumps(data, indent=2, default=str)}\n")


def remove_partial_files(folder: Path) -> None:
    """Clear away what a killed process was writing."""
    for path in folder.iterdir():
        if _PARTIAL.fullmatch(path.name):
            path.unlink()


def visible_entries(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if not path.name.startswith(".")]


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV in which no text turns into a spreadsheet's formula."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(inert, row) for row in [header, *rows])
    write_text(path, text.getvalue())


@contextmanager
def reporting_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SlipError(f"Cannot write {path}: {error.strerror or error}.") from None


@contextmanager
def reporting_read_errors(what: object) -> Iterator[None]:
    """Put "Cannot read WHAT:" before the cause of a failure."""
    try:
        yield
    except (OSError, InputError) as error:
        cause = str(getattr(error, "strerror", None) or error).removesuffix(".")
        raise InputError(f"Cannot read {what}: {cause}.") from None


@contextmanager
def blaming(path: object) -> Iterator[None]:
    """Put the file's name before a complaint about what it holds."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def require_format(found: object, newest: int, holder: object = "It") -> None:
    """Refuse a file that a later slip has written."""
    if found not in range(1, newest + 1):
        raise InputError(f"{holder} has the format {found!r}; this slip reads up to {newest}.")


def make_folder(path: Path) -> None:
    with reporting_write_errors(path):
        path.mkdir(parents=True, exist_ok=True)
