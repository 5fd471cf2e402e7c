"""`prepare`."""

import warnings

from .._runtime.execution import memory, precompile
from .._runtime.execution.fft import plans
from .._runtime.inputs import checks

# For the command alone. The library never runs uncompiled by itself, as people time its calls.
uncompiled_at_first = precompile.uncompiled_at_first


def prepare(n: int | None = None, *more: int) -> None:
    """Compile all code now, so that no later call or process has to. It takes a minute or two.

    Parameters
    ----------
    n, *more
        Signal lengths for which to find the fastest FFT plans too. That takes up to a minute for a
        long signal. Later results may differ in the last bits.

    Warns
    -----
    RuntimeWarning
        If the code or the plans cannot be saved. Code goes beside the package, or to
        `NUMBA_CACHE_DIR`. Plans go to the user's cache folder, or to `FASTCADZOW_CACHE_DIR`.

    Examples
    --------
    >>> prepare(4096, 65536)  # doctest: +SKIP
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
