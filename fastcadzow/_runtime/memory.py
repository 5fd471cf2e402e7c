"""How much memory a job needs, and refusing one that cannot fit."""

from .._kernels.takagi import krylov
from .._machine import free_memory
from .fft.plans import fft_length

_ALWAYS_FITS = 2**26  # below this, asking the system costs more than it is worth
_SAMPLE_BYTES = 176  # of channels: the data, and the residuals of the models that are compared
_PADDING, _TERM_BYTES = 8, 56  # samples, and bytes of a term, for each channel
_MODELS, _GROUP = 4, 192  # that are held at a time; the most terms that are factored together


def workspace_bytes(n: int, rank: int, real: bool, channels: int = 1) -> int:
    """One worker's peak: Lanczos basis, vectors and their spectra, small matrices and signals."""
    if channels > 1:
        return channels * (_SAMPLE_BYTES * (n + _PADDING) + _TERM_BYTES * rank)
    size = (n + 1) // 2
    capacity = krylov.basis_capacity(size, rank)
    entries = (capacity + rank) * size + rank * fft_length(n) + 2 * capacity**2
    return entries * (8 if real else 16) + 16 * (12 * n + 12 * rank**2)


def _text(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"


def require_workspace(n: int, rank: int, real: bool, held: int | None = None) -> None:
    """`held` is the part of the rank that is worked on at a time."""
    workspace = workspace_bytes(n, rank if held is None else held, real)
    workers_that_fit(1, workspace, 0, f"rank {rank} on {n:,} samples")


def require_factors(channels: int, n: int, rank: int) -> None:
    """Channels with gaps or weights of their own have a Gram matrix each."""
    factors = channels * _MODELS * 16 * (2 * min(rank, _GROUP) + 1) ** 2
    job = f"rank {rank} on {channels:,} channels with gaps or weights of their own"
    workers_that_fit(1, workspace_bytes(n, rank, False, channels) + factors, 0, job)


def workers_that_fit(workers: int, workspace: int, output: int, job: str) -> int:
    """Up to `workers`, as memory allows. Raises MemoryError if not even one fits."""
    if workers * workspace + output < _ALWAYS_FITS:
        return workers
    free = free_memory()
    if workspace + output > free:
        raise MemoryError(
            f"{job} needs {_text(workspace)} of workspace and {_text(output)} for the result, "
            f"but {_text(free)} is available. Lower the rank, or pass fewer samples at a time"
        )
    return min(workers, int((free - output) // workspace))
