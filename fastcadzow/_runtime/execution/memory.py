"""How much memory a job needs, and refusing one that cannot fit."""

import math
import time

from ..._kernels.takagi import krylov
from ..._machine import free_memory
from .fft.plans import fft_length

_ALWAYS_FITS = 2**26  # bytes: below this, asking the system costs more than it is worth
# So small a share of the free memory is taken to stay free for so long.
_SAFE_SHARE = 0.25
_RECENT_SECONDS = 1.0
_COMPLEX_BYTES = 16
_SIGNAL_COPIES = 12  # the arrays as long as the signal that a worker holds at its peak
_SMALL_MATRICES = 12  # those of rank × rank
# For each channel of a shared fit.
_SAMPLE_BYTES = 176  # the data, and the residuals of the models that are compared
_PADDING = 8  # samples
_TERM_BYTES = 56
_MODELS_HELD = 4
_MAX_FACTORED_TERMS = 192  # a larger model is factored in groups


class _FreeMemory:
    """Reading the free memory takes as long as a short fit. So a recent reading may serve again."""

    def __init__(self) -> None:
        self._bytes = 0.0
        self._time = -math.inf

    def given_need(self, needed: int) -> float:
        """Return the free bytes. They are read anew unless so many are surely available."""
        is_recent = time.monotonic() - self._time < _RECENT_SECONDS
        if not (is_recent and needed < _SAFE_SHARE * self._bytes):
            self._bytes = free_memory()
            self._time = time.monotonic()
        return self._bytes


_free_memory = _FreeMemory()


def workspace_bytes(n: int, rank: int, real: bool, channels: int = 1) -> int:
    """Estimate the most bytes that one worker needs for a record of n samples at this rank."""
    if channels > 1:
        return channels * (_SAMPLE_BYTES * (n + _PADDING) + _TERM_BYTES * rank)
    size = (n + 1) // 2
    capacity = krylov.basis_capacity(size, rank)
    vectors = (capacity + rank) * size  # the Lanczos basis, and the singular vectors
    spectra = rank * fft_length(n)
    lanczos = (vectors + spectra + 2 * capacity**2) * (8 if real else _COMPLEX_BYTES)
    return lanczos + _COMPLEX_BYTES * (_SIGNAL_COPIES * n + _SMALL_MATRICES * rank**2)


def _text(size: float) -> str:
    """A number of bytes in words, like "512 MiB" or "1.5 GiB"."""
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"


def require_workspace(n: int, rank: int, real: bool, held: int | None = None) -> None:
    """Raise MemoryError unless there is room for one worker on a signal of n samples.

    `held` is the number of terms that it handles at a time, if that is not the whole `rank`.
    """
    workspace = workspace_bytes(n, rank if held is None else held, real)
    workers_that_fit(1, workspace, 0, f"rank {rank} on {n:,} samples")


def require_factors(channels: int, n: int, rank: int) -> None:
    """Raise MemoryError unless there is room for channels with gaps or weights of their own.

    Each such channel needs its own Gram matrix, beside the usual workspace.
    """
    size = 2 * min(rank, _MAX_FACTORED_TERMS) + 1  # the terms, their derivatives and the data
    factors = channels * _MODELS_HELD * _COMPLEX_BYTES * size**2
    job = f"rank {rank} on {channels:,} channels with gaps or weights of their own"
    workers_that_fit(1, workspace_bytes(n, rank, False, channels) + factors, 0, job)


def workers_that_fit(workers: int, workspace: int, output: int, job: str) -> int:
    """Return how many of the `workers` the free memory allows. Raises MemoryError if none.

    Each needs `workspace` bytes, and the whole result needs `output` bytes. `job` describes the
    work, for the error.
    """
    if workers * workspace + output < _ALWAYS_FITS:
        return workers
    free = _free_memory.given_need(workers * workspace + output)
    if workspace + output > free:
        raise MemoryError(
            f"{job} needs {_text(workspace)} of workspace and {_text(output)} for the result, "
            f"but {_text(free)} is available. Lower the rank, or pass fewer samples at a time"
        )
    return min(workers, int((free - output) // workspace))
