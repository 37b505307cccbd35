"""A whole run: from a config to a result and its folder."""

import dataclasses
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from slip.errors import InputError, SlipError
from slip.io.config import Config, load_config
from slip.io.lock import locked
from slip.io.run_folder import RunFolder
from slip.io.text import expand_home
from slip.methods.driver import optimize
from slip.methods.result import Result, RunStatus
from slip.methods.team import Team

type Callback = Callable[[Result], object]


def run_config(
    config: str | PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    comm: Any = None,
    callback: Callback | None = None,
) -> Result:
    """Do what `slip run` does, for a config file or the name of a shipped one.

    `overrides` maps dotted keys to values. A run folder is written only if `out` names one.
    `comm` and `callback` are those of `optimize`.
    """
    with closing(Team(comm, threads=1)) as team:
        loaded = team.on_all(lambda: load_config(config, overrides))
    path = None if out is None else expand_home(str(out))
    return execute(loaded, path, overwrite=overwrite, resume=resume, comm=comm, callback=callback)


def execute(
    config: Config,
    out: Path | None,
    *,
    overwrite: bool = False,
    resume: bool = False,
    comm: Any = None,
    callback: Callback | None = None,
) -> Result:
    """Run a loaded config. After an error or Ctrl-C, the folder holds the last accepted control."""
    if resume and (overwrite or out is None):
        raise InputError("To resume needs a run folder, and excludes overwriting it.")
    shared_mesh = config.shares_mesh
    arguments = config.optimize_arguments(comm if shared_mesh else None) | {"comm": comm}
    if out is None:
        return optimize(**arguments, callback=callback)

    def open_folder() -> RunFolder | None:
        if team.rank > 0:
            return None
        stack.enter_context(locked(out))
        resolved = config.resolved()
        return RunFolder(out, resolved, overwrite=overwrite, resume=resume, ranks=team.size)

    def on_iterate(result: Result) -> bool:
        if folder:
            folder.record(result)
        return bool(callback and callback(result)) or interrupted.is_set()

    with closing(Team(comm, shared_mesh=shared_mesh, threads=1)) as team, ExitStack() as stack:
        folder = team.on_all(open_folder)
        arguments["resume"] = team.on_root(lambda: folder and folder.checkpoint)
        if config.settings.store_subproblems:
            arguments["on_subproblem"] = folder.store_subproblem if folder else lambda *_: None
        try:
            with _deferred_interrupts(team.size > 1) as interrupted:
                result = optimize(**arguments, callback=on_iterate)
                if any(team.gather(interrupted.is_set)):
                    raise KeyboardInterrupt
        except BaseException as error:
            asked_to_end = isinstance(error, KeyboardInterrupt | BrokenPipeError)
            if folder:
                _salvage(folder, "interrupted" if asked_to_end else "failed")
            raise
        _finish(result, out, folder, team)
    return result


def _finish(result: Result, out: Path, folder: RunFolder | None, team: Team) -> None:
    """Write the numbers first, so that a fault in the problem's pictures loses nothing."""

    def ask_problem(method: str, *arguments: Any) -> Any:
        takes_part = folder is not None or team.shared_mesh
        if takes_part and hasattr(result.problem, method):
            return getattr(result.problem, method)(result.control, *arguments)
        return {}

    team.on_all(lambda: folder.save(result) if folder else None)
    if hasattr(result.problem, "write_fields"):
        team.on_root(lambda: (out / "fields").mkdir(exist_ok=True))
    team.on_all(lambda: ask_problem("write_fields", out / "fields"))
    offered = team.on_all(lambda: (ask_problem("pictures"), ask_problem("comparison")))
    team.on_all(lambda: folder.draw(result, *offered) if folder else None)


def _salvage(folder: RunFolder, status: RunStatus) -> None:
    """Save the numbers. Pictures take seconds, and the problem may be in any state."""
    if folder.latest is not None:
        with suppress(SlipError):  # the first error is the one to report
            folder.save(dataclasses.replace(folder.latest, status=status))


@contextmanager
def _deferred_interrupts(active: bool) -> Iterator[threading.Event]:
    """Turn Ctrl-C and SIGTERM into a flag, since ranks can only stop together."""
    interrupted = threading.Event()
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if active and in_main_thread else ()
    before = [signal.signal(number, lambda *_: interrupted.set()) for number in numbers]
    try:
        yield interrupted
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
