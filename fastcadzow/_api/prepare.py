"""`prepare`."""

import warnings

from .._runtime import checks, memory, precompile
from .._runtime.fft import plans

# For the command alone. The library never runs uncompiled by itself, as people time its calls.
uncompiled_at_first = precompile.uncompiled_at_first


def prepare(n: int | None = None, *more: int) -> None:
    """Do ahead what would delay later calls, and keep it for later processes.

    This compiles everything, in several processes, which takes a minute or two once. For each
    length given, it also measures the fastest FFT plans: from a fraction of a second to a minute,
    rising with n. Later results may then differ in the last bits.

    Code goes beside the package, or to `NUMBA_CACHE_DIR`; plans to the user's cache folder, or to
    `FASTCADZOW_CACHE_DIR`. A `RuntimeWarning` tells if either cannot be saved.
    """
    lengths = [checks.integer("n", length, 3) for length in ([] if n is None else [n]) + [*more]]
    troubles = []
    if not precompile.compile_and_save():
        troubles.append(
            "compiled code cannot be saved, so each process will compile what it needs; "
            "set NUMBA_CACHE_DIR to a writable folder with room"
        )
    failure = None
    for length in lengths:
        memory.require_workspace(length, 0, real=False)
        try:
            plans.measure(length)
        except OSError as error:
            failure = error
    if failure:
        troubles.append(
            f"the measured plans serve this process only, since they cannot be saved ({failure}); "
            f"set FASTCADZOW_CACHE_DIR to a writable folder"
        )
    if troubles:
        warnings.warn(". Also, ".join(troubles), RuntimeWarning, stacklevel=2)
