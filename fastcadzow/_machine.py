"""The cores and memory that this process may use, within the limits of its control groups."""

import contextlib
import functools
import itertools
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

PROC = Path("/proc/self")
# Of each version of control groups: the limit, the use, and the page cache in that use.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)


def _words(path: Path) -> list[str]:
    """The file's text, split at white space; an empty list if it cannot be read."""
    try:
        return path.read_text().split()
    except (OSError, UnicodeError):
        return []


def _own_group(controller: str, version_2: bool) -> list[Path]:
    """Return the path of this process's control group in a list, which is empty if it has none.

    A line of /proc/self/cgroup is like 4:cpu,cpuacct:/path in version 1, where it must name the
    `controller`. In version 2 it is like 0::/path.
    """
    paths = []
    for line in (PROC / "cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        is_ours = controllers == "" if version_2 else controller in controllers.split(",")
        if is_ours:
            paths.append(Path(path))
    return paths


class _Mount(NamedTuple):
    """A mounted file system of control groups."""

    root: Path  # the group that is mounted
    folder: Path  # where it is mounted
    is_version_2: bool


def _mounts(controller: str) -> Iterator[_Mount]:
    """Yield the mounts of version 2, and those of version 1 that have this `controller`."""
    for line in (PROC / "mountinfo").read_text().splitlines():  # see proc(5)
        root, folder = line.split()[3:5]
        kind, *_, options = line.partition(" - ")[2].split()
        if kind == "cgroup2" or (kind == "cgroup" and controller in options.split(",")):
            yield _Mount(Path(root), Path(folder), is_version_2=kind == "cgroup2")


def _groups(controller: str) -> list[Path]:
    """The folders of this process's group and of all groups above it: each one's limit applies.

    `controller` is "cpu" or "memory". The list is empty on a system with no control groups.
    """
    found = []
    with contextlib.suppress(OSError, ValueError, IndexError):
        for mount in _mounts(controller):
            for path in _own_group(controller, mount.is_version_2):
                # A container may see only its own group, mounted as the root.
                below = path.relative_to(mount.root) if path.is_relative_to(mount.root) else Path()
                found += [mount.folder / group for group in (below, *below.parents)]
    return found


@functools.cache
def _cpu_quota() -> float:
    """The cores' worth of time that the control groups allow.

    It is infinite if they set no limit.
    """
    quota = math.inf
    for folder in _groups("cpu"):
        version_1 = _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        words = _words(folder / "cpu.max") or version_1
        # The words are the quota and its period. With no limit, the quota is "max" or -1.
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            quota = min(quota, int(words[0]) / int(words[1]))
    return quota


def usable_cores() -> int:
    """The number of cores that this process may run on, limited by its CPU quota, rounded up."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _cpu_quota()))


def _free_in_group(folder: Path, own_use: int) -> float:
    """A group's limit less its use. The page cache does not count, since it can be dropped.

    All sizes are in bytes. `own_use`, that of this process, stands in if the group does not state
    its use. With no limit, the result is infinite.
    """
    free = math.inf
    for limit_name, use_name, cache_names in _MEMORY_FILES:
        with contextlib.suppress(ValueError, IndexError):  # no such file, or "max"
            limit = int(_words(folder / limit_name)[0])
            stated_use = _words(folder / use_name)
            statistics = itertools.pairwise(_words(folder / "memory.stat"))
            cache = sum(int(value) for name, value in statistics if name in cache_names)
            use = int(stated_use[0]) - cache if stated_use else own_use
            free = min(free, limit - use)
    return free


def free_memory() -> float:
    """Bytes that this process can still take."""
    process = psutil.Process()
    usage = process.memory_info()
    free = float(psutil.virtual_memory().available)
    for folder in _groups("memory"):
        free = min(free, _free_in_group(folder, usage.rss))
    if hasattr(process, "rlimit"):
        for kind, used in ((psutil.RLIMIT_AS, usage.vms), (psutil.RLIMIT_DATA, usage.data)):
            limit = process.rlimit(kind)[0]
            free = min(free, math.inf if limit == psutil.RLIM_INFINITY else limit - used)
    return max(free, 0.0)
