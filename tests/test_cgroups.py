"""Limits on memory and cores, read from copies of what Linux shows."""

import math
import os
import resource

import pytest

from slip import UnsupportedError, cgroups, limits

VERSION_2 = "30 1 0:26 {top} {folder} rw shared:4 - cgroup2 cgroup2 rw"
VERSION_1 = """\
31 1 0:27 {top} {folder}/memory rw - cgroup cgroup rw,memory
32 1 0:28 {top} {folder}/cpu rw - cgroup cgroup rw,cpu,cpuacct
33 1 0:29 {top} {folder}/cpuset rw - cgroup cgroup rw,cpuset"""
SYSTEMS = {
    "a job above an unlimited task": (
        (VERSION_2, "/", "0::/job/task"),
        {"job/memory.max": 4000, "job/cpu.max": "150000 100000", "other/memory.max": 1}
        | {"job/task/memory.max": "max", "job/task/cpu.max": "max 100000"},
        (4000, 1.5),
    ),
    "a container's own tree": (
        (VERSION_2, "/", "0::/"),
        {"memory.max": 2000, "cpu.max": "50000 100000"},
        (2000, 0.5),
    ),
    "version 1, mounted from the container down": (
        (VERSION_1, "/docker/a", "4:memory:/docker/a\n3:cpuset:/docker/a\n2:cpu,cpuacct:/docker/a"),
        {"memory/memory.limit_in_bytes": 3000}
        | {"cpu/cpu.cfs_quota_us": 200000, "cpu/cpu.cfs_period_us": 100000},
        (3000, 2),
    ),
    "version 1 without a quota": (
        (VERSION_1, "/", "2:cpu,cpuacct:/"),
        {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000},
        (math.inf, math.inf),
    ),
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_tightest_limit_above_our_group_holds(tmp_path, system):
    (mounts, top, groups), files, expected = SYSTEMS[system]
    files = files | {"mountinfo": mounts.format(top=top, folder=tmp_path), "cgroup": groups}
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert (cgroups.memory(tmp_path), cgroups.cores(tmp_path)) == expected


def test_a_system_without_cgroups_has_no_limit(tmp_path):
    assert cgroups.memory(tmp_path) == cgroups.cores(tmp_path) == math.inf


@pytest.mark.parametrize(("quota", "cores"), [(0.2, 1), (2.5, 3), (math.inf, 8)])
def test_cores_keep_within_the_quota(monkeypatch, quota, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    monkeypatch.setattr(cgroups, "cores", lambda: quota)
    assert limits.cores() == cores


@pytest.mark.parametrize("limited", ["cgroup", resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_the_memory_guard_keeps_within_each_limit(monkeypatch, limited):
    def getrlimit(kind):
        return 10**8 if kind == limited else resource.RLIM_INFINITY, resource.RLIM_INFINITY

    monkeypatch.setattr(resource, "getrlimit", getrlimit)
    monkeypatch.setattr(cgroups, "memory", lambda: 10**8 if limited == "cgroup" else math.inf)
    limits.require_memory(10**8, "This")
    with pytest.raises(UnsupportedError, match=r"0\.2 GB .* cgroup or ulimit allows only 0\.1 GB"):
        limits.require_memory(2 * 10**8, "This")
