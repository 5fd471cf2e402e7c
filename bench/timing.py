"""Timing on a noisy machine: rivals take turns, and each keeps its best time."""

import time
from unittest import mock

from fastcadzow._kernels.exchange.control import TRANSFORMS, new_control
from fastcadzow._runtime.execution import batch, short_calls


def race(*calls, rounds=5):
    """Each call's least time in seconds. A short one runs twice, as its rival cleared the cache."""
    best = [float("inf")] * len(calls)
    for _ in range(rounds):
        for i, call in enumerate(calls):
            for _ in range(2):
                start = time.perf_counter()
                call()
                best[i] = min(best[i], time.perf_counter() - start)
                if rounds == 1 or best[i] > 0.02:
                    break
    return best


def count_ffts(call):
    """The FFTs that the kernels run during a call on one signal."""
    control = new_control()
    same = {"new_control": lambda: control}
    with mock.patch.multiple(batch, **same), mock.patch.multiple(short_calls, **same):
        call()
    return int(control[TRANSFORMS])


def print_table(heading, rows):
    """As Markdown, ready for the docs."""
    for row in (heading, ["---"] * len(heading), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
