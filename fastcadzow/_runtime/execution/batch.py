"""Runs a job over the signals of a batch, in chunks, on a pool of threads."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from typing import Any, NamedTuple, TypeVar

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

    def _run_pool(self, job: Job[T], show_progress: Callable[[float], object]) -> list[T]:
        """Run the job on every chunk in a pool of threads, and return the results in order.

        `show_progress` is told how many signals are done; for a single one, which share of it.
        After an error or Ctrl-C, the running kernels are told to stop, and are not waited for.
        """
        size = self._chunk_size()
        starts = range(0, self._count, size)
        waiting = list(reversed(starts))  # so that `pop` takes the first
        running: dict[Any, _Chunk] = {}  # by their futures; some may still be queued
        results: dict[int, T] = {}
        signals_done = 0
        pool = ThreadPoolExecutor(self._workers, thread_name_prefix="fastcadzow")
        try:
            while waiting or running:
                # Submit only a few chunks ahead, as `wait` looks at every future each time.
                while waiting and len(running) < _QUEUED_PER_WORKER * self._workers:
                    start = waiting.pop()
                    chunk = _Chunk(start, min(start + size, self._count), new_control())
                    chunk.control[HELPERS] = self._helpers
                    running[pool.submit(job, *chunk)] = chunk
                # The timeout keeps the bar moving while a long chunk runs.
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    chunk = running.pop(future)
                    results[chunk.start] = future.result()
                    signals_done += chunk.stop - chunk.start
                if self._count == 1 and running:  # the kernel tells how far it has come
                    (chunk,) = running.values()
                    show_progress(chunk.control[PERMILLE] / 1000)
                else:
                    show_progress(signals_done)
        finally:
            for chunk in running.values():
                chunk.control[STOP] = 1
            pool.shutdown(wait=not running, cancel_futures=True)
        return [results[start] for start in starts]
