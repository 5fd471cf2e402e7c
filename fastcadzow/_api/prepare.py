"""`prepare`."""

import warnings

from .._runtime import checks
from .._runtime.fft import plans


def prepare(n: int) -> None:
    """Measure the fastest FFT plans for signals of n samples, and keep them for later processes.

    This takes from a fraction of a second to a minute, rising with n. Later results may differ
    in the last bits. The plans go to the user's cache folder, or to `FASTCADZOW_CACHE_DIR`.
    """
    n = checks.integer("n", n, 3)
    try:
        plans.measure(n)
    except OSError as error:
        warnings.warn(
            f"the measured plans serve this process only, since they cannot be saved ({error}); "
            f"set FASTCADZOW_CACHE_DIR to a writable folder",
            RuntimeWarning,
            stacklevel=2,
        )
