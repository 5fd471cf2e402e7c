"""How much memory a job needs, and refusing one that cannot fit."""

import contextlib
import math
from pathlib import Path

import psutil

from .._kernels.takagi import krylov
from .fft.plans import fft_length

_ALWAYS_FITS = 2**26  # below this, asking the system costs more than it is worth
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def workspace_bytes(n: int, rank: int, real: bool) -> int:
    """One worker's peak: Lanczos basis, vectors and their spectra, small matrices and signals."""
    size = (n + 1) // 2
    capacity = krylov.basis_capacity(size, rank)
    entries = (capacity + rank) * size + rank * fft_length(n) + 2 * capacity**2
    return entries * (8 if real else 16) + 16 * (12 * n + 12 * rank**2)


def available() -> float:
    """Bytes that this process can still take, within its container's and its own limits."""
    process = psutil.Process()
    used, free = process.memory_info(), float(psutil.virtual_memory().available)
    for name in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            free = min(free, int(Path(name).read_text()) - used.rss)
    if hasattr(process, "rlimit"):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        free = min(free, math.inf if limit == psutil.RLIM_INFINITY else limit - used.vms)
    return free


def fits(size: int) -> bool:
    return size < _ALWAYS_FITS or size <= available()


def _text(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"


def workers_that_fit(workers: int, workspace: int, output: int, job: str) -> int:
    """Up to `workers`, as memory allows. Raises MemoryError if not even one fits."""
    if workers * workspace + output < _ALWAYS_FITS:
        return workers
    free = available()
    if workspace + output > free:
        raise MemoryError(
            f"{job} needs {_text(workspace)} of workspace and {_text(output)} for the result, "
            f"but {_text(free)} is available. Lower the rank, or pass fewer samples at a time"
        )
    return min(workers, int((free - output) // workspace))
