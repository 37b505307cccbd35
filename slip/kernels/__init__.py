"""C++ hot loops: arrays in, arrays out. The sources are in `src`."""

import sys
import threading
from importlib import import_module
from pathlib import Path
from types import ModuleType

from slip.errors import UnsupportedError

_FOLDER = Path(__file__).absolute().parent
_this_thread = threading.local()


class _NotBuiltError(UnsupportedError, ImportError):
    """A kernel cannot be loaded."""


def __getattr__(name: str) -> ModuleType:
    """Load a kernel, or say how to get it. Each has a stub in this folder."""
    if not (_FOLDER / f"{name}.pyi").exists():
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    try:
        return import_module(f"{__name__}.{name}")
    except ModuleNotFoundError:
        cause = "is not built for this Python"
    except ImportError as error:
        cause = f"does not load ({error})"
    raise _NotBuiltError(f"The C++ kernel {name} of {_FOLDER.parent} {cause}. {_remedy(name)}")


def _remedy(name: str) -> str:
    root = _FOLDER.parents[1]
    build = f"run 'pip install -e {root}', or use '{root}/scripts/slip', which builds on first use"
    if not (_FOLDER / "src").exists():
        return "Install slip again, as docs/how-to/install.md describes."
    for entry in sys.path:
        other = Path(entry, "slip", "kernels").absolute()
        if other != _FOLDER and any(other.glob(f"{name}.*.so")):
            return (
                f"This source folder hides the slip installed in {entry}. To use that, start "
                f"Python in another folder, and keep {root} out of PYTHONPATH. To build, {build}."
            )
    return f"To build it, {build}. See docs/how-to/install.md."


def stop_with(event: threading.Event) -> None:
    """Make this thread's kernels end once the event is set. Ctrl-C reaches only the main thread."""
    _this_thread.stop = event


def check_in() -> None:
    """Called by every kernel that runs for a while."""
    if hasattr(_this_thread, "stop") and _this_thread.stop.is_set():
        raise KeyboardInterrupt
