"""Paths as people type them, and text in the encodings that their programs save it in."""

import codecs
import re
from os import PathLike
from pathlib import Path

from slip.errors import InputError


def expand_home(path: str | PathLike[str]) -> Path:
    try:
        return Path(path).expanduser()
    except RuntimeError:  # a name such as ~notes, which is no user's home
        return Path(path)


def decode(content: bytes) -> str:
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
        # Text pasted from a page brings no-break spaces and typographic minus signs along.
        return re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").replace("−", "-").rstrip("\x1a")
    raise InputError("it is no text file")
