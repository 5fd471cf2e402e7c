"""The cores and memory that this process may use, within the limits of its control groups."""

import contextlib
import functools
import itertools
import math
import os
from pathlib import Path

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
    try:
        return path.read_text().split()
    except (OSError, UnicodeError):
        return []


def _groups(controller: str) -> list[Path]:
    """The folders of this process's group and of all groups above it: each one's limit applies."""
    found = []
    with contextlib.suppress(OSError, ValueError, IndexError):
        members = [line.split(":", 2) for line in (PROC / "cgroup").read_text().splitlines()]
        for line in (PROC / "mountinfo").read_text().splitlines():
            mount, (kind, *_, options) = line.split(), line.partition(" - ")[2].split()
            if kind != "cgroup2" and (kind != "cgroup" or controller not in options.split(",")):
                continue
            for _, names, path in members:
                if names == "" if kind == "cgroup2" else controller in names.split(","):
                    # A container may see only its own group, mounted as the root.
                    inside = Path(path).is_relative_to(mount[3])
                    below = Path(path).relative_to(mount[3]) if inside else Path()
                    found += [mount[4] / folder for folder in (below, *below.parents)]
    return found


@functools.cache
def _cpu_quota() -> float:
    """In cores."""
    quota = math.inf
    for folder in _groups("cpu"):
        old = _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        words = _words(folder / "cpu.max") or old
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            quota = min(quota, int(words[0]) / int(words[1]))
    return quota


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _cpu_quota()))


def free_memory() -> float:
    """Bytes that this process can still take."""
    process = psutil.Process()
    own = process.memory_info()
    free = float(psutil.virtual_memory().available)
    for folder in _groups("memory"):
        for limit_name, use_name, cache_names in _MEMORY_FILES:
            with contextlib.suppress(ValueError, IndexError):  # no such file, or "max"
                limit = int(_words(folder / limit_name)[0])
                use = _words(folder / use_name)
                stat = _words(folder / "memory.stat")
                cache = sum(int(b) for a, b in itertools.pairwise(stat) if a in cache_names)
                free = min(free, limit - (int(use[0]) - cache if use else own.rss))
    if hasattr(process, "rlimit"):
        for kind, used in ((psutil.RLIMIT_AS, own.vms), (psutil.RLIMIT_DATA, own.data)):
            limit = process.rlimit(kind)[0]
            free = min(free, math.inf if limit == psutil.RLIM_INFINITY else limit - used)
    return max(free, 0.0)
