"""An experiment's folder: the records in `work`, and the note of what they were measured on."""

import json
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from slip import limits
from slip.errors import InputError
from slip.io.files import reporting_write_errors, visible_entries, writing

FORMAT = 1
_MARKER = "experiment.json"
_PACKAGES = ("slip", "dolfinx-solver-real", "fenics-dolfinx", "pyscipopt", "highspy")


class ExperimentFolder:
    """`machines` describes each machine that has added records."""

    def __init__(self, path: Path, tables: str, *, resume: bool) -> None:
        self.path, self.work, self._tables = path, path / "work", tables
        self.machines: list[str] = []
        if (self.work / _MARKER).exists():
            self._read_marker(resume)
        elif visible_entries(path):
            raise InputError(
                f"{path} is not empty, and holds no records of an experiment. Choose another "
                "folder, or remove this one."
            )
        else:
            with reporting_write_errors(self.work):
                self.work.mkdir()
            self._write_marker()

    def note_machine(self, at_once: int) -> None:
        if (machine := _describe_machine(at_once)) not in self.machines:
            self.machines.append(machine)
            self._write_marker()

    def _read_marker(self, resume: bool) -> None:
        marker = self.work / _MARKER
        try:
            stored = json.loads(marker.read_bytes())
            if stored["format"] != FORMAT:
                raise InputError(
                    f"{self.path} has format {stored['format']}, but this slip reads {FORMAT}."
                )
            if stored["tables"] != self._tables:
                raise InputError(f"{self.path} holds another experiment: {stored['tables']}.")
            self.machines = [str(machine) for machine in stored["machines"]]
        except (OSError, KeyError, TypeError, json.JSONDecodeError, UnicodeError):
            raise InputError(f"{marker} is damaged.") from None
        if not resume:
            raise InputError(f"{self.path} holds an experiment already. Use --resume to go on.")

    def _write_marker(self) -> None:
        stored = {"format": FORMAT, "tables": self._tables, "machines": self.machines}
        with writing(self.work / _MARKER) as file:
            file.write(f"{json.dumps(stored, indent=2)}\n".encode())


@cache
def _describe_machine(at_once: int) -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        processor = next(line for line in lines if line.startswith("model name")).split(":")[1]
    packages = [f"Python {platform.python_version()}"]
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):
            packages.append(f"{name} {version(name)}")
    return (
        f"{processor.strip()}, {limits.cores()} cores, {limits.machine_memory() / 2**30:.0f} GB; "
        f"tasks at a time: {at_once}; {', '.join(packages)}"
    )
