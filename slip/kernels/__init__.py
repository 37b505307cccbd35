"""C++ hot loops: arrays in, arrays out. The sources are in `src`."""

import threading

_this_thread = threading.local()


def stop_with(event: threading.Event) -> None:
    """Make this thread's kernels end once the event is set. Ctrl-C reaches only the main thread."""
    _this_thread.stop = event


def check_in() -> None:
    """Called by every kernel that runs for a while."""
    if hasattr(_this_thread, "stop") and _this_thread.stop.is_set():
        raise KeyboardInterrupt
