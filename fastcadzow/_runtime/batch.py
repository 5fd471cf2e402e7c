"""Runs a job over the rows of a batch, in chunks, on a pool of threads."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from .._kernels.exchange.control import HELPERS, PERMILLE, STOP, new_control
from .._machine import usable_cores
from .._types import Array
from . import checks, memory
from .signals import Signals
from .toolkit import Toolkit

T = TypeVar("T")
Job = Callable[[int, int, Array], T]  # first row, row after the last, control array

_CHUNK_SAMPLES = 2**16
_LONG = 2**15  # samples, from which threads may share one record
_BRIEF = 2**17  # samples times rank: a job this small ends before Ctrl-C would be missed
_BRIEF_STEPS = 200  # if it may take no more iterations than this
_CHUNKS_PER_WORKER = 8  # to even out rows of unequal cost


class Runner:
    """Checks the batch options and the memory; `run` then does the work."""

    def __init__(
        self, signals: Signals, rank: int, row_bytes: int, workers: Any = 1, progress: Any = False
    ) -> None:
        """`row_bytes` is the size of one signal's result."""
        self._count, self._n = signals.count, signals.n * signals.channels
        self._progress = checks.flag("progress", progress)
        if workers is None:
            workers = usable_cores() if self._count > 1 or signals.n >= _LONG else 1
        workers = checks.integer("workers", workers, 1)
        self._workers = min(workers, max(self._count, 1))
        self._helpers = workers - 1 if self._count == 1 else 0
        self._brief = self._count * self._n * (rank + 1) <= _BRIEF
        if not self._brief:
            self._workers = memory.workers_that_fit(
                self._workers,
                memory.workspace_bytes(signals.n, rank, signals.real, signals.channels),
                self._count * row_bytes,
                f"rank {rank} on {self._count:,} × {self._n:,} samples",
            )

    def run(self, job: Job[T], toolkit: Toolkit, *, steps: int = 1) -> list[T]:
        """The job's results for successive chunks; an empty batch is one empty chunk.

        `steps` is the number of iterations that the job is allowed.
        """
        # Python handles signals in the main thread, and only between bytecodes. So all but brief
        # jobs run in other threads. So do callbacks, which would swallow a KeyboardInterrupt.
        brief = self._brief and steps <= _BRIEF_STEPS and not toolkit.calls_python
        if self._count == 0 or (brief and self._workers == 1 and not self._progress):
            return [job(0, self._count, new_control())]
        share = _CHUNKS_PER_WORKER * self._workers if self._workers > 1 else 1
        share = max(share, 100) if self._progress else share
        size = max(1, min(_CHUNK_SAMPLES // self._n, self._count // share))
        chunks = [(start, min(start + size, self._count)) for start in range(0, self._count, size)]
        if not self._progress:
            return self._run_pool(job, chunks, lambda _: None)
        from tqdm.auto import tqdm

        share_only = "{l_bar}{bar}| {elapsed}" if self._count == 1 else None
        with tqdm(total=self._count, unit="signal", bar_format=share_only, miniters=0) as bar:
            return self._run_pool(job, chunks, lambda done: bar.update(max(done - bar.n, 0)))

    def _run_pool(
        self, job: Job[T], chunks: list[tuple[int, int]], advance: Callable[[float], object]
    ) -> list[T]:
        """`advance` is told how many signals are done."""
        results: dict[int, T] = {}
        running: dict[Any, tuple[int, int, Array]] = {}
        waiting, done = chunks[::-1], 0
        pool = ThreadPoolExecutor(self._workers, thread_name_prefix="fastcadzow")
        try:
            while waiting or running:
                while waiting and len(running) < 3 * self._workers:
                    task = (*waiting.pop(), new_control())
                    task[2][HELPERS] = self._helpers
                    running[pool.submit(job, *task)] = task
                for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                    start, stop, _ = running.pop(future)
                    results[start] = future.result()
                    done += stop - start
                lone = [control for *_, control in running.values() if self._count == 1]
                advance(lone[0][PERMILLE] / 1000 if lone else done)
        finally:
            for _, _, control in running.values():
                control[STOP] = 1
            pool.shutdown(wait=not running, cancel_futures=True)
        return [results[start] for start, _ in chunks]
