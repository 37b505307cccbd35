"""What Linux's control groups allow this process. Slurm, Docker and systemd set their limits so."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


@cache
def memory(process: Path = _PROCESS) -> float:
    """In bytes. Infinite without a limit."""
    names = ("memory.max", "memory.limit_in_bytes")
    sizes = (_numbers(group / name) for group in _groups(process, "memory") for name in names)
    return min((size[0] for size in sizes if size), default=math.inf)


@cache
def cores(process: Path = _PROCESS) -> float:
    """The processor seconds for each second. Infinite without a quota."""
    quotas = (
        _numbers(group / "cpu.max")
        or _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for group in _groups(process, "cpu")
    )
    return min((quota[0] / quota[1] for quota in quotas if len(quota) == 2), default=math.inf)


def _groups(process: Path, controller: str) -> Iterator[Path]:
    """The folders of our group and of those above it, whose limits hold too. Versions 1 and 2."""
    mounts = [line.split() for line in _text(process / "mountinfo").splitlines() if "- cg" in line]
    for line in _text(process / "cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        group, is_version_2 = PurePosixPath(name), not controllers
        if not is_version_2 and controller not in controllers.split(","):
            continue
        for _, _, _, top, mount_point, *_, kind, _, options in mounts:
            if kind == "cgroup2" if is_version_2 else controller in options.split(","):
                # A container mounts only its own part of the tree, from `top` down.
                above = (path for path in (group, *group.parents) if path.is_relative_to(top))
                yield from (Path(mount_point, path.relative_to(top)) for path in above)


def _numbers(path: Path) -> list[int]:
    """Empty if the file is missing, or says that there is no limit, by "max" or -1."""
    words = _text(path).split()
    return [int(word) for word in words] if all(map(str.isdecimal, words)) else []


def _text(path: Path) -> str:
    with suppress(OSError):
        return os.fsdecode(path.read_bytes())
    return ""
