"""An exception in one message, which points at the user's line if their code raised it."""

import sysconfig
import traceback
from itertools import dropwhile
from pathlib import Path
from types import FrameType

from slip.errors import SlipError


def describe(error: BaseException) -> str:
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: {type(error).__name__}: {error.msg}"
    text = str(error) if isinstance(error, SlipError) else f"{type(error).__name__}: {error}"
    place = place_in_user_code(error)
    return f"{place}: {text}" if place else text


def place_in_user_code(error: BaseException) -> str | None:
    """The last line that ran in a file which slip called, and which is no library's."""
    frames = dropwhile(lambda entry: not _is_ours(entry[0]), traceback.walk_tb(error.__traceback__))
    for frame, line in reversed(list(frames)):
        path = Path(frame.f_code.co_filename)
        in_packages = {"site-packages", "dist-packages"} & set(path.parts)
        installed = in_packages or path.is_relative_to(sysconfig.get_path("stdlib"))
        if path.is_absolute() and not installed and not _is_ours(frame):
            return f"{path}, line {line}"
    return None


def _is_ours(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).partition(".")[0] == "slip"
