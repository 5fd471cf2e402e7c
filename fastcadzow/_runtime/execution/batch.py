"""Runs a job over the signals of a batch, in chunks, on a pool of threads."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, Generic, NamedTuple, TypeVar

from ..._kernels.exchange.control import HELPERS, PERMILLE, STOP, new_control
from ..._machine import usable_cores
from ..._types import Array
from ..inputs import checks
from ..inputs.signals import Signals
from . import memory
from .toolkit import Toolkit

T = TypeVar("T")
Job = Callable[[int, int, Array], T]  # first signal, signal after the last, control array

_CHUNK_SAMPLES = 2**16  # so that a chunk stays in cache
_LONG_RECORD = 2**15  # samples, from which threads may share one record
_BRIEF_WORK = 2**17  # samples times rank: a job this small ends before Ctrl-C would be missed
_BRIEF_STEPS = 200  # if it may take no more iterations than this
_CHUNKS_PER_WORKER = 8  # to even out signals of unequal cost
_CHUNKS_FOR_A_BAR = 100
_QUEUED_PER_WORKER = 3  # chunks
_POLL_SECONDS = 0.2


class _Chunk(NamedTuple):
    """The signals from `start` to `stop` - 1, with the control array of the job that has them."""

    start: int
    stop: int
    control: Array


class _Pool(Generic[T]):
    """Threads that run one job on chunks of a batch, and the results so far."""

    def __init__(self, job: Job[T], workers: int) -> None:
        self._job = job
        self._executor = ThreadPoolExecutor(workers, thread_name_prefix="fastcadzow")
        self.running: dict[Future[T], _Chunk] = {}  # some may still be queued
        self.results: dict[int, T] = {}  # by the start of their chunks
        self.signals_done = 0

    def submit(self, chunk: _Chunk) -> None:
        """Queue the job for this chunk."""
        self.running[self._executor.submit(self._job, *chunk)] = chunk

    def collect(self) -> None:
        """Wait briefly for a chunk to finish, and store all that have. Raises a job's error."""
        # The timeout keeps the bar moving while a long chunk runs.
        for future in wait(self.running, _POLL_SECONDS, FIRST_COMPLETED).done:
            chunk = self.running.pop(future)
            self.results[chunk.start] = future.result()
            self.signals_done += chunk.stop - chunk.start

    def close(self) -> None:
        """End the threads. Kernels that still run are told to stop, and are not waited for."""
        for chunk in self.running.values():
            chunk.control[STOP] = 1
        self._executor.shutdown(wait=not self.running, cancel_futures=True)


class Runner:
    """Checks the batch options and the memory; `run` then does the work."""

    def __init__(
        self, signals: Signals, rank: int, row_bytes: int, workers: Any = 1, progress: Any = False
    ) -> None:
        """Choose the number of threads. Raises MemoryError if not even one has room.

        `rank` is that for which a worker's memory is estimated, and `row_bytes` is the size of one
        signal's result. `workers` and `progress` are the user's arguments, still unchecked.
        """
        self._count = signals.count
        self._samples = signals.n * signals.channels  # of one record
        self._progress = checks.flag("progress", progress)
        if workers is None:
            workers = usable_cores() if self._count > 1 or signals.n >= _LONG_RECORD else 1
        workers = checks.integer("workers", workers, 1)
        self._workers = min(workers, max(self._count, 1))
        self._helpers = workers - 1 if self._count == 1 else 0  # threads that share one record
        self._is_small = self._count * self._samples * (rank + 1) <= _BRIEF_WORK
        if not self._is_small:  # a small job surely fits in memory, and is spared the check
            self._workers = memory.workers_that_fit(
                self._workers,
                memory.workspace_bytes(signals.n, rank, signals.real, signals.channels),
                self._count * row_bytes,
                f"rank {rank} on {self._count:,} × {self._samples:,} samples",
            )

    def run(self, job: Job[T], toolkit: Toolkit, *, steps: int = 1) -> list[T]:
        """The job's results for successive chunks; an empty batch is one empty chunk.

        `steps` is the number of iterations that the job is allowed.
        """
        # Python handles signals in the main thread, and only between bytecodes. So all but brief
        # jobs run in other threads. So do callbacks, which would swallow a KeyboardInterrupt.
        is_brief = self._is_small and steps <= _BRIEF_STEPS and not toolkit.calls_python
        if self._count == 0 or (is_brief and self._workers == 1 and not self._progress):
            return [job(0, self._count, new_control())]
        if not self._progress:
            return self._run_pool(job, lambda _: None)
        from tqdm.auto import tqdm

        bar_format = "{l_bar}{bar}| {elapsed}" if self._count == 1 else None
        with tqdm(total=self._count, unit="signal", bar_format=bar_format, miniters=0) as bar:
            return self._run_pool(job, lambda done: bar.update(max(done - bar.n, 0)))

    def _chunk_size(self) -> int:
        """The number of signals in a chunk: few enough for the cache, the workers and any bar."""
        min_chunks = _CHUNKS_PER_WORKER * self._workers if self._workers > 1 else 1
        if self._progress:
            min_chunks = max(min_chunks, _CHUNKS_FOR_A_BAR)
        return max(1, min(_CHUNK_SAMPLES // self._samples, self._count // min_chunks))

    def _chunk(self, start: int, size: int) -> _Chunk:
        """Return the chunk of up to `size` signals from `start` on, with a new control array."""
        control = new_control()
        control[HELPERS] = self._helpers
        return _Chunk(start, min(start + size, self._count), control)

    def _signals_done(self, pool: _Pool[T]) -> float:
        """Return how many signals the pool has finished; for a single one, which share of it."""
        if self._count == 1 and pool.running:  # the kernel tells how far it has come
            (chunk,) = pool.running.values()
            return float(chunk.control[PERMILLE] / 1000)
        return pool.signals_done

    def _run_pool(self, job: Job[T], show_progress: Callable[[float], object]) -> list[T]:
        """Run the job on every chunk in a pool of threads, and return the results in order.

        `show_progress` is told how many signals are done.
        """
        size = self._chunk_size()
        starts = range(0, self._count, size)
        waiting = deque(starts)
        pool = _Pool(job, self._workers)
        try:
            while waiting or pool.running:
                # Submit only a few chunks ahead, as `collect` looks at all of them each time.
                while waiting and len(pool.running) < _QUEUED_PER_WORKER * self._workers:
                    pool.submit(self._chunk(waiting.popleft(), size))
                pool.collect()
                show_progress(self._signals_done(pool))
        finally:  # also after an error or Ctrl-C
            pool.close()
        return [pool.results[start] for start in starts]
